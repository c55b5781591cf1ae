"""Chromium as a phone, driven over the DevTools protocol on a pipe."""

import base64
import json
import os
import subprocess
from itertools import count

from bounomodes_sim.sitl import processes
from tests.support.programs import needing
from tests.support.waiting import eventually

CHROMIUM, INSTALLED = needing("chromium", "chromium-browser")
FLAGS = (
    *("--headless", "--no-sandbox", "--disable-gpu", "--no-first-run", "--no-proxy-server"),
    *("--disable-background-networking", "--disable-component-update", "--remote-debugging-pipe"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",  # as in a field
)


class Browser:
    def __init__(self, profile):
        # It reads descriptor 3 and writes descriptor 4.
        script = 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1'
        words = ["sh", "-c", script, "sh", CHROMIUM, *FLAGS, f"--user-data-dir={profile}"]
        self._process = processes.spawn(words, subprocess.PIPE, stdin=subprocess.PIPE)
        self._numbers, self._unread, self._session = count(1), b"", {}
        self.errors = []  # of the pages' scripts
        tab = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **tab, flatten=True)
        self.call("Runtime.enable")
        screen = {"width": 360, "height": 740, "deviceScaleFactor": 2, "mobile": True}
        self.call("Emulation.setDeviceMetricsOverride", **screen)

    def call(self, method, **params):
        number = next(self._numbers)
        message = {"id": number, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        self._process.stdin.flush()
        while (answer := self._receive()).get("id") != number:
            if answer.get("method") == "Runtime.exceptionThrown":
                self.errors.append(answer["params"])
        return answer.get("result", {})

    def open(self, address):
        self.call("Page.navigate", url=address)

    def value(self, script):
        """None if it throws, as it may while a page loads. `$` finds an element."""
        script = f"{{ const $ = (selector) => document.querySelector(selector); {script} }}"
        answer = self.call("Runtime.evaluate", expression=script, returnByValue=True)
        return answer.get("result", {}).get("value")

    def text(self, selector="body"):
        script = (
            f"const found = $({json.dumps(selector)}); found.checkVisibility() && found.innerText"
        )
        return self.value(script) or ""

    def see(self, words, selector="body"):
        eventually(lambda: words in self.text(selector))

    @property
    def fits(self):
        return self.value("document.documentElement.scrollWidth") <= 360

    def screenshot(self, path):
        path.write_bytes(
            base64.b64decode(
                self.call("Page.captureScreenshot", captureBeyondViewport=True)["data"]
            )
        )

    def close(self):
        with self._process:
            processes.kill(self._process)

    def _receive(self):
        while b"\0" not in self._unread:
            data = os.read(self._process.stdout.fileno(), 1 << 20)
            assert data, "Chromium has gone"
            self._unread += data
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)
