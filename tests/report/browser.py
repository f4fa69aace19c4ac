"""Headless Chromium, driven over its debugging pipe. It opens local files, and no port."""

import base64
import json
import os
import select
import shutil
import signal
import subprocess
from contextlib import suppress
from itertools import count

import pytest

from tests.support import PATIENCE_S

_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
_ON_MACOS = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"
_FLAGS = (
    *("--headless", "--remote-debugging-pipe", "--disable-gpu", "--no-first-run", "--disable-quic"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-extensions", "--disable-dev-shm-usage", "--host-resolver-rules=MAP * ~NOTFOUND"),
)


def find_chromium():
    """`CHROMIUM` names another. Where it is set, a missing browser is a failure."""
    if named := os.environ.get("CHROMIUM"):
        return shutil.which(named) or pytest.fail(f"CHROMIUM is {named}, which is no program")
    found = next(filter(None, map(shutil.which, (*_NAMES, _ON_MACOS))), None)
    return found or pytest.skip("no Chromium or Chrome on PATH; install one, or set CHROMIUM")


class Browser:
    def __init__(self, profile):
        command = [find_chromium(), *_FLAGS, f"--user-data-dir={profile}", "about:blank"]
        command += ["--no-sandbox"] * (os.geteuid() == 0)  # it does not start as root otherwise
        self._process = subprocess.Popen(
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", *command],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        self._ids, self._received, self._session, self.events = count(1), b"", {}, []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.communicate()

    def send(self, method, **params):
        number = next(self._ids)
        message = {"id": number, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        self._process.stdin.flush()
        while (answer := self._receive()).get("id") != number:
            pass
        assert "error" not in answer, (method, answer)
        return answer["result"]

    def _receive(self):
        while b"\0" not in self._received:
            assert select.select([self._process.stdout], [], [], PATIENCE_S)[0], "Chromium hangs"
            chunk = os.read(self._process.stdout.fileno(), 1 << 20)
            assert chunk, "Chromium has ended"
            self._received += chunk
        text, _, self._received = self._received.partition(b"\0")
        message = json.loads(text)
        if "method" in message:
            self.events.append(message)
        return message

    def open(self, path, width=1280, height=900, is_phone=False):
        if not self._session:
            target = self.send("Target.createTarget", url="about:blank")
            self._session = self.send("Target.attachToTarget", **target, flatten=True)
            for domain in ("Page", "Runtime", "Log", "Network"):
                self.send(f"{domain}.enable")
        size = {"width": width, "height": height, "deviceScaleFactor": 1 + is_phone}
        self.send("Emulation.setDeviceMetricsOverride", **size, mobile=is_phone)
        self.send("Emulation.setTouchEmulationEnabled", enabled=is_phone)
        self.events.clear()
        self.send("Page.navigate", url=path.as_uri())
        while not self._events("Page.loadEventFired"):
            self._receive()

    def _events(self, method):
        return [event["params"] for event in self.events if event["method"] == method]

    @property
    def complaints(self):
        """Exceptions, all that reached the console, and dialogs."""
        self.value("0")
        kinds = "Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded"
        return [e for kind in (*kinds, "Page.javascriptDialogOpening") for e in self._events(kind)]

    @property
    def requests(self):
        urls = (each["request"]["url"] for each in self._events("Network.requestWillBeSent"))
        return [url for url in urls if not url.startswith("data:")]

    def value(self, expression):
        """Once the page has been painted."""
        frame = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"
        answer = self.send(
            "Runtime.evaluate",
            expression=f"{frame}.then(() => {expression})",
            awaitPromise=True,
            returnByValue=True,
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def of(self, selector, expression):
        return self.value(f"document.querySelector({json.dumps(selector)}).{expression}")

    def text(self, selector):
        return self.of(selector, "innerText")

    def texts(self, selector):
        """Of those that are shown."""
        found = f"[...document.querySelectorAll({json.dumps(selector)})]"
        return self.value(f"{found}.filter(e => e.checkVisibility()).map(e => e.innerText)")

    def middle(self, selector):
        self.of(selector, "scrollIntoView({block: 'center', inline: 'nearest'})")
        box = self.of(selector, "getBoundingClientRect().toJSON()")
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def mouse(self, kind, x, y, **params):
        self.send("Input.dispatchMouseEvent", type=f"mouse{kind}", x=x, y=y, **params)

    def drag(self, start, end):
        self.mouse("Pressed", *start, button="left", clickCount=1)
        if end != start:
            self.mouse("Moved", *end, button="left")
        self.mouse("Released", *end, button="left", clickCount=1)

    def click(self, selector):
        place = self.middle(selector)
        self.drag(place, place)

    def touch(self, *steps):
        """Each step has the place of every finger."""
        kinds = ["Start", *["Move"] * (len(steps) - 1), "End"]
        for kind, places in zip(kinds, [*steps, []], strict=True):
            points = [{"id": at, "x": x, "y": y} for at, (x, y) in enumerate(places)]
            self.send("Input.dispatchTouchEvent", type=f"touch{kind}", touchPoints=points)

    def type(self, selector, text):
        self.click(selector)
        self.of(selector, "select()")
        self.send("Input.insertText", text=text)

    def press(self, key, code):
        for kind in ("rawKeyDown", "keyUp"):
            self.send("Input.dispatchKeyEvent", type=kind, key=key, windowsVirtualKeyCode=code)

    def capture(self, method, **params):
        return base64.b64decode(self.send(method, **params)["data"])
