"""What a zone reports: its tracks, its occupancy, and whether it is watched."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.path import Path
from support.walks import PERIOD, Walk

from kmef_ros.api import CentralFilter, FieldOfView, Motion, Network, Scan, Sensor, Zone
from kmef_ros.gaussian.matrix import from_array
from kmef_ros.tracker.monitor import Monitor
from kmef_ros.tracker.zones import distance_to, probability_in, whitened

DOOR = {"door": Zone(polygon=((4, 4), (6, 4), (6, 6), (4, 6)))}
BOTH = ("east", "west")
NOTCHED = np.array([(0, 0), (4, 0), (4, 3), (2, 0.5), (2, 0.5), (0, 3)], float)


def nobody(t):
    return []


def test_a_walker_enters_and_leaves_and_is_counted_by_class():
    walk = Walk(zones=DOOR).run(9, lambda t: [(1 + t, 5), (5, 9)], classes=("person", "cart"))
    entered, left = (each for each in walk.events if each.zone)
    assert (entered.kind, entered.cause, left.kind, left.cause) == (
        *("entered", "it moved in"),
        *("left", "it moved out"),
    )
    assert entered.t == pytest.approx(3, abs=0.21)
    assert 5 < left.t < 5.6
    before, inside, after = (walk.zones[round(t / PERIOD)]["door"] for t in (2, 4, 7))
    assert (inside.tracks, inside.counts) == ((entered.track,), {"person": 1})
    assert inside.occupancy > 0.99
    assert all((x.tracks, x.counts, x.occupancy) == ((), {}, 0) for x in (before, after))


@pytest.mark.parametrize("seed", range(3))
def test_a_target_on_the_boundary_enters_once_and_is_inside_with_even_odds(seed):
    walk = Walk(zones=DOOR, seed=seed).run(120, lambda t: [(6, 5)])
    assert [each.kind for each in walk.events if each.zone] == ["entered"]
    sides = [step.tracks[0].position[0] < 6 for step in walk.steps[10:]]
    assert np.count_nonzero(np.diff(sides)) > 50  # A bare test of the position would flicker.
    assert np.mean([each["door"].occupancy for each in walk.zones]) == pytest.approx(0.5, abs=0.1)


def test_a_zone_narrower_than_the_error_is_entered_once():
    slit = {"slit": Zone(polygon=((4.95, 0), (5.05, 0), (5.05, 9), (4.95, 9)))}
    walk = Walk(zones=slit, noise=0.5).run(30, lambda t: [(5, 5)])
    assert [each.kind for each in walk.events if each.zone] == ["entered"]


def test_a_track_that_is_lost_leaves_its_zone_and_says_so():
    walk = Walk(zones=DOOR, view=FieldOfView(range=30)).run(2, lambda t: [(5, 5)]).run(5, nobody)
    assert [(x.kind, x.cause) for x in walk.events if x.zone] == [
        ("entered", "it was confirmed there"),
        ("left", "it was lost there"),
    ]


def test_an_empty_zone_is_told_from_a_blind_one_within_a_few_scans():
    walk = Walk(zones=DOOR).run(2, nobody)
    assert all(x["door"].sensors == BOTH and x["door"].coverage == 1 for x in walk.zones)
    walk.run(0.6, nobody, silent=("east",))
    assert walk.zones[-1]["door"].sensors == ("west",)
    walk.run(0.6, nobody, silent=BOTH)
    assert walk.zones[-5]["door"].watched
    assert walk.zones[-1]["door"][5:] == (0, False, 0, ())
    assert walk.run(0.1, nobody).zones[-1]["door"].watched


def test_coverage_is_the_share_of_the_area_that_any_live_sensor_has_in_view():
    zones = {
        "strip": Zone(polygon=((0, 0), (10, 0), (10, 0.1), (0, 0.1))),
        "far": Zone(polygon=((0, 20), (1, 20), (1, 21))),
        "shelf": Zone(polygon=((1, 1), (2, 1), (2, 2)), ignore=True),
    }
    walk = Walk(zones=zones, view=FieldOfView(range=3)).run(1, nobody)
    assert walk.zones[-1]["strip"].coverage == pytest.approx(0.6, abs=0.05)
    assert [walk.zones[-1][name].watched for name in zones] == [True, False, False]
    walk.run(1, nobody, silent=("west",))
    assert walk.zones[-1]["strip"].coverage == pytest.approx(0.3, abs=0.05)


def test_a_slow_sensor_that_moves_watches_a_zone_only_while_it_is_near():
    sensor = Sensor(noise_std={"range": 0.1}, field_of_view=FieldOfView(range=5))
    central = CentralFilter(Network(period=0.1, sensors={"robot": sensor}, zones=DOOR))
    monitor, watched = Monitor(), []
    central.on_step = lambda step: watched.append(monitor.note(step).zones[0].watched)
    none = np.empty((0, 1))
    places = {t: np.array([t - 10.0, 5, 0]) for t in range(1, 31)}
    list(central.run(Scan(t, "robot", ("range",), none, position=x) for t, x in places.items()))
    start, end = 1 + 0.1 * np.flatnonzero(np.diff(watched))
    assert 9 <= start <= 11 and 20.5 <= end <= 23


def seen_by(sensors, zones=DOOR, **settings):
    central = CentralFilter(Network(period=0.1, sensors=sensors, zones=zones, **settings))
    monitor, found = Monitor(), []
    central.on_step = lambda step: found.append(monitor.note(step).zones[0])
    scans = [
        Scan(0.1, name, x.quantities, np.empty((0, len(x.std)))) for name, x in sensors.items()
    ]
    list(central.run(scans))
    return found[-1].watched, found[-1].coverage


def test_a_zone_is_covered_only_where_the_sensors_together_fix_a_position():
    a, b = (Sensor(position=(x, 0), noise_std={"bearing": 0.01}) for x in (0, 10))
    assert seen_by({"a": a}) == (True, 0)
    assert seen_by({"a": a, "b": b}) == (True, 1)
    half = replace(a, field_of_view=FieldOfView(bearing=(0, np.pi / 4)))
    assert seen_by({"a": half, "b": b})[1] == pytest.approx(0.5, abs=0.05)


def test_what_an_ignored_zone_overlaps_is_not_covered():
    radar = Sensor(position=(0, 0), noise_std={"range": 0.1, "bearing": 0.01})
    shelf = Zone(polygon=((5, 0), (9, 0), (9, 9), (5, 9)), ignore=True)
    assert seen_by({"a": radar}, DOOR | {"shelf": shelf})[1] == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_view_must_reach_the_floor(dimensions):
    noise, motion = (
        {"range": 0.1, "bearing": 0.01, "elevation": 0.01},
        Motion(dimensions=dimensions),
    )
    cone = FieldOfView(bearing=(-0.5, 0.5), elevation=(-0.5, 0.5))
    down = Sensor(position=(5, 5, 10), pitch=np.pi / 2, noise_std=noise, field_of_view=cone)
    assert seen_by({"a": down}, motion=motion) == (True, 1)
    for blind in (replace(down, pitch=0), replace(down, field_of_view=FieldOfView(range=6))):
        assert seen_by({"a": blind}, motion=motion) == (False, 0)


def test_a_stuck_sensor_watches_nothing():
    sensor = Sensor(position=(0, 0), noise_std={"range": 0.1, "bearing": 0.01})
    central = CentralFilter(Network(period=0.1, sensors={"a": sensor}, zones=DOOR))
    monitor, watched, rng = Monitor(), [], np.random.default_rng(0)
    central.on_step = lambda step: watched.append(monitor.note(step).zones[0].watched)
    ranges = np.append(rng.normal(7, 0.1, 50), [7.0] * 50)
    list(central.run(Scan.of(0.1 * k, "a", range=x, bearing=0.8) for k, x in enumerate(ranges)))
    assert all(watched[:50]) and not any(watched[-20:])


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("mean", "covariance"),
    [
        ((2, 0.4), (0.3, 0.2, 0.4)),
        ((2, 2), (1.0, -0.5, 0.5)),
        ((0, 0), (1e-6, 0, 1e-6)),
        ((3.5, 1), (1e-4, 0, 1e-4)),
        ((9, 1), (30, 5, 10)),
        ((40, 1), (1, 0, 1)),
    ],
)
def test_the_probability_in_a_polygon_is_that_of_samples(mean, covariance, order):
    xx, xy, yy = covariance
    samples = np.random.default_rng(0).multivariate_normal(mean, [[xx, xy], [xy, yy]], 200_000)
    polygon = whitened(from_array(NOTCHED[::order].copy()), *mean, *covariance)
    share = Path(NOTCHED).contains_points(samples).mean()
    assert probability_in(polygon) == pytest.approx(share, abs=0.004)


def test_the_distance_to_a_polygon_is_to_its_nearest_side_or_corner():
    places = {(1, 1): 0, (2, -2): 2, (7, 7): 5, (-1, 1): 1}
    for place, distance in places.items():
        assert distance_to(whitened(from_array(NOTCHED), *place, 1, 0, 1)) == pytest.approx(
            distance
        )
