"""One target has one track, and keeps its id."""

from dataclasses import replace

import numpy as np
import pytest
from support.scenes import RADAR, errors, scans_of
from support.tracks import square

from kmef_ros.api import CentralFilter, FieldOfView, Motion, TrackSettings


def shown(network, scans):
    estimates = CentralFilter(network).run(scans)
    return [each for each in estimates if each.status.value in ("confirmed", "coasting")]


@pytest.mark.parametrize("seed", range(3))
def test_a_hull_that_gives_several_detections_has_one_track(seed):
    network = square(RADAR, targets="many", track=TrackSettings(target_size=6, speed_std=2))
    rng = np.random.default_rng(seed)

    def hull(t):
        parts = rng.normal((t - 10, 3), 1.2, (1 + (t > 2) * rng.integers(2), 2))
        return dict(enumerate(parts))

    estimates = shown(network, scans_of(network, hull, 100, seed=seed))
    assert {each.track for each in estimates} == {1}
    assert len(estimates) > 90


def test_a_target_that_was_hidden_from_all_returns_under_its_id():
    network = square(RADAR, targets="many", motion=Motion(noise_density=0.05))

    def scene(t):
        return {} if 6 < t < 10 else {"x": (t - 10, 0)}

    estimates = shown(network, scans_of(network, scene, 75))
    assert {each.track for each in estimates} == {1}
    assert errors([each for each in estimates if each.t > 11], scene).max() < 1
    assert estimates[-1].t == pytest.approx(15)


def test_two_tracks_that_end_up_on_one_target_become_one():
    network = square(RADAR, targets="many")

    def scene(t):
        return {"x": (t, 0)} | ({"y": (t, 6 - t)} if t < 6 else {})

    estimates = shown(network, scans_of(network, scene, 60))
    assert len([each for each in estimates if each.step == 15]) == 2
    assert len([each for each in estimates if each.step == 60]) == 1


def test_two_targets_that_travel_side_by_side_stay_two():
    network = square(RADAR, targets="many")
    estimates = shown(network, scans_of(network, lambda t: {"x": (t, 0), "y": (t, 2)}, 60))
    assert [each.track for each in estimates if each.step == 60] == [1, 2]


def test_a_tag_that_reappears_elsewhere_keeps_its_id():
    network = square(targets="many")

    def scene(t):
        return {"tag": (0, 0) if t < 5 else (20, -15)}

    estimates = shown(network, scans_of(network, scene, 50, labels=True))
    assert {(each.track, each.label) for each in estimates} == {(1, "tag")}
    assert errors(estimates[-10:], scene, "tag").max() < 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("is_hidden", [False, True])
def test_a_label_that_a_lone_range_gave_to_the_wrong_track_moves(is_hidden, seed):
    anchors = square()
    first, anchor = next(iter(anchors.sensors.items()))
    radars = {f"radar_{k}": replace(x, noise_std=RADAR) for k, x in anchors.sensors.items()}
    network = replace(anchors, sensors=anchors.sensors | radars, targets="many")
    places = {"other": np.add(anchor.position, (24, 18)), "tag": np.add(anchor.position, (0, 30))}

    def seen_by_radar(t):
        return places if t > 4 and not is_hidden else {"other": places["other"]}

    ranges = scans_of(anchors, lambda t: {"tag": places["tag"]}, 60, labels=True, seed=seed)
    scans = [each for each in ranges if each.t > 6 or (each.t > 2 and each.sensor == first)]
    scans += scans_of(replace(anchors, sensors=radars), seen_by_radar, 60, seed=seed)
    estimates = shown(network, sorted(scans, key=lambda each: each.t))
    assert [x.track for x in estimates if x.step == 28 and x.label] == [1]
    assert {x.track: x.label for x in estimates if x.step == 60} == {1: "", 2: "tag"}
    assert errors([x for x in estimates if x.track == 1], seen_by_radar, "other").max() < 1


@pytest.mark.parametrize("seed", range(3))
def test_anchors_that_disagree_give_a_tag_no_second_track(seed):
    network = square({"range": 0.05}, targets="many")
    more = {
        f"more_{k}": replace(x, position=tuple(np.multiply(x.position, (1.3, 0.2))))
        for k, x in network.sensors.items()
    }
    network = replace(network, sensors=network.sensors | more)
    right, wrong = (
        scans_of(network, lambda t, y=y: {"tag": (t / 2, y)}, 60, labels=True, seed=seed)
        for y in (0, 8)
    )
    scans = [b if a.sensor in more and a.t > 2 else a for a, b in zip(right, wrong, strict=True)]
    assert {(each.track, each.label) for each in shown(network, scans)} == {(1, "tag")}


