"""Each event of a track's life, and the cause that it gives."""

import numpy as np
import pytest
from support.walks import Walk

from kmef_ros.api import FieldOfView, InputError, TrackSet, TrackSettings, simulate
from kmef_ros.sim.network import SimulatedNetwork
from kmef_ros.tracker.monitor import Monitor


def standing(t):
    return [(5, 5)]


def test_a_new_track_names_the_sensors_that_detected_it():
    walk = Walk().run(2, standing)
    (event,) = walk.events
    assert (event.kind, event.track, event.zone) == ("confirmed", 1, "")
    assert 'detected by "east" and "west" in' in event.cause
    assert walk.steps[-1].tracks[0].sensors == ("east", "west")


def test_a_target_that_vanishes_in_plain_view_was_missed():
    walk = Walk(view=FieldOfView(range=30)).run(3, standing).run(5, lambda t: [])
    assert walk.kinds()[-2:] == ["lost", "ended"]
    assert "existence fell" in walk.cause("lost")
    assert '"east" and "west" missed it' in walk.cause("lost")
    assert "for 3 s, which is past `lost_after`" in walk.cause("ended")


def test_a_target_that_walks_out_of_view_has_left_it():
    walk = Walk(view=FieldOfView(range=12)).run(16, lambda t: [(5, 3 + t)])
    assert 'it has left the view of "east" and "west"' in walk.events[1].cause
    assert walk.kinds()[-1] == "ended"


def test_a_track_coasts_while_the_drivers_are_silent_and_then_resumes():
    walk = Walk().run(3, standing).run(2, standing, silent=("east", "west")).run(1, standing)
    assert walk.kinds() == ["confirmed", "coasting", "resumed"]
    assert walk.cause("coasting") == "it was not detected for 1 s: no sensor has scanned"
    assert walk.cause("resumed") == 'it was detected again by "east" and "west" after 2.1 s'


def test_the_one_sensor_that_saw_a_track_is_named_when_it_stops():
    walk = Walk(view=FieldOfView(range=6)).run(3, lambda t: [(2, 2)])
    walk.run(2, lambda t: [(2, 2)], silent=("west",))
    assert walk.events[1].cause.endswith('no scan came from "west"')
    assert walk.steps[-1].tracks[0].sensors == ("west",)


def test_the_one_target_is_lost_and_does_not_end():
    walk = Walk(targets="one", track=TrackSettings(lost_after=2.0)).run(2, standing)
    walk.run(5, standing, silent=("east", "west"))
    assert walk.kinds() == ["confirmed", "coasting", "lost"]
    assert "past `lost_after`: no sensor has scanned" in walk.cause("lost")


@pytest.mark.parametrize("scenario", ["boats", "tags"])
def test_the_events_account_for_every_track_and_are_the_same_on_every_node(scenario):
    simulation = simulate(scenario, seed=1)
    sim, monitors, events, held = SimulatedNetwork(simulation.network), {}, {}, {}

    def note(step):
        events.setdefault(step.node, []).extend(
            monitors.setdefault(step.node, Monitor()).note(step).events
        )
        held[step.node] = {each.track for each in step.tracks}

    sim.on_step = note
    shown = {each.track for each in sim.run(simulation.scans) if each.status == "confirmed"}
    (name, first), *others = events.items()
    assert all(own == first for _, own in others)
    assert {each.track for each in first} == shown
    for track in shown:
        kinds = [each.kind for each in first if each.track == track]
        assert kinds[0] == "confirmed" and kinds.count("confirmed") == 1
        assert (kinds[-1] in ("ended", "merged")) == (track not in held[name])
    assert all(each.cause for each in first)
    assert np.all(np.diff([each.t for each in first]) >= 0)


def test_a_step_that_no_tracker_made_is_refused():
    with pytest.raises(InputError, match="on_step"):
        Monitor().note(TrackSet(0.0, "a", 0, (), None))
