"""Echoes, weak detections, Doppler that wraps, uncertain poses and zones."""

from dataclasses import replace

import numpy as np
import pytest

from kmef_ros.api import (
    CentralFilter,
    InputError,
    Motion,
    Network,
    Scan,
    Sensor,
    TrackSettings,
    Zone,
    load_network_file,
    track,
)

NOISE = {"range": 0.1, "bearing": 0.01}
SHELF = ((4, -1), (6, -1), (6, 1), (4, 1))


def network_of(noise=NOISE, sensors=None, **more):
    sensors = sensors or {"s": Sensor(position=(0, 0), noise_std=noise)}
    settings, motion = TrackSettings(target_size=0.5, speed_std=3), Motion(noise_density=0.5)
    return Network(
        period=0.1, targets="many", sensors=sensors, track=settings, motion=motion, **more
    )


def times(count):
    return (np.arange(1, count + 1) / 10).tolist()


def scan_of(t, places, rng, name="s"):
    places = np.array(places, complex)
    errors = rng.normal(0, list(NOISE.values()), (len(places), 2)).T
    return Scan.of(t, name, range=abs(places) + errors[0], bearing=np.angle(places) + errors[1])


def clutter(rng, count=3):
    return list(rng.uniform(2, 25, count) * np.exp(1j * rng.uniform(-1, 1, count)))


def shown(network, scans):
    return [each for each in CentralFilter(network).run(scans) if each.status != "lost"]


def share_near(estimates, path, start, end):
    """Of the steps between those times, the share with a track on that path."""
    near = {x.step for x in estimates if abs(complex(*x.position[:2]) - path(x.t)) < 0.7}
    return np.mean([step in near for step in range(10 * start, 10 * end)])


def walker(t):
    return 5 + 2 * np.sin(t / 2) + 1j * np.cos(t / 2)


@pytest.mark.parametrize("seed", range(3))
def test_sidelobes_and_reflections_get_no_track_and_a_walker_behind_another_does(seed):
    ghosts = [lambda t: walker(t) * np.exp(0.6j), lambda t: 2 * walker(t)]
    rng, scans = np.random.default_rng(seed), []

    def behind(t):
        return walker(t) * (1.5 + t / 200)

    for t in times(250):
        paths = [walker, *ghosts, *[behind] * (t > 12)]
        points = [*(1 + rng.poisson([20, 1, 1, 8][: len(paths)])), *rng.geometric(0.6, 3)]
        scan = scan_of(t, [each(t) for each in paths] + clutter(rng), rng)
        scans.append(scan.with_features(points=points))
    estimates = shown(network_of(), scans)
    assert share_near(estimates, walker, 1, 25) == 1
    assert share_near(estimates, behind, 14, 25) > 0.95
    assert max(share_near(estimates, each, 0, 25) for each in ghosts) < 0.1
    plain = shown(network_of(), [replace(each, features=None) for each in scans])
    assert min(share_near(plain, each, 0, 25) for each in ghosts) > 0.8


def test_doppler_tells_a_faint_walker_from_an_echo_that_is_as_strong():
    def faint(t):
        return 9 + 1.5 * np.cos(t / 1.3) + 3j * np.sin(t / 3)

    paths, shares = [walker, faint, lambda t: 1.5 * walker(t) * np.exp(-0.6j)], []
    for seed in range(4):
        rng, scans = np.random.default_rng(seed), []
        for t in times(200):
            rates = [(abs(each(t + 0.01)) - abs(each(t))) / 0.01 for each in paths]
            rates = [*rng.normal(rates, 0.2), *rng.uniform(-2, 2, 3)]
            scan = scan_of(t, [each(t) for each in paths] + clutter(rng), rng)
            scan = Scan(t, "s", (*NOISE, "range_rate"), np.column_stack((scan.values, rates)))
            points = [*(1 + rng.poisson([20, 3, 3])), *rng.geometric(0.6, 3)]
            scans.append(scan.with_features(points=points))
        estimates = shown(network_of(NOISE | {"range_rate": 0.2}), scans)
        shares.append([share_near(estimates, each, 5, 20) for each in paths])
    strong, real, ghost = np.mean(shares, axis=0)
    assert strong == 1
    assert real > 0.9
    assert ghost < 0.1


@pytest.mark.parametrize(
    "unit", [lambda x: x, lambda x: 1 / (1 + np.exp(-x)), lambda x: 40 * x - 900]
)
def test_a_standing_false_detection_is_known_by_its_score_in_any_unit(unit):
    rng, scans = np.random.default_rng(0), []
    for t in times(150):
        scores = rng.normal([2, 2, -2, -2, -2, -2], 1)
        scan = scan_of(t, [walker(t), 12 + 4j, 12 - 4j, *clutter(rng)], rng)
        scans.append(scan.with_features(score=unit(scores)))
    estimates = shown(network_of(), scans)
    assert share_near(estimates, lambda t: 12 + 4j, 1, 15) == 1
    assert share_near(estimates, lambda t: 12 - 4j, 5, 15) == 0


def test_a_faint_target_that_stands_still_keeps_its_track():
    rng, scans = np.random.default_rng(0), []
    for t in times(150):
        scan = scan_of(t, [15 + 0j, 6 + 2j, *clutter(rng)], rng)
        scans.append(scan.with_features(amplitude=rng.normal([30, 10, 10, 10, 10], 2)))
    assert share_near(shown(network_of(), scans), lambda t: 6 + 2j, 3, 15) == 1


