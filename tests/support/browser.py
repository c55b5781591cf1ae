"""Chromium as a phone, driven over the DevTools protocol on a pipe."""

import base64
import json
import os
import subprocess
from itertools import count

from bounomodes_sim.sitl import processes
from tests.support.programs import needing
from tests.support.runs import GRID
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

    def touch(self, kind, *points):
        fingers = [{"x": x, "y": y, "id": number} for number, (x, y) in enumerate(points)]
        self.call("Input.dispatchTouchEvent", type=kind, touchPoints=fingers)

    def middle_of(self, selector):
        """Where the element is on the screen, once it has been scrolled there."""
        return self.value(
            f"const found = $({json.dumps(selector)}); found.scrollIntoView({{block: 'nearest'}});"
            "const box = found.getBoundingClientRect();"
            "[box.x + box.width / 2, box.y + box.height / 2]"
        )

    def tap(self, target):
        """An element, or a place on the screen."""
        x, y = self.middle_of(target) if isinstance(target, str) else target
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, x=x, y=y, button="left", clickCount=1)

    def type(self, selector, text):
        self.tap(selector)
        self.value(f"$({json.dumps(selector)}).select()")
        self.call("Input.insertText", text=text)

    def choose(self, selector, value):
        self.value(
            f"const list = $({json.dumps(selector)}); list.value = {json.dumps(value)};"
            "for (const kind of ['input', 'change'])"
            "  list.dispatchEvent(new Event(kind, {bubbles: true}))"
        )

    def on_map(self, row, col, grid=GRID):
        """Where a cell of a report's map is on the screen."""
        east_m, north_m = grid.position(row, col)
        return self.value(
            "$('#map').scrollIntoView({block: 'nearest', behavior: 'instant'});"
            f"const point = new DOMPoint({east_m}, {-north_m});"
            "const at = point.matrixTransform($('#map').getScreenCTM());"
            "[at.x, at.y]"
        )

    def draw(self, verdict, *corners):
        self.tap(f"#draw [value={verdict}]")
        for corner in corners:
            self.tap(self.on_map(*corner))
        self.tap("#drawing-done")

    def download(self, selector, folder):
        """Tap something, and return the file that comes."""
        folder.mkdir()
        self.call("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(folder))
        self.tap(selector)
        return eventually(lambda: [p for p in folder.glob("[!.]*") if p.suffix != ".crdownload"])[0]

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
