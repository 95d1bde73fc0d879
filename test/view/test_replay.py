import json
from collections import defaultdict

import numpy as np
import pytest
from support.view import boats, replayed_boats, state_of

from kmef_ros.sim.network import track
from kmef_ros.sim.scenarios import simulate
from kmef_ros.view.replay import replay
from kmef_ros.view.show import Show


def health_at(show, t):
    return json.loads(show.archive.note(state_of(show, t)["notes"]["health"]))


def test_it_shows_the_tracks_that_kmef_track_writes():
    steps = defaultdict(dict)
    for each in track(boats().network, boats().scans):
        if each.node == "west":
            steps[each.t][each.track] = pytest.approx(each.position.tolist(), abs=1e-4)
    assert len(steps) > 100
    for t, expected in steps.items():
        assert {
            x["id"]: x["at"] for x in state_of(replayed_boats(), t)["frame"]["tracks"]
        } == expected


def test_every_step_is_there_also_those_with_no_track():
    state = state_of(replayed_boats(), 0.0)
    assert state["span"] == pytest.approx([0.2, 25.0])
    assert (state["frames"], state["activity"], state["frame"]["t"]) == (125, "", 0.2)


def test_a_step_has_its_own_scans_and_the_truth_of_its_time():
    frame = state_of(replayed_boats(), 2.0)["frame"]
    (scan,) = [x for x in boats().scans if x.sensor == "camera" and x.t == 2.0]
    assert frame["sensors"]["camera"].get("rays", []) == pytest.approx(
        scan.values[:, 0] + 1.57, abs=1e-4
    )
    assert frame["truth"].keys() == {"ferry", "tug", "yacht"}
    np.testing.assert_allclose(
        frame["truth"]["tug"], boats().truths["tug"].position_at(2.0)[:2], atol=1e-4
    )


def test_zones_and_events_follow_the_tracks():
    show = replayed_boats()
    assert not state_of(show, 3.0)["frame"]["zones"]["fairway"]["tracks"]
    inside = state_of(show, 13.0)["frame"]["zones"]["fairway"]["tracks"]
    assert inside
    assert set(inside) <= {x["track"] for x in show.log(13.0)["events"] if x["kind"] == "entered"}


def test_the_health_is_that_of_the_time():
    before, after = (health_at(replayed_boats(), t) for t in (15.0, 24.0))
    assert (before["level"], after["level"]) == ("ok", "error")
    assert ["pier"] in [each["nodes"] for each in after["problems"]]


def test_one_filter_has_tracks_and_no_health():
    state = state_of(replayed_boats(central=True), 10.0)
    assert sum(each["status"] == "confirmed" for each in state["frame"]["tracks"]) == 4
    assert "health" not in state["notes"]


def test_a_target_that_may_be_in_two_places_has_two_ellipses():
    run = simulate("mirror")
    show = Show(run.network, "mirror", live=False, central=True)
    replay(show, run.scans, {})
    first, last = (state_of(show, t)["frame"]["tracks"] for t in (2.0, show.t))
    assert [len(each["ellipses"]) for each in (*first, *last)] == [2, 1]
