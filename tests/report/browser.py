"""Drives headless Chromium through ChromeDriver, which listens on loopback."""

from __future__ import annotations

import contextlib
import http.client
import json
import os
import tempfile
from typing import Any, Iterator

import harness

# All but the first two keep it from calling home.
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


class Browser:
    def __init__(self, port: int, profile: str) -> None:
        self._port = port
        self._session = "/session"
        flags = [*FLAGS, f"--user-data-dir={profile}", "--window-size=1100,800"]
        if os.geteuid() == 0:
            flags.append("--no-sandbox")  # as root it will not start otherwise
        wanted = {"goog:chromeOptions": {"args": flags}, "goog:loggingPrefs": {"browser": "WARNING"}}
        self._session += "/" + self.call("", capabilities={"alwaysMatch": wanted})["sessionId"]

    def call(self, path: str, method: str = "POST", **body: Any) -> Any:
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self._port, timeout=100)) as connection:
            connection.request(method, self._session + path, json.dumps(body) if method == "POST" else None)
            response = connection.getresponse()
            value = json.load(response)["value"]
        assert response.status == 200, f"{path}: {value}"
        return value

    def evaluate(self, expression: str, *arguments: Any) -> Any:
        return self.call("/execute/sync", script=f"return {expression}", args=arguments)

    def texts(self, selector: str) -> list[str]:
        return list(self.evaluate("[...document.querySelectorAll(arguments[0])].map(e => e.textContent)", selector))

    def act(self, action: str, xpath: str, **body: Any) -> None:
        """As a user would, so the element must be visible."""
        (element,) = self.call("/element", using="xpath", value=xpath).values()
        self.call(f"/element/{element}/{action}", **body)

    def complaints(self) -> list[Any]:
        """Errors in scripts, and loads that were refused."""
        return list(self.call("/se/log", type="browser"))


@contextlib.contextmanager
def open_browser() -> Iterator[Browser]:
    port = harness.free_port()
    with tempfile.TemporaryDirectory(prefix="gleaner-test-", ignore_cleanup_errors=True) as home:
        with harness.Process(["chromedriver", f"--port={port}"], env={"HOME": home, "TMPDIR": home}) as driver:
            driver.wait_for_port(port)
            browser = Browser(port, f"{home}/profile")
            yield browser
            browser.call("", "DELETE")
