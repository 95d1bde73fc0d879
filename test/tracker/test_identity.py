"""One target has one track, and keeps its id."""

from dataclasses import replace

import numpy as np
import pytest
from support.scenes import RADAR, errors, scans_of
from support.tracks import square

from kmef_ros.api import CentralFilter, Motion, TrackSettings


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


def test_a_track_ends_after_its_target_has_left():
    network = replace(square(RADAR, targets="many"), track=TrackSettings(lost_after=3))
    central = CentralFilter(network)
    assert list(central.run(scans_of(network, lambda t: {"x": (0, 0)} if t < 4 else {}, 45, 1)))
    assert not central.tracks
