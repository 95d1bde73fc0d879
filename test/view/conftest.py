import pytest
from support.view import browser_or_skip, network_of

from kmef_ros.view.server import Server
from kmef_ros.view.show import Show


@pytest.fixture
def show():
    return Show(network_of(), "test", live=True)


@pytest.fixture
def url(show):
    with Server(show, port=0) as server:
        yield server.url


@pytest.fixture(scope="module")
def chromium():
    with browser_or_skip() as browser:
        yield browser


@pytest.fixture
def page(chromium):
    """The browser. A script's error, or a breach of the page's policy, fails the test."""
    yield chromium
    chromium.driver.get("about:blank")
    errors = [x["message"] for x in chromium.driver.get_log("browser") if x["source"] != "network"]
    assert not errors
