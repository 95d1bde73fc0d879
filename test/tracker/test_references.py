"""Time differences of arrival, from readings to tracks."""

import dataclasses

import numpy as np
import pytest

from kmef_ros.analysis.bound import static_bound
from kmef_ros.analysis.calibration import calibrate
from kmef_ros.api import (
    CentralFilter,
    FilterSettings,
    InputError,
    Motion,
    Network,
    Prior,
    Scan,
    Sensor,
    track,
)
from kmef_ros.tracker.sensor.local import LocalSensor
from kmef_ros.tracker.step import Engine

STD = 0.1
ROOM = {"a": (0, 0), "b": (20, 0), "c": (20, 15), "d": (0, 15), "e": (9, -3), "f": (11, 18)}


def network_of(places=ROOM, reference=None, **more):
    noise = {"range_difference": STD}
    sensors = {
        n: Sensor(position=p, noise_std=noise, reference=reference) for n, p in places.items()
    }
    return Network(period=0.1, sensors=sensors, **{"motion": Motion(noise_density=0.1), **more})


def pulse(t, target, reference, rng, places=ROOM):
    """Each sensor's arrival has an error of its own."""
    arrivals = {
        name: np.linalg.norm(np.subtract(target, place)) + rng.normal(0, STD / np.sqrt(2))
        for name, place in places.items()
    }
    return [
        Scan.of(t, name, range_difference=arrival - arrivals[reference]).against(reference)
        for name, arrival in arrivals.items()
        if name != reference
    ]


def walk(start, seed, steps=40, places=ROOM):
    """The scans, whose reference changes at every pulse, and the target at each."""
    rng, names = np.random.default_rng(seed), list(places)
    path = np.add(start, 0.03 * np.arange(1, steps + 1)[:, None])
    scans = [pulse(0.1 * (k + 1), x, rng.choice(names), rng, places) for k, x in enumerate(path)]
    return [scan for each in scans for scan in each], path


def information_of(network, scans):
    """The Γ and ξ that one step's scans come to."""
    engine = Engine(network)
    sensors = {name: LocalSensor(network, name, engine.parameters) for name in ROOM}
    for scan in scans:
        sensors[scan.sensor].buffer.add(scan, scan.t)
    for sensor in sensors.values():
        sensor.begin(1)
    prediction = engine.predict(engine.initial(0), 1)
    records = [engine.sense(prediction, each) for each in sensors.values()]
    table = engine.update(prediction, engine.gather(prediction, records))
    before, after = (x.tracks[0].components[0].state for x in (prediction.table, table))
    precision = np.linalg.inv(after.covariance.to_array())
    gamma = precision - np.linalg.inv(before.covariance.to_array())
    return gamma[:2, :2], (precision @ after.mean.plus(before.mean, -1.0).to_vector())[:2]


def known_at(place):
    """With no gate, since doubt about a reading would lessen its Γ."""
    prior = Prior(position=place, position_std=0.02, velocity_std=0.01)
    return network_of(prior=prior, filter=FilterSettings(gate=1))


def slopes_at(place):
    """Of each sensor's range."""
    offsets = np.subtract(place, list(ROOM.values()))
    return offsets / np.linalg.norm(offsets, axis=1)[:, None]


@pytest.mark.parametrize("start", [(3, 2), (10, 7), (18, 13), (26, 5), (-4, 19)])
def test_a_track_starts_with_no_prior_while_the_reference_changes(start):
    scans, path = walk(start, seed=1)
    estimates = list(CentralFilter(network_of()).run(scans))
    assert len(estimates) >= 38 and {each.track for each in estimates} == {1}
    assert estimates[0].position[:2] == pytest.approx(path[-len(estimates)], abs=2)
    assert estimates[-1].position[:2] == pytest.approx(path[-1], abs=0.5)


def test_nodes_hold_the_central_estimate():
    scans, _ = walk((5, 5), seed=2, steps=25)
    *_, central = CentralFilter(network_of()).run(scans)
    last = [each for each in track(network_of(), scans) if each.t == central.t]
    assert last
    for each in last:
        assert each.position == pytest.approx(central.position, abs=5e-3)
        assert each.covariance == pytest.approx(central.covariance, rel=0.05, abs=1e-6)


