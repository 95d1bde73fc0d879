import json
import math

import numpy as np
import pytest
from support.view import PERIOD, add_step, network_of, state_of, track

from kmef_ros.models.scan import Scan
from kmef_ros.view import archive
from kmef_ros.view.show import ALWAYS, Show


@pytest.fixture
def recording():
    show = Show(network_of(), "test", live=False)
    for step in range(1, 301):
        add_step(show, step, track(1, step), *[track(2)] * (100 <= step <= 123))
    show.archive.add_events([(10.0, "confirmed", 2, "", "seen"), (12.4, "ended", 2, "", "gone")])
    return show


def test_a_recording_gives_the_step_asked_for_with_the_trail_up_to_it(recording):
    state = state_of(recording, 20.0, trails=True)
    assert state["frame"]["tracks"][0]["at"][0] == 200
    along = [each["tracks"][0]["at"][0] for each in state["trails"]]
    assert along == list(range(51, 200, 5))
    assert state_of(recording, -5.0)["frame"]["t"] == PERIOD


def test_a_note_holds_from_its_time_until_the_next(recording):
    for t, level in ((1.0, "ok"), (2.0, "ok"), (9.0, "warn")):
        recording.set_health(t, {"level": level})
    assert "health" not in state_of(recording, 0.5)["notes"]
    ids = [state_of(recording, t)["notes"]["health"] for t in (1.0, 8.9, 9.0)]
    assert [json.loads(recording.archive.note(x))["level"] for x in ids] == ["ok", "ok", "warn"]
    assert ids[0] == ids[1]


def test_an_ended_track_keeps_its_history_to_its_last_step(recording):
    history = recording.archive.history(2, 30.0)
    assert (history["first"], history["last"]) == pytest.approx((10.0, 12.3))
    assert [each["kind"] for each in history["events"]] == ["confirmed", "ended"]
    assert recording.archive.history(3, 30.0) is None


def test_the_log_knows_nothing_of_later_times(recording):
    during, after = recording.log(11.0), recording.log(20.0)
    assert ([x["kind"] for x in during["events"]], during["ended"]) == (["confirmed"], [])
    assert [(x["id"], x["cause"]) for x in after["ended"]] == [(2, "gone")]


def test_a_long_history_is_reduced_and_keeps_a_brief_dip(show):
    for step in range(5000):
        odd = {"existence": 0.2, "sensors": ("b",)} if step == 2500 else {}
        add_step(show, step, track(1, **odd))
    samples = show.archive.history(1, show.t)["samples"]
    assert len(samples) <= 400
    assert [each["sensors"] for each in samples if each["existence"] < 1] == [["a", "b"]]


def test_no_sensor_feeds_a_track_that_coasts(show):
    add_step(show, 1, track(1))
    add_step(show, 2, track(1, status="coasting"))
    assert [x["sensors"] for x in show.archive.history(1, show.t)["samples"]] == [["a"], []]


def test_a_live_view_forgets_its_oldest_history(show, monkeypatch):
    monkeypatch.setattr(archive, "LIVE_ROWS", dict.fromkeys(archive.LIVE_ROWS, 20))
    monkeypatch.setattr(archive, "LIVE_TRACKS", 10)

    def size_after(steps):
        for step in steps:
            add_step(show, step, track(step))
            show.archive.add_events([(show.t, "confirmed", step, "", "seen")])
            show.set_health(ALWAYS, {"step": step})
        return show.archive._rows("PRAGMA page_count")

    assert size_after(range(1, 500)) == size_after(range(500, 3000))
    assert show.archive.history(5, show.t) is None
    assert show.archive.history(2999, show.t)["events"]


def test_a_scan_is_drawn_for_a_second_and_its_pose_stays(show):
    show.add_scan(Scan.of(0.1, "a", range=5, bearing=0))
    kinds = []
    for step in (1, 10, 12):
        add_step(show, step)
        kinds.append(set(state_of(show)["frame"]["sensors"]["a"]))
    assert kinds == [{"pose", "points"}, {"pose", "points"}, {"pose"}]


def test_a_straggling_step_is_not_wanted_and_a_jump_back_begins_a_new_run(show):
    add_step(show, 100, track(1))
    assert [show.wants(t) for t in (10.0, 9.8, 10.1, 2.0)] == [False, False, True, True]
    assert [show.wants(t, 0.5) for t in (10.4, 10.5)] == [False, True]
    run = state_of(show)["run"]
    add_step(show, 20, track(2))
    assert state_of(show)["run"] != run
    assert show.archive.history(1, 10.0) is None


def test_an_id_of_a_network_that_has_started_again_has_a_new_history(show):
    for step, ids in ((1, (1, 2, 3)), (100, (2,)), (101, (1, 2))):
        add_step(show, step, *map(track, ids))
    firsts = [show.archive.history(each, show.t)["samples"][0]["t"] for each in (1, 2, 3)]
    assert firsts == pytest.approx([10.1, 0.1, 0.1])


def test_a_track_that_is_not_finite_does_not_hide_the_others(show):
    add_step(show, 1, track(1, math.nan), track(2))
    assert [each["id"] for each in state_of(show)["frame"]["tracks"]] == [2]


def test_it_is_watched_once_a_page_asks(show):
    assert not show.is_watched
    show.state()
    assert show.is_watched


def test_the_map_leaves_room_for_a_background_but_not_for_its_strays(show):
    wall = np.column_stack((np.arange(200), np.arange(200), np.zeros(200)))
    show.set_background(ALWAYS, "a", np.vstack((wall, [9000, 9000, 0])))
    np.testing.assert_allclose(state_of(show)["extent"], [[0, 0], [200, 200]], atol=5)
