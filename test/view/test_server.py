import socket
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest
from support.files import refusal
from support.view import add_step, answer, fetch, track

from kmef_ros.view import address, server
from kmef_ros.view.address import Gate, listen, open_browser
from kmef_ros.view.server import Server


def test_it_serves_the_page_on_loopback_under_a_strict_policy(url):
    assert url.startswith("http://127.0.0.1:")
    for path, kind in (("/", "text/html"), ("/main.js", "text/javascript"), ("/no", "text/plain")):
        headers = fetch(url, path).headers
        assert headers["Content-Type"].startswith(kind)
        assert headers["Content-Security-Policy"].startswith(
            "default-src 'none'; script-src 'self';"
        )


@pytest.mark.parametrize("path", ["/server.py", "/../server.py", "/%2e%2e%2fserver.py"])
def test_it_serves_no_other_file(url, path):
    assert fetch(url, path).status == 404


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE", "OPTIONS"])
def test_it_only_reads(url, method):
    assert {fetch(url, path, method).status for path in ("/", "/api/state")} == {405}


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "localhost.other.example"},
        {"Host": "other.example@localhost"},
        {"Host": "192.0.2.7"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site", "Sec_Fetch_Mode": "no-cors"},
    ],
    ids=str,
)
def test_a_foreign_request_is_refused(url, headers):
    assert {fetch(url, path, **headers).status for path in ("/", "/api/state")} == {403}


def test_a_tunnel_and_a_link_from_elsewhere_are_let_in(url):
    assert fetch(url, Host="localhost:9000", Origin="http://localhost:9000").status == 200
    assert fetch(url, Sec_Fetch_Site="cross-site", Sec_Fetch_Mode="navigate").status == 200


def test_a_server_for_other_computers_answers_to_addresses_and_its_own_name():
    with socket.socket() as unbound:  # Its address is that of all interfaces.
        gate = Gate("0.0.0.0", unbound)
    for host in ("192.0.2.7:8642", "[2001:db8::1]:8642", socket.gethostname()):
        assert not gate.refusal({"Host": host})
    assert gate.refusal({"Host": "other.example"})
    assert gate.refusal({"Host": "192.0.2.7", "Origin": "http://other.example"})


@pytest.mark.parametrize("query", ["state?t=nan", "state?seen=x", "note", "history?track=1e99&t=0"])
def test_a_bad_number_is_refused(url, query):
    assert fetch(url, f"/api/{query}").status == 400


def test_a_slow_page_gets_the_newest_frame_and_none_between(show, url):
    add_step(show, 1, track(1))
    seen = answer(url, "/api/state")["frames"]
    for step in range(2, 50):
        add_step(show, step, track(1, step))
    state = answer(url, f"/api/state?seen={seen}")
    assert state["frame"]["tracks"][0]["at"][0] == 49
    assert "frame" not in answer(url, f"/api/state?seen={state['frames']}")


def test_a_page_that_is_up_to_date_gets_the_next_frame_when_it_comes(show, url, monkeypatch):
    monkeypatch.setattr(server, "_LONGEST_WAIT", 1000)
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(answer, url, "/api/state?seen=0")
        fetch(url)
        add_step(show, 1, track(7))
        assert waiting.result()["frame"]["tracks"][0]["id"] == 7


def test_a_stalled_page_holds_up_neither_the_steps_nor_another_page_nor_the_end(show):
    add_step(show, 1, *map(track, range(2000)))
    with socket.socket() as stalled, Server(show, port=0) as serving:
        stalled.connect((address.LOOPBACK, urlsplit(serving.url).port))
        stalled.sendall(100 * b"GET /api/state HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert stalled.recv(12) == b"HTTP/1.1 200"
        add_step(show, 2, *map(track, range(2000)))
        assert answer(serving.url, "/api/state")["frames"] == 2


def test_it_takes_the_next_free_port_unless_one_is_named(monkeypatch):
    with listen(address.LOOPBACK, 0) as first:
        taken = first.getsockname()[1]
        monkeypatch.setattr(address, "FIRST_PORT", taken)
        assert address.free_port(address.LOOPBACK, None) > taken
        assert f"port {taken} is in use" in refusal(listen, address.LOOPBACK, taken)


@pytest.mark.parametrize(("display", "terminal"), [("", True), (":0", False), (":0", True)])
def test_a_browser_opens_only_with_a_display_and_a_terminal(monkeypatch, display, terminal):
    opened = []
    monkeypatch.setattr(address.sys, "platform", "linux")
    monkeypatch.setenv("DISPLAY", display)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    monkeypatch.setattr(address.sys.stdout, "isatty", lambda: terminal)
    monkeypatch.setattr(address.webbrowser, "open", opened.append)
    if thread := open_browser("http://localhost:1/"):
        thread.join()
    assert opened == ["http://localhost:1/"] * bool(display and terminal)
