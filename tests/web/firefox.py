"""Firefox, driven over WebDriver BiDi. Playwright can drive only its own build of Firefox."""

import itertools
import json
import shutil
import subprocess
from contextlib import ExitStack

from websockets.sync.client import connect

from tests.support.servers import ProgramMissing, wait_until

PREFERENCES = {
    # It can reach nothing but the addresses that a test gives it as numbers.
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "dom.push.connection.enabled": False,
    "media.navigator.streams.fake": True,
    "media.navigator.permission.disabled": True,
    "intl.accept_languages": "es-ES,es",
}


class Firefox:
    """One tab, 360 px wide, in Spanish. It fails the test if a script threw an error."""

    def __init__(self, profile):
        self._program = shutil.which("firefox-esr") or shutil.which("firefox")
        if self._program is None:
            raise ProgramMissing("Firefox is not installed")
        self._profile, self._ids, self._errors = profile, itertools.count(), []

    def __enter__(self):
        lines = (
            f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in PREFERENCES.items()
        )
        (self._profile / "user.js").write_text("".join(lines))
        command = [self._program, "--headless", "--no-remote", "--remote-debugging-port=0", "--profile"]
        with ExitStack() as stack:
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            process = stack.enter_context(subprocess.Popen([*command, self._profile], **quiet))
            stack.callback(process.terminate)
            address = self._profile / "WebDriverBiDiServer.json"
            wait_until(lambda: address.exists() and address.read_text().strip().endswith("}"), "Firefox")
            url = "ws://{ws_host}:{ws_port}/session".format(**json.loads(address.read_text()))
            self._socket = stack.enter_context(connect(url, proxy=None, open_timeout=60, max_size=None))
            self.send("session.new", capabilities={})
            self.send("session.subscribe", events=["log.entryAdded"])
            self.tab = self.send("browsingContext.create", type="tab")["context"]
            self.send("browsingContext.setViewport", context=self.tab, viewport={"width": 360, "height": 760})
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()
        assert not self._errors, self._errors

    def send(self, method, **params):
        sent = next(self._ids)
        self._socket.send(json.dumps({"id": sent, "method": method, "params": params}))
        while (message := json.loads(self._socket.recv(timeout=120))).get("id") != sent:
            entry = message.get("params", {})
            if (entry.get("type"), entry.get("level")) == ("javascript", "error"):
                self._errors.append(entry["text"])
        assert message["type"] == "success", message
        return message["result"]

    def goto(self, url):
        self.send("browsingContext.navigate", context=self.tab, url=url, wait="complete")

    def evaluate(self, script):
        reply = self.send(
            "script.evaluate", expression=script, target={"context": self.tab}, awaitPromise=True
        )
        assert reply["type"] == "success", reply
        return reply["result"].get("value")

    def sees(self, *words):
        """Waits until the page shows one of these."""
        wait_until(lambda: any(each in self.evaluate("document.body.innerText") for each in words), words[0])

    def tap(self, selector):
        find_middle = f"""{{
          const element = [...document.querySelectorAll({json.dumps(selector)})].find((each) => each.checkVisibility());
          element?.scrollIntoView({{ block: "center" }});
          const box = element?.getBoundingClientRect();
          box && JSON.stringify({{ x: Math.round(box.x + box.width / 2), y: Math.round(box.y + box.height / 2) }});
        }}"""
        wait_until(lambda: self.evaluate(find_middle), selector)
        move = {"type": "pointerMove", **json.loads(self.evaluate(find_middle))}
        self._act("pointer", [move, {"type": "pointerDown", "button": 0}, {"type": "pointerUp", "button": 0}])

    def type(self, text):
        self._act("key", [{"type": kind, "value": key} for key in text for kind in ("keyDown", "keyUp")])

    def _act(self, device, actions):
        source = {"type": device, "id": device, "actions": actions}
        self.send("input.performActions", context=self.tab, actions=[source])
