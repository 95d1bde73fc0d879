"""Whether any sensor looks, as a node whose own sensor is silent finds it."""

import numpy as np
import pytest

from kmef_ros.api import Network, Scan, Sensor, Zone
from kmef_ros.outputs.lookout import Lookout
from kmef_ros.sim.network import SimulatedNetwork
from kmef_ros.tracker.estimate import TrackSet

PERIOD = 0.1


def looking(lookout, steps, scanned):
    """The steps in which it says so."""
    found = []
    for k in steps:
        lookout.note_step(step := TrackSet(k * PERIOD, "a", int(k in scanned), (), None))
        found += [k] * lookout.is_looking(step)
    return found


@pytest.mark.parametrize("every", [1, 10])
def test_the_network_looks_between_scans_and_turns_blind_four_scans_after_the_last(every):
    scanned = range(50, 301, every)
    found = looking(Lookout(PERIOD), range(400), scanned)
    assert found[0] == 50 and set(found) >= set(range(100, 300))
    assert found[-1] - 300 in (4 * every - 1, 4 * every)


def test_scans_from_before_the_clock_went_back_do_not_count():
    lookout = Lookout(PERIOD)
    looking(lookout, range(100, 120), range(100, 120))
    assert looking(lookout, range(130), [5, 6, 7, 8])[-1] in (11, 12)


def test_a_sensor_of_tags_looks_while_it_is_silent():
    lookout, scan = Lookout(PERIOD), Scan.of(0, "a", range=1)
    lookout.note_scan(scan)
    assert looking(lookout, range(3), ()) == []
    lookout.note_scan(scan.labelled("7"))
    assert looking(lookout, range(3), ()) == [0, 1, 2]
    lookout.note_scan(Scan(0, "a", ("range",), np.empty((0, 1))))  # So its silence is no news.
    lookout.note_scan(scan.labelled("7"))
    assert looking(lookout, range(3), ()) == []


def test_over_a_slow_link_a_neighbour_looks_for_as_long_as_it_watches_a_zone():
    sensors = {name: Sensor(position=(0, 0), noise_std={"range": 1}) for name in "ab"}
    zones = {"door": Zone(polygon=((1, 1), (2, 1), (2, 2)))}
    sim = SimulatedNetwork(Network(period=PERIOD, sensors=sensors, zones=zones), delay=2.5 * PERIOD)
    steps, lookout = [], Lookout(PERIOD)
    sim.on_step = steps.append
    list(sim.run(Scan(k * PERIOD, "a", ("range",), np.empty((0, 1))) for k in range(1, 51)))
    sim.finish(100)
    own = [each for each in steps if each.node == "b"]
    found = [round(each.t / PERIOD) for each in own if lookout.is_looking(each)]
    assert not any(each.sensors_fused for each in own)
    assert set(range(20, 50)) <= set(found) and found[-1] < 60 < own[-1].t / PERIOD
