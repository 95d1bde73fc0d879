from support.estimates import estimate, step

from kmef_ros.ros.node.events import QUIET, EventLog
from kmef_ros.tracker.events import Event


def test_each_event_has_a_line_with_its_cause_but_the_end_of_a_lost_track():
    lines = []
    log = EventLog(lines.append, lines.append)
    kinds = [("confirmed", ""), ("entered", "door"), ("lost", ""), ("left", "door"), ("ended", "")]
    log.note_events([Event(0.0, kind, 4, zone, "why") for kind, zone in kinds])
    log.note_events([Event(0.0, "ended", 5, "", "a reset")])
    log.flush(0.0, {})
    assert lines == [
        "track 4 confirmed: why",
        'track 4 entered "door": why',
        "track 4 lost: why",
        'track 4 left "door": why',
        "track 5 ended: a reset",
    ]


def test_the_log_says_when_the_pose_changes_its_track():
    lines = []
    log = EventLog(lines.append, lines.append)
    for k, track in enumerate((1, 1, 4, 4)):
        log.note_step(step(estimate(track)))
        log.flush(k * QUIET, {})
    assert [x for x in lines if "pose" in x] == ["the pose has changed from track 1 to track 4"]


def test_a_storm_of_tracks_and_a_flickering_link_give_few_short_lines():
    lines = []
    log = EventLog(lines.append, lines.append)
    for k in range(1001):
        log.note_step(step(estimate(k)))
        log.note_events([Event(0.0, "lost", k, "", "why")])
        log.flush(k * QUIET / 500, {"b": k % 7 == 0, "c": True})
    assert len(lines) <= 25
    assert max(map(len, lines)) < 160
    assert lines[0] == "neighbours found: b, c"
    assert "neighbours found: c; missing: b" in lines
    assert [each for each in lines if each.startswith("more events")][-1].endswith(": 492 lost")


def test_a_neighbour_is_missed_only_once_it_has_had_time_to_be_found():
    lines = []
    log = EventLog(lines.append, lines.append)
    log.flush(100.0, {"b": False, "c": False})
    log.flush(101.0, {"b": True, "c": False})
    assert lines == []
    log.flush(100.0 + QUIET, {"b": True, "c": False})
    assert lines == ["neighbours found: b; missing: c"]


def test_only_the_leader_tells_of_tracks_and_the_others_name_it():
    lines, debug = [], []
    log = EventLog(lines.append, debug.append)
    for k, leader in enumerate(("b", "")):
        log.note_leader(leader)
        log.note_events([Event(0.0, "confirmed", k + 1, "", "why")])
        log.flush(k * QUIET, {"b": bool(leader)})
    assert debug == ["track 1 confirmed: why"]
    assert lines == [
        'neighbours found: b; "b" logs the tracks\' events',
        "neighbours missing: b",
        "track 2 confirmed: why",
    ]


def test_a_restarted_node_does_not_log_the_start_of_an_old_track_again():
    lines = []
    log = EventLog(lines.append, lines.append)
    kinds = [("confirmed", 1, ""), ("entered", 1, "door"), ("confirmed", 2, "")]
    log.note_events([Event(0.0, *each, "why") for each in kinds], inherited={1})
    log.note_events([Event(1.0, "lost", 1, "", "why")], inherited={1})
    log.flush(0.0, {})
    assert lines == ["track 2 confirmed: why", "track 1 lost: why"]
