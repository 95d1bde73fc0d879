from support.estimates import estimate, step

from kmef_ros.ros.node.events import QUIET, EventLog


def test_a_track_is_logged_when_it_is_confirmed_and_when_it_is_lost_but_not_as_it_coasts():
    lines = []
    log = EventLog(lines.append)
    for k, status in enumerate(("tentative", "confirmed", "coasting", "confirmed", "lost", "lost")):
        log.note_step(step(estimate(4, status, "tug")))
        log.flush(k * QUIET, {})
    assert lines == ["tracks confirmed: 4 (tug); 1 in all", "tracks lost: 4 (tug); 0 in all"]


def test_the_log_says_when_the_pose_changes_its_track():
    lines = []
    log = EventLog(lines.append)
    for k, track in enumerate((1, 1, 4, 4)):
        log.note_step(step(estimate(track)))
        log.flush(k * QUIET, {})
    assert [x for x in lines if "pose" in x] == ["the pose has changed from track 1 to track 4"]


def test_a_storm_of_tracks_and_a_flickering_link_give_few_short_lines():
    lines = []
    log = EventLog(lines.append)
    for k in range(1001):
        log.note_step(step(estimate(k)))
        log.flush(k * QUIET / 500, {"b": k % 7 == 0, "c": True})
    assert len(lines) <= 9
    assert max(map(len, lines)) < 160
    assert lines[0] == "neighbours found: b, c"
    assert "neighbours found: c; missing: b" in lines
    assert "and 492 more" in [each for each in lines if each.startswith("tracks")][-1]


def test_a_neighbour_is_missed_only_once_it_has_had_time_to_be_found():
    lines = []
    log = EventLog(lines.append)
    log.flush(100.0, {"b": False, "c": False})
    log.flush(101.0, {"b": True, "c": False})
    assert lines == []
    log.flush(100.0 + QUIET, {"b": True, "c": False})
    assert lines == ["neighbours found: b; missing: c"]
