"""A small network, made-up steps and plain requests, for the tests of `kmef view`."""

import contextlib
import http.client
import json
import math
import re
import subprocess
import sys
from dataclasses import replace
from functools import cache
from urllib.parse import urlsplit

import pytest

from kmef_ros.benchmarks.browser import chromium, missing_browser
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import FieldOfView, Sensor
from kmef_ros.settings.zones import Zone
from kmef_ros.sim.scenarios import simulate
from kmef_ros.view.entries import Place, Shown
from kmef_ros.view.replay import replay
from kmef_ros.view.show import Show
from support import UNDER_TEST
from support.live import PATIENCE

PERIOD = 0.1


def network_of(names=("a", "b"), **more):
    noise, view = {"range": 0.1, "bearing": 0.01}, FieldOfView(range=200.0)
    sensors = {
        name: Sensor(position=(100.0 * index, 60.0 * index), noise_std=noise, field_of_view=view)
        for index, name in enumerate(names)
    }
    return Network(**{"period": PERIOD, "targets": "many", "sensors": sensors, **more})


def square(x, y, side, **more):
    return Zone(polygon=((x, y), (x + side, y), (x + side, y + side), (x, y + side)), **more)


def track(number, x=30.0, y=20.0, **more):
    place, box = Place(1.0, x, y, 1.0, 0.0, 1.0), (math.nan,) * 3
    plain = Shown(number, "confirmed", 1.0, (x, y, 0), (1, 0, 0), [place], box, "", "", ("a",))
    return plain._replace(**more)


def add_step(show, step, *tracks, zones=None):
    show.add_step(step * PERIOD, "a", tracks, zones or {}, {})


def state_of(show, *t, **options):
    return json.loads(show.state(*t, **options))


@cache
def boats():
    """The demo with a zone, and a radar that stops after 18 s."""
    run = simulate("boats")
    network = replace(run.network, zones={"fairway": square(-20, -10, 40)})
    scans = [each for each in run.scans if each.sensor != "pier" or each.t < 18]
    return replace(run, network=network, scans=scans)


@cache
def replayed_boats(central=False):
    show = Show(boats().network, "boats", live=False, central=central)
    replay(show, boats().scans, boats().truths)
    return show


def fetch(url, path="/", method="GET", **headers):
    """The response, with its bytes as `body`."""
    with contextlib.closing(
        http.client.HTTPConnection(urlsplit(url).netloc, timeout=PATIENCE)
    ) as to:
        to.request(method, path, headers={k.replace("_", "-"): v for k, v in headers.items()})
        response = to.getresponse()
        response.body = response.read()
        return response


def answer(url, path):
    return json.loads(fetch(url, path).body)


def url_in(text):
    found = re.search(r"http://\S+", text)
    return found and found[0]


@contextlib.contextmanager
def running(*words, **options):
    """The `kmef` command, whose output can be read line by line."""
    command = [sys.executable, "-m", "kmef_ros.cli", *map(str, words)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, **options}
    with subprocess.Popen(command, cwd=UNDER_TEST, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def line_with(stream, text):
    seen = []
    for line in stream:
        if text in line:
            return line
        seen.append(line)
    raise AssertionError(f"no line has {text!r}:\n{''.join(seen)}")


@contextlib.contextmanager
def browser_or_skip():
    if missing := missing_browser():
        pytest.skip(missing)
    with chromium() as browser:
        yield browser


def text_of(element):
    """A script for the text of the element with that id."""
    return f"document.getElementById('{element}').textContent"