def test_a_track_ends_after_its_target_has_left():
    network = replace(square(RADAR, targets="many"), track=TrackSettings(lost_after=3))
    central = CentralFilter(network)
    assert list(central.run(scans_of(network, lambda t: {"x": (0, 0)} if t < 4 else {}, 45, 1)))
    assert not central.tracks


@pytest.mark.parametrize("seed", range(3))
def test_a_newcomer_does_not_get_the_id_of_a_target_that_has_left(seed):
    view = {"field_of_view": FieldOfView(range=50)}
    network = square(RADAR, view, targets="many", motion=Motion(noise_density=0.1))

    def scene(t):
        return {"out": (0, 60 + 2 * t)} | ({"in": (15, 98 - 2 * t)} if t > 10 else {})

    estimates = shown(network, scans_of(network, scene, 100, reach=50, seed=seed))
    assert {each.track for each in estimates if each.t < 4} == {1}
    assert {each.track for each in estimates if each.t > 16} == {2}


@pytest.mark.parametrize("seed", range(3))
def test_in_a_busy_place_newcomers_do_not_get_the_ids_of_those_who_have_gone(seed):
    """Twenty people at a time appear and vanish in plain view, as they do at doors."""
    walkers = {"motion": Motion(noise_density=0.1), "track": TrackSettings(speed_std=1)}
    network, rng = (
        square({"range": 0.1, "bearing": 0.003}, targets="many", **walkers),
        np.random.default_rng(seed),
    )
    comes, places = rng.uniform(-10, 20, 60), rng.uniform(-15, 15, (60, 2))
    velocities = rng.normal(0, 1, (60, 2))

    def scene(t):
        there = np.flatnonzero((comes < t) & (t < comes + 10))
        return {each: places[each] + (t - comes[each] - 5) * velocities[each] for each in there}

    people = {}
    for each in shown(network, scans_of(network, scene, 100, seed=seed)):
        for name, place in scene(each.t).items():
            if np.hypot(*(each.position[:2] - place)) < 0.2:
                people.setdefault(each.track, []).append(name)
    assert len(people) > 45
    handed_on = [names for names in people.values() if len(set(names[:3]) & set(names[-3:])) == 0]
    assert len(handed_on) <= 1


def test_with_one_target_the_pose_changes_its_id_when_it_changes_its_target():
    network = square(RADAR, track=TrackSettings(lost_after=3))

    def scene(t):
        return ({"x": (-10, t)} if t < 6 else {}) | ({"y": (15, -t)} if t > 2 else {})

    sides = {(e.track, e.position[0] > 0) for e in shown(network, scans_of(network, scene, 75))}
    assert sides == {(1, False), (2, True)}


def test_a_track_coasts_while_every_driver_stalls():
    network = square(RADAR, targets="many")

    def scene(t):
        return {"x": (t - 10, 0)}

    scans = [each for each in scans_of(network, scene, 60) if not 4 < each.t < 8]
    estimates = shown(network, scans)
    assert [each.track for each in estimates if 1.1 < each.t < 11.1] == [1] * 50


def test_a_tag_that_reports_seldom_coasts_while_another_reports_often():
    network = square(targets="many", track=TrackSettings(lost_after=30, speed_std=0.7))
    slow, fast = (
        scans_of(network, lambda t, at=at: at, 200, labels=True, seed=seed)
        for seed, at in enumerate(({"slow": (5, 5)}, {"fast": (-8, 0)}))
    )
    slow = [each for each in slow if each.t < 4 or round(each.t / 0.2) % 50 == 0]
    estimates = shown(network, sorted(slow + fast, key=lambda each: each.t))
    own = [each for each in estimates if each.label == "slow" and each.t > 4.1]
    assert len(own) == 180 and len({each.track for each in own}) == 1


def test_a_burst_of_clutter_in_one_place_begins_few_tracks():
    network, rng = square(RADAR, targets="many"), np.random.default_rng(0)

    def scene(t):
        return {"x": (t - 10, -10)}

    def rain(t):
        return dict(enumerate(rng.normal((5, 12), 3, (25 * (5 < t < 12), 2))))

    scans = []
    for name, sensor in network.sensors.items():  # Each sensor has raindrops of its own.
        alone = replace(network, sensors={name: sensor})
        scans += scans_of(alone, lambda t: scene(t) | rain(t), 75, seed=ord(name))
    estimates = shown(network, sorted(scans, key=lambda each: each.t))
    assert errors([each for each in estimates if each.track == 1], scene).max() < 1
    assert sum(each.track != 1 for each in estimates) < 35  # of 3,400 raindrops, in 35 steps
