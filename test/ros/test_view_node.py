"""`kmef view` beside real nodes."""

import os
import pty

import pytest

pytest.importorskip("rclpy")

from support.several_rig import SeveralRig
from support.view import answer, browser_or_skip, line_with, running, text_of, url_in


@pytest.fixture
def page():
    with browser_or_skip() as browser:
        yield browser


def test_the_page_follows_a_network_and_outlives_the_node_that_it_listens_to(live, page, tmp_path):
    zones = {"quay": {"polygon": [[1, 2], [5, 2], [5, 6], [1, 6]]}}
    rig = SeveralRig(live, tmp_path / "network.yaml", "ab", zones=zones, track={"speed_std": 1})
    view = live.kmef("view", rig.file.path, "--port", 0)
    nodes = {name: rig.start(name) for name in "ab"}
    url = live.wait_for(lambda: url_in(live.output(view)))

    def listeners(topic):
        return sum(live.node.count_subscribers(f"/kmef/{name}/{topic}") for name in "ab")

    def until(expression):
        return rig.wait_for(lambda: page.value(expression))

    # Until a browser looks, it takes one node's tracks and no scan.
    live.wait_for(lambda: listeners("events") == listeners("objects") == 1)
    rig.same_ids("ab")
    assert not listeners("scan")

    page.driver.get(url)
    ids = rig.same_ids("ab")
    has_all = f"{list(ids.values())}.every((id) => model.tracks.some((x) => x.id === id))"
    until(f"{has_all} && {text_of('mode')} === 'Live'")
    until("model.sensors.every(({points}) => points?.length >= 3)")
    until(f"model.frame.zones.quay?.tracks.includes({ids['ferry']})")
    until("model.health?.nodes.every(({scan_rate}) => scan_rate > 0)")
    rig.present.append("pilot")
    pilot = rig.same_ids("ab")["pilot"]
    until(f"model.log.events.some((x) => x.track === {pilot} && x.kind === 'confirmed' && x.cause)")

    source = page.value("model.frame.node")
    nodes[source].kill()
    until(f"model.frame.node !== '{source}' && {has_all}")
    until(f"model.sensors.find(({{name}}) => name === '{source}').node.state === 'silent'")
    view.terminate()
    assert live.finish(view) == 0


def test_a_network_that_has_had_no_track_yet_is_live_and_shows_its_zones(live, tmp_path):
    zones = {"quay": {"polygon": [[1, 2], [5, 2], [5, 6], [1, 6]]}}
    rig = SeveralRig(live, tmp_path / "network.yaml", "a", zones=zones)
    view = live.kmef("view", rig.file.path, "--port", 0)
    rig.start("a")
    url = live.wait_for(lambda: url_in(live.output(view)))
    frame = live.wait_for(lambda: answer(url, "/api/state").get("frame"))
    assert (frame["tracks"], frame["zones"]["quay"]["watched"]) == ([], False)


def test_the_demo_shows_its_nodes_live_and_then_plays_again_at_the_same_address(live, tmp_path):
    ours, theirs = pty.openpty()
    words = ("demo", "mirror", "--view", "--port", 0, "--speed", 2, "-o", tmp_path)
    without_display = {**os.environ, "DISPLAY": "", "WAYLAND_DISPLAY": ""}
    with open(ours) as terminal, running(*words, stdout=theirs, env=without_display) as process:
        os.close(theirs)
        url = url_in(line_with(terminal, "The view is at"))

        def has_all(state):
            frame = state.get("frame", {})
            return all(map(frame.get, ("tracks", "truth", "sensors")))

        live.wait_for(lambda: has_all(state := answer(url, "/api/state")) and state["live"])
        site = answer(url, "/api/state")["notes"]["site"]
        assert answer(url, f"/api/note?id={site}")["title"] == "mirror"
        assert url_in(line_with(terminal, "until Ctrl-C")) == url
        assert has_all(state := answer(url, "/api/state?t=5")) and not state["live"]
        process.terminate()
        assert process.wait() == 0
