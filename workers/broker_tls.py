"""Tells a mistake in the broker's TLS settings from a broker that is down. The Redis client reports both alike."""

import os
import socket
import ssl
from contextlib import suppress
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

from kombu.utils.url import parse_ssl_cert_reqs

REDIS_PORT = 6379


def check_options(url: str) -> None:
    """Raises `ValueError` unless the URL's `ssl_` options can be used."""
    options = dict(parse_qsl(urlsplit(url).query))
    try:
        parse_ssl_cert_reqs(options.get("ssl_cert_reqs", "required"))
    except KeyError:
        raise ValueError("ssl_cert_reqs must be required, optional or none") from None
    for name in ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile"):
        if name in options and not (Path(options[name]).is_file() and os.access(options[name], os.R_OK)):
            raise ValueError(f"{name}: cannot read {options[name]}")


def tls_fault(error: BaseException | None) -> str | None:
    """The fault in words, if `error` was caused by one that will not go away by itself."""
    while error is not None:
        if isinstance(error, ssl.SSLCertVerificationError):
            reason = error.verify_message.rstrip(".")
            return f"the server's certificate is not trusted ({reason}); ?ssl_ca_certs=FILE names your own authority"
        # A connection that is cut in mid-handshake raises a subclass of this.
        if type(error) is ssl.SSLError:
            return f"TLS failed ({error.reason or error}); ssl_certfile and ssl_keyfile give a client certificate"
        error = error.__cause__ or error.__context__
    return None


def probe_for_fault(url: str, timeout_s: float) -> str | None:
    """After a connection was cut without a reason, finds out what the port expects. No password is sent."""
    parts = urlsplit(url)
    if parts.scheme not in ("redis", "rediss"):
        return None
    address = (parts.hostname, parts.port or REDIS_PORT)
    if parts.scheme == "rediss":
        with suppress(OSError), socket.create_connection(address, timeout_s) as plain:
            plain.sendall(b"PING\r\n")
            if plain.recv(1) in (b"+", b"-"):
                return "this port does not use TLS: write redis://"
    trusting = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    trusting.check_hostname, trusting.verify_mode = False, ssl.CERT_NONE
    try:
        with trusting.wrap_socket(socket.create_connection(address, timeout_s)) as secure:
            if parts.scheme == "redis":
                return "this port uses TLS: write rediss://"
            # A server that wants a client certificate says so after the handshake.
            secure.recv(1)
    except OSError as error:
        return None if "ssl_certfile" in parts.query else tls_fault(error)
    return None
