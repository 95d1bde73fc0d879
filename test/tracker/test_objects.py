"""Each track's extent, heading and class."""

from dataclasses import replace

import numpy as np
import pytest

from kmef_ros.api import (
    CentralFilter,
    ConsensusSettings,
    InputError,
    Motion,
    Network,
    Scan,
    Sensor,
    TrackSettings,
    track,
)

NOISE = {"range": 0.05, "bearing": 0.005}
PLACES = {"a": 0j, "b": 20 + 0j}


def network_of(size=0.5, **more):
    sensors = {k: Sensor(position=(x.real, x.imag), noise_std=NOISE) for k, x in PLACES.items()}
    settings = TrackSettings(target_size=size, speed_std=1.5)
    motion = Motion(noise_density=0.5)
    return Network(
        period=0.1, targets="many", sensors=sensors, track=settings, motion=motion, **more
    )


def scans_of(scene, steps, describe=lambda scan, rng: scan):
    """`scene` gives the places that are detected at a time, as x + iy."""
    rng, scans = np.random.default_rng(0), []
    for t in np.arange(1, steps + 1) / 10:
        for name, place in PLACES.items():
            offsets = np.array(scene(t)) - place
            errors = rng.normal(0, list(NOISE.values()), (len(offsets), 2)).T
            readings = dict(
                zip(NOISE, errors + np.array([abs(offsets), np.angle(offsets)]), strict=True)
            )
            scans.append(describe(Scan.of(t, name, **readings), rng))
    return scans


def at_the_end(network, scans):
    central = CentralFilter(network)
    list(central.run(scans))
    return sorted((x for x in central.tracks if x.status != "lost"), key=lambda x: x.position[1])


def test_nothing_is_claimed_that_no_sensor_has_shown():
    (still,) = at_the_end(network_of(), scans_of(lambda t: [8 + 6j], 30))
    assert (still.length, still.width, still.heading, still.class_name) == (None, None, None, "")


@pytest.mark.parametrize("guess", [0.0, 0.5, 2.5])
def test_a_person_beside_a_forklift_has_a_track_and_each_has_its_size(guess):
    def describe(scan, rng):
        across = np.abs([np.sin(scan.values[0, 1]), np.cos(scan.values[0, 1])])
        spans = np.array([across @ (2.4, 1.1), 0.45]) * rng.normal(1, 0.05, 2)
        return scan.with_features(cross_range_extent=spans)

    scans = scans_of(lambda t: [3 + t + 5j, 3 + t + 6.2j], 120, describe)
    forklift, person = at_the_end(network_of(guess), scans)
    assert (forklift.length, forklift.width) == pytest.approx((2.4, 1.1), rel=0.2)
    assert max(person.length, person.width) < 0.6
    assert abs(forklift.heading) < 0.2


def test_a_lidars_returns_from_the_near_side_give_the_centre():
    def describe(scan, rng):
        near = replace(scan, values=scan.values - (1.0, 0.0))
        return near.with_features(cross_range_extent=[2.0], down_range_extent=[0.0])

    one_side = [x for x in scans_of(lambda t: [6 + 8j], 40, describe) if x.sensor == "a"]
    (crate,) = at_the_end(network_of(), one_side)
    assert abs(complex(*crate.position[:2]) - (6 + 8j)) < 0.3


def test_a_walker_who_first_shows_a_sliver_is_not_thought_tiny():
    def describe(scan, rng):
        span = 0.04 if scan.t < 0.35 else 0.45
        return scan.with_features(cross_range_extent=[span], down_range_extent=[span / 4])

    (walker,) = at_the_end(network_of(), scans_of(lambda t: [6 + t + 8j], 12, describe))
    assert max(walker.length, walker.width) == pytest.approx(0.45, rel=0.25)


