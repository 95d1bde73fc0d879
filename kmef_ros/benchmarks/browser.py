"""A headless Chromium, for the benchmark and the tests of the page."""

import importlib.util
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_PROGRAMS = ("chromium", "chromium-browser", "google-chrome")
_FLAGS = (
    *("headless", "disable-gpu", "disable-dev-shm-usage", "no-first-run", "disable-quic"),
    *("disable-background-networking", "disable-component-update", "disable-sync"),
)
_PATIENCE = 90.0  # s


def missing_browser() -> str:
    """What is missing, or an empty string."""
    if not (_program() and shutil.which("chromedriver")):
        return "needs Chromium and its driver: apt install chromium chromium-driver"
    return "" if importlib.util.find_spec("selenium") else "needs selenium: pip install selenium"


class Browser:
    """Scripts see the page's `model`, `map` and `player`."""

    def __init__(self, driver: Any) -> None:
        self.driver = driver

    def value(self, expression: str) -> Any:
        scope = "import('/main.js').then(async ({model, map, player})"
        return self.driver.execute_script(f"return {scope} => ({expression}))")

    def until(self, expression: str, patience: float = _PATIENCE) -> Any:
        """Its value, once that is true."""
        deadline = time.monotonic() + patience
        while not (value := self.value(expression)):
            if time.monotonic() > deadline:
                raise TimeoutError(f"the page did not come to `{expression}`")
            time.sleep(0.03)
        return value

    def resize(self, width: int, height: int, ratio: float = 1, touch: bool = False) -> None:
        metrics = {"width": width, "height": height, "deviceScaleFactor": ratio, "mobile": touch}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        self.driver.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": touch})


@contextmanager
def chromium() -> Iterator[Browser]:
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = _program() or ""
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # Chromium then refuses its sandbox.
    for flag in (*_FLAGS, *["no-sandbox"] * is_root):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    service = webdriver.ChromeService(shutil.which("chromedriver"))
    with webdriver.Chrome(options, service) as driver:
        browser = Browser(driver)
        browser.resize(1400, 820)
        yield browser


def _program() -> str | None:
    return next(filter(None, map(shutil.which, _PROGRAMS)), None)
