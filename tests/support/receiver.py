"""An HTTP server that stands in for an outside service, and remembers what it was sent."""

import json
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@dataclass
class Received:
    path: str
    headers: dict
    body: bytes
    at: float
    status: int | None = None

    @property
    def json(self):
        return json.loads(self.body)


class Receiver:
    """Set `reply` to a function from a `Received` to a status, or to (status, headers, body)."""

    def __init__(self, tls=None, host="127.0.0.1"):
        self.requests = []
        self.reply = lambda request: 204
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers.get("content-length", 0)))
                headers = {name.lower(): value for name, value in self.headers.items()}
                request = Received(self.path, headers, body, time.perf_counter())
                receiver.requests.append(request)
                reply = receiver.reply(request)
                request.status, headers, body = (reply, {}, b"") if isinstance(reply, int) else reply
                with suppress(OSError):
                    self.send_response(request.status)
                    for name, value in (headers | {"content-length": len(body)}).items():
                        self.send_header(name, value)
                    self.end_headers()
                    self.wfile.write(body)

            do_GET = do_POST

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer((host, 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.port = self._server.server_port
        self.url = f"http://{host}:{self.port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def messages(self, path=None):
        return [request.json for request in self.requests if path in (None, request.path)]