def test_a_track_takes_the_near_side_of_a_target_that_is_larger_than_it_knew():
    def describe(scan, rng):  # One sensor gives the centre, as a camera does.
        if scan.sensor == "b":
            return scan
        size = 0.4 if scan.t < 2 else 2.0
        near = replace(scan, values=scan.values - (size / 2, 0.0))
        return near.with_features(cross_range_extent=[size], down_range_extent=[0.0])

    estimates = list(CentralFilter(network_of()).run(scans_of(lambda t: [6 + 8j], 150, describe)))
    assert {each.track for each in estimates} == {1}
    assert estimates[-1].length == pytest.approx(2.0, rel=0.25)


def test_a_detectors_boxes_give_the_size_and_heading_of_what_stands():
    def describe(scan, rng):  # It often mistakes the back for the front.
        heading = 0.7 + np.pi * rng.integers(2) + rng.normal(0, 0.05)
        return scan.with_features(target_length=[4.2], target_width=[1.8], target_heading=[heading])

    (car,) = at_the_end(network_of(0.0), scans_of(lambda t: [8 + 6j], 30, describe))
    assert (car.length, car.width) == pytest.approx((4.2, 1.8), rel=0.05)
    assert abs(np.sin(car.heading - 0.7)) < 0.1


def test_a_walker_whose_legs_are_both_detected_has_one_track():
    def legs(t):
        return [2 + t + 5j + side * (0.2 * np.sin(5 * t) + 0.12j) for side in (1, -1)]

    estimates = CentralFilter(network_of(0.7)).run(scans_of(legs, 100))
    assert len({each.track for each in estimates}) == 1


@pytest.mark.parametrize("method", ["gossip", "flood", "tree", "average"])
def test_classes_and_sizes_add_up_over_sensors_on_every_node(method):
    def describe(scan, rng):
        if scan.sensor == "a":
            return scan.classified("person" if rng.random() < 0.7 else "cyclist")
        return scan.with_features(target_length=[0.8], target_width=[0.6])

    network = network_of(consensus=ConsensusSettings(method=method))
    estimates = list(track(network, scans_of(lambda t: [5 + t + 5j], 40, describe)))
    a, b = ([x for x in estimates if x.node == name][-1] for name in PLACES)
    assert a.classes == pytest.approx(b.classes)
    assert (b.class_name, a.length) == ("person", pytest.approx(0.8, rel=0.05))
    assert 0.9 < b.classes["person"] < sum(b.classes.values()) < 1


def test_a_class_is_no_label():
    def describe(scan, rng):
        return scan.classified("dog" if scan.t < 3 else "person", "person")

    scans = scans_of(lambda t: [5 + t + 5j, 5 + t + 9j], 80, describe)
    found = at_the_end(network_of(), scans)
    assert [(x.class_name, x.label) for x in found] == [("person", "")] * 2
    assert {x.track for x in found} == {1, 2}


def test_classes_keep_the_ids_of_two_who_meet_and_turn_back():
    def meeting(t):
        return [10 + 6j + side * (0.6j * abs(t - 4) + 0.03) for side in (1, -1)]

    def keeps_ids(describe):
        estimates = list(CentralFilter(network_of(0.0)).run(scans_of(meeting, 70, describe)))
        return len({x.track for x in estimates if abs(x.t - 4) > 2 and x.position[1] > 6}) == 1

    assert keeps_ids(lambda scan, rng: scan.classified("person", "robot"))
    assert not keeps_ids(lambda scan, rng: scan)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"classes": ("a\nb",)}, "bad_class"),
        ({"classes": ("a", "b")}, "bad_shape"),
        ({"features": {"score": ["high"]}}, "bad_feature"),
        ({"features": {"score": [np.inf]}}, "bad_feature"),
        ({"max_doppler": -4.0}, "bad_doppler"),
        ({"pose_covariance": -np.eye(3)}, "bad_pose"),
    ],
)
def test_a_scan_with_a_bad_description_is_counted(change, reason):
    central = CentralFilter(network_of())
    central.add_scan(replace(Scan.of(0.1, "a", range=5, bearing=0), **change))
    assert central.dropped["a"] == {reason: 1}


def test_an_unknown_feature_is_named():
    with pytest.raises(InputError, match=r'"scor".*score'):
        Scan.of(0.1, "a", range=5, bearing=0).with_features(scor=[1.0])
