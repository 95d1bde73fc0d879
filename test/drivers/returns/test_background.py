"""`background: learn` keeps what has moved, and leaves the room out."""

import numpy as np
import pytest
from support import messages as m
from support.rooms import WALLS, laser, person, places, shows_only, sweep

from kmef_ros.sim.raw.lidar_3d import Lidar3D
from kmef_ros.sim.raw.rays import Box, outline

LEARN = "background: learn"


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def times(end, step=0.1, start=0.0):
    return np.arange(start + step, end + 1e-9, step).round(6).tolist()


def test_a_walker_who_is_there_from_the_start_is_found_and_the_walls_are_not(tmp_path, rng):
    rig = laser(tmp_path, LEARN)
    scans = {t: sweep(rig, t, [person(3, t - 4)], rng) for t in times(5)}
    assert all(shows_only(scans[t], 3 + (t - 4) * 1j) for t in times(5, start=1))
    assert not rig.feed.dropped


def test_the_wall_that_a_departed_thing_hid_is_no_target(tmp_path, rng):
    rig, crate = laser(tmp_path, LEARN), Box(5, 0, 1, 2).corners
    scans = [sweep(rig, t, [crate] * (t < 3), rng) for t in times(6)]
    assert all(shows_only(each) for each in scans)


@pytest.mark.parametrize("arrival", [4, 450, 1000])
def test_someone_who_stands_stays_for_background_time_and_then_joins_the_room(
    tmp_path, rng, arrival
):
    rig = laser(tmp_path, LEARN)
    for t in times(arrival, 1):
        sweep(rig, t, [], rng)
    scans = [sweep(rig, arrival + t, [person(3, -1)], rng) for t in times(760, 1)]
    assert all(shows_only(each, 3 - 1j) for each in scans[:598])
    assert all(shows_only(each) for each in scans[750:])


def test_a_pallet_joins_the_room_soon_after_background_time_and_hides_nobody_after(tmp_path, rng):
    rig, pallet = laser(tmp_path, f"{LEARN}, background_time: 20"), Box(4, -2, 1.2, 0.8).corners
    scans = {t: sweep(rig, t, [pallet] * (t > 40), rng) for t in times(65, 0.25)}
    assert shows_only(scans[59], 4 - 2j, within=0.5)
    assert shows_only(scans[65])
    assert shows_only(sweep(rig, 65.1, [pallet, person(2, -1)], rng), 2 - 1j)


def test_a_clock_that_jumps_back_starts_it_anew(tmp_path, rng):
    rig = laser(tmp_path, LEARN)
    for t in times(53, start=50):
        sweep(rig, t, [], rng)
    scans = [sweep(rig, t, [person(3, 0), person(2, t - 4)], rng) for t in times(2)]
    assert shows_only(scans[-1], 2 - 2j)


@pytest.mark.parametrize("drift", [0.0, 0.04])
def test_a_moving_lidar_finds_the_walker_although_its_odometry_drifts(tmp_path, rng, drift):
    rig, right, false = laser(tmp_path, LEARN, is_moving=True), [], 0
    for t in times(10):
        pose, walker = (t - 8, np.sin(t / 2), 0.5 * np.cos(t / 2)), complex(t - 4, 0.6 * t - 5)
        stated = (pose[0] + drift * t, pose[1], pose[2] + drift * t / 10)
        scan = sweep(rig, t, [person(walker.real, walker.imag)], rng, pose, stated)
        gaps = np.abs(places(scan, 3) - walker - drift * t)
        right, false = [*right, (gaps < 0.5).any()], false + (gaps >= 0.5).sum()
    assert np.mean(right[15:]) > 0.9
    assert false <= 2


@pytest.mark.parametrize("speed", [0.0, 1.0])
@pytest.mark.parametrize("rings", [16, 48])
def test_a_3d_lidar_leaves_out_the_floor_too(tmp_path, rng, rings, speed):
    place = "pose: {topic: /pose}" if speed else "position: [-6, 0, 1.2]"
    source = f"input: {{topic: /points, type: sensor_msgs/msg/PointCloud2, {LEARN}}}"
    text = f"{{noise_std: {{range: 0.05, bearing: 0.01}}, {place}, {source}}}"
    rig, room = m.Rig(m.one_sensor(tmp_path, text)), [(outline(x.corners), 3.0) for x in WALLS]
    for t in times(3, 0.2):
        rig.send(m.pose_stamped(t, (speed * t - 6, 0, 1.2)), t)
        prisms = [*room, (outline(person(0, t - 3)), 1.8)]
        (scan,) = rig.send(Lidar3D(rings, 720).scan(t, (speed * t - 6, 0, 0), prisms, rng), t)
        assert t < 1.5 or shows_only(scan, 6 * (not speed) + (t - 3) * 1j, within=0.4)


def test_a_radar_leaves_out_posts_that_flicker_and_sees_behind_them(tmp_path, rng):
    source = f"input: {{topic: /returns, type: radar_msgs/msg/RadarScan, {LEARN}}}"
    text = f"{{noise_std: {{range: 0.1, bearing: 0.02}}, position: [0, 0], {source}}}"
    posts, false, echoes = np.array([[5, 0], [8, 0.5], [12, -0.4]]), 0, 0
    for _ in range(5):  # A post that happens to fade for long passes for new, for a while.
        rig = m.Rig(m.one_sensor(tmp_path, text))
        for t in times(15):
            seen = [*posts[rng.random(3) < 0.7], *[(10, 0)] * (t > 10)]
            returns = np.reshape(seen, (-1, 2)) + rng.normal(0, (0.1, 0.02), (len(seen), 2))
            (scan,) = rig.send(m.radar_scan(t, *((*each, 0, 0, 10) for each in returns)), t)
            is_newcomer = np.abs(places(scan) - 10) < 1
            assert is_newcomer.sum() == (t > 10)
            false, echoes = false + (~is_newcomer).sum(), echoes + len(seen) - (t > 10)
    assert false < 0.05 * echoes


def test_a_sonar_image_gives_the_diver_and_not_the_quay(tmp_path, rng):
    kind = "marine_acoustic_msgs/msg/ProjectedSonarImage"
    source = f"input: {{topic: /image, type: {kind}, {LEARN}}}"
    text = f"{{noise_std: {{range: 0.1, bearing: 0.02}}, position: [0, 0], {source}}}"
    rig = m.Rig(m.one_sensor(tmp_path, text))
    ranges, bearings = np.arange(1, 201) / 10, np.linspace(-0.6, 0.6, 64)
    for step, t in enumerate(times(4, 0.2)):
        image = rng.rayleigh(5, (200, 64))
        image[60:63, 10:25] += 150
        image[100 + 2 * step : 103 + 2 * step, 15:18] += 150
        (scan,) = rig.send(m.sonar_image(t, image.astype(np.uint8), ranges, bearings), t)
    assert shows_only(scan, ranges[101 + 2 * step] * np.exp(1j * bearings[16]))