@pytest.mark.parametrize("speed", [1.0, 3.9, 5.5, -7.0])
def test_doppler_that_wraps_is_unwrapped_by_the_track(speed):
    rng, scans = np.random.default_rng(0), []
    for t in times(40):
        place = 40 + speed * t + 5j
        rate = (speed * place.real / abs(place) + rng.normal(0, 0.1) + 4) % 8 - 4
        values = [[*scan_of(t, [place], rng).values[0], rate]]
        scans.append(Scan(t, "s", (*NOISE, "range_rate"), np.array(values), max_doppler=4.0))
    estimates = list(track(network_of(NOISE | {"range_rate": 0.1}), scans))
    assert {each.track for each in estimates} == {1}
    assert len(estimates) > 33
    assert estimates[-1].velocity[0] == pytest.approx(speed, abs=0.3)


def from_a_robot(t, rng, is_stated):
    """Its pose is off by 1 m and 2 degrees."""
    place, covariance = complex(t / 2, -8), np.diag([1.0, 1.0, 0.035**2])
    scan = scan_of(t, [(x - place) * np.exp(0.035j) for x in (walker(t), 9 + 4j)], rng, "robot")
    stated = np.array([place.real + 0.8, place.imag - 0.6, 0.0])
    return replace(scan, position=stated, pose_covariance=covariance if is_stated else None)


def errors_in_deviations(estimates):
    own = [x for x in estimates if x.t > 5 and abs(complex(*x.position[:2]) - walker(x.t)) < 2]
    errors = np.array([x.position[:2] - (walker(x.t).real, walker(x.t).imag) for x in own])
    solved = np.linalg.solve([x.covariance[:2, :2] for x in own], errors[..., None])[..., 0]
    return np.sqrt((errors * solved).sum(axis=1))


@pytest.mark.parametrize("run", [shown, lambda network, scans: list(track(network, scans))])
def test_a_poses_stated_error_is_never_averaged_away(run):
    network, rng = network_of(sensors={"robot": Sensor(noise_std=NOISE)}), np.random.default_rng(0)
    stated, unstated = ([from_a_robot(t, rng, x) for t in times(150)] for x in (True, False))
    assert errors_in_deviations(run(network, stated)).max() < 2.45
    assert errors_in_deviations(run(network, unstated)).min() > 2.45


def test_a_fixed_sensor_corrects_the_pose_for_what_only_the_robot_sees():
    sensors = {"robot": Sensor(noise_std=NOISE), "s": Sensor(position=(0, 0), noise_std=NOISE)}
    rng = np.random.default_rng(0)
    scans = [
        x for t in times(150) for x in (from_a_robot(t, rng, True), scan_of(t, [walker(t)], rng))
    ]
    last = [x for x in shown(network_of(sensors=sensors), scans) if x.t > 14.95]
    assert len(last) == 2
    assert min(abs(complex(*x.position[:2]) - (9 + 4j)) for x in last) < 0.4


def test_no_track_starts_in_an_ignored_zone_and_one_may_pass_through():
    rng = np.random.default_rng(0)
    scans = [scan_of(t, [5.6 + 0j, 4.4 + (t - 4) * 1j], rng) for t in times(80)]
    zones = {name: {"shelf": Zone(polygon=SHELF, ignore=name)} for name in (True, False)}
    estimates = shown(network_of(zones=zones[True]), scans)
    assert {each.track for each in estimates} == {1}
    assert share_near(estimates, lambda t: 4.4 + (t - 4) * 1j, 1, 8) == 1
    assert len({each.track for each in shown(network_of(zones=zones[False]), scans)}) == 2


def test_a_zone_that_holds_every_detection_is_named():
    central = CentralFilter(network_of(zones={"shelf": Zone(polygon=SHELF, ignore=True)}))
    rng = np.random.default_rng(0)
    assert not list(central.run([scan_of(t, [5 + 0j], rng) for t in times(20)]))
    assert "`ignore`" in central.missing


@pytest.mark.parametrize(
    ("polygon", "said"),
    [
        ("[[0, 0], [1, 0]]", "needs 3 to 1,000 corners, not 2"),
        ("[[0, 0], [1, 0], [1]]", "corner 3 needs an x and a y"),
        ("[[0, 0], [1, 1], [1, 0], [0, 1]]", "sides from corners 1 and 3 cross"),
        ("[[0, 0], [1, 1], [2, 2]]", "on one line"),
        ("[[0, 0], [1, 0], [1, north]]", "north"),
    ],
)
def test_a_bad_polygon_is_named(tmp_path, polygon, said):
    sensors = "sensors: {s: {position: [0, 0], noise_std: {range: 1}}}"
    path = tmp_path / "network.yaml"
    path.write_text(f"period: 1\n{sensors}\nzones:\n  door: {{polygon: {polygon}}}\n")
    with pytest.raises(InputError, match=f"network.yaml:4: .*door.*polygon.*{said}"):
        load_network_file(path)


@pytest.mark.parametrize(
    ("speed", "kind", "is_named"), [(0.0, "", True), (1.0, "", False), (0.0, "car", False)]
)
def test_many_tracks_that_never_move_bring_a_warning_about_the_background(speed, kind, is_named):
    central, rng = CentralFilter(network_of()), np.random.default_rng(0)
    scans = [scan_of(t, 8 + speed * t + 3j * np.arange(5), rng) for t in times(60)]
    list(central.run(each.classified(*[kind] * 5) for each in scans))
    assert len(central.tracks) == 5
    assert any("`background: learn`" in each for each in central.warnings) == is_named