@pytest.mark.parametrize("reference", "ace")
def test_the_sum_is_that_of_the_arrivals_whichever_is_the_reference(reference):
    scans = pulse(0.1, (4.03, 5), reference, np.random.default_rng(3))
    gamma, xi = information_of(known_at((4, 5)), scans)
    # Least squares on the arrivals, with the time of sending left free.
    slopes = slopes_at((4, 5)) - slopes_at((4, 5)).mean(axis=0)
    read = {scan.sensor: scan.values[0, 0] for scan in scans}
    errors = [read.get(name, 0) - np.hypot(4 - x, 5 - y) for name, (x, y) in ROOM.items()]
    assert gamma == pytest.approx(2 / STD**2 * slopes.T @ slopes, abs=1)
    assert xi == pytest.approx(2 / STD**2 * slopes.T @ errors, abs=0.1)


def test_readings_against_different_references_are_independent():
    ranges, names = np.hypot(*np.subtract((4, 5), list(ROOM.values())).T), list(ROOM)
    scans = [
        Scan.of(0.1, name, range_difference=ranges[k] - ranges[k - 1]).against(names[k - 1])
        for k, name in enumerate(names)
    ]
    gamma, _ = information_of(known_at((4, 5)), scans)
    slopes = slopes_at((4, 5)) - np.roll(slopes_at((4, 5)), 1, axis=0)
    assert gamma == pytest.approx(slopes.T @ slopes / STD**2, abs=1)


def test_calibration_finds_a_misplaced_sensor_that_is_a_reference_too():
    rng, names = np.random.default_rng(7), list(ROOM)
    t = 0.1 * np.arange(1, 301)
    path = np.c_[10 + 8 * np.cos(t / 4), 7 + 6 * np.sin(t / 4)]
    scans = [s for k, x in enumerate(path) for s in pulse(t[k], x, names[k % 6], rng)]
    network = network_of(ROOM | {"c": (20.2, 14.8)})
    unsure = dataclasses.replace(network.sensors["c"], position_std=0.5)
    found = calibrate(dataclasses.replace(network, sensors=network.sensors | {"c": unsure}), scans)
    assert found.after.sensors["c"].position == pytest.approx(ROOM["c"], abs=0.05)


def test_sensors_in_a_plane_leave_both_mirror_images():
    ceiling = {name: (*place, 3) for name, place in ROOM.items()}
    scans, path = walk((8, 6, -2), seed=5, places=ceiling)
    *_, last = CentralFilter(network_of(ceiling, motion=Motion(dimensions=3))).run(scans)
    heights = sorted(each.position[2] for each in last.hypotheses)
    assert heights == pytest.approx([path[-1, 2], 6 - path[-1, 2]], abs=0.7)


def test_the_networks_reference_serves_a_scan_that_names_none_and_a_bad_one_is_counted():
    rng = np.random.default_rng(6)
    scans = [each for k in range(1, 9) for each in pulse(0.1 * k, (5, 5), "a", rng)]
    bare = [dataclasses.replace(each, reference=None) for each in scans]
    *_, last = CentralFilter(network_of(reference="a")).run(bare)
    assert last.position[:2] == pytest.approx([5, 5], abs=0.3)

    central = CentralFilter(network_of())
    for scan in (bare[0], bare[0].against("b"), bare[0].against("nowhere")):
        central.add_scan(scan)
    assert central.dropped["b"] == {"no_reference": 3}
    with pytest.raises(InputError, match='no sensor "z"'):
        network_of(reference="z")


@pytest.mark.parametrize("reference", [None, "c"])
def test_the_map_of_errors_is_the_bound_of_the_arrivals(reference):
    slopes = slopes_at((4, 5)) - slopes_at((4, 5)).mean(axis=0)
    expected = np.sqrt(np.trace(np.linalg.inv(2 / STD**2 * slopes.T @ slopes)))
    assert static_bound(network_of(reference=reference), (4, 5)) == pytest.approx([expected])
