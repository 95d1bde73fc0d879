"""Limits, the sizes of clusters, and Doppler."""

import numpy as np
import pytest
from support import messages as m
from support.rooms import laser, person, places, sweep

from kmef_ros.sim.raw.rays import Box

RADAR = "noise_std: {range: 0.15, bearing: 0.02, range_rate: 0.1}"
SOURCE = "topic: /returns, type: radar_msgs/msg/RadarScan"


def after_an_empty_room(folder, things, more=""):
    rig, rng = laser(folder, f"background: learn, {more}"), np.random.default_rng(0)
    for step in range(1, 12):
        sweep(rig, step / 10, [], rng)
    return sweep(rig, 1.2, things, rng)


def test_min_points_drops_the_small_clusters(tmp_path):
    things = [person(3, -1), Box(3, 1, 0.05, 0.05).corners]
    assert len(places(after_an_empty_room(tmp_path, things), 2)) == 2
    (kept,) = places(after_an_empty_room(tmp_path, things, "min: {points: 10}"))
    assert abs(kept - (3 - 1j)) < 0.2


@pytest.mark.parametrize("is_hidden", [False, True])
def test_a_cluster_has_its_width_and_says_whether_an_end_is_hidden(tmp_path, is_hidden):
    things = [Box(6, 0, 1, 2).corners, *[person(2, 0.5)] * is_hidden]
    scan = after_an_empty_room(tmp_path, things, "min: {range: 4, points: 5}")
    assert scan.features["truncated"].tolist() == [is_hidden]
    assert (abs(scan.features["cross_range_extent"][0] - 2) < 0.08) != is_hidden


@pytest.mark.parametrize("noise", [RADAR, "noise_std: {range: 0.15, bearing: 0.02}"])
@pytest.mark.parametrize(("more", "rock"), [("", -3.0), ("max_doppler: 2", 1.0)])
def test_speed_is_over_ground(tmp_path, noise, more, rock):
    source = f"input: {{{SOURCE}, min: {{speed: 0.5}}, {more}}}"
    rig = m.Rig(m.one_sensor(tmp_path, f"{{{noise}, pose: {{topic: /pose}}, {source}}}"))
    for t in (0.8, 1.0):  # It faces north, and goes there at 3 m/s.
        rig.send(m.pose_stamped(t, (0, 3 * t, 0), m.turn(np.pi / 2)), t)
    returns = (50, 0, 0, rock), (30, 0, 0, 0.0), (20, np.pi / 2, 0, 0.0)
    assert rig.values(m.radar_scan(1.0, *returns), 1.0)[:, 0].tolist() == [30]


def problems_of(folder, speeds, read, more=""):
    text = f"{{{RADAR}, position: [0, 0], input: {{{SOURCE}, {more}}}}}"
    rig, rng = m.Rig(m.one_sensor(folder, text)), np.random.default_rng(0)
    for t in np.arange(1, 100) / 10:
        exact = [(70 + v * t, k / 2, 0, read(v)) for k, v in enumerate(speeds)]
        false = rng.uniform((5, -1, 0, -4), (120, 1, 0, 4), (5, 4))
        noisy = exact + rng.normal(0, (0.15, 0.02, 0, 0.1), (len(exact), 4))
        rig.send(m.radar_scan(t, *noisy, *false), t)
    return rig.feed.problems()


def wrapping(speed):
    return (speed + 4) % 8 - 4


def test_doppler_that_wraps_is_named_with_its_limit_unless_that_is_given(tmp_path):
    (line,) = problems_of(tmp_path, [1.0, -5.5], wrapping)
    assert "wrap at about 4 m/s" in line
    assert "max_doppler" in line
    assert not problems_of(tmp_path, [1.0, -5.5], wrapping, "max_doppler: 4")


def test_neither_sound_doppler_nor_a_wrong_sign_is_taken_for_wrapping(tmp_path):
    assert not problems_of(tmp_path, [1.0, -3.9, 6.0], lambda speed: speed)
    (line,) = problems_of(tmp_path, [2.0, -5.5], lambda speed: -speed)
    assert "doppler_sign" in line
