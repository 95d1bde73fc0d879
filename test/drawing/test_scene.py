import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from kmef_ros.drawing.markers import marker_array
from kmef_ros.drawing.scene import Scene
from kmef_ros.drawing.targets import Target
from kmef_ros.models.scan import Scan
from kmef_ros.outputs.poses import drawable, header, heading
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import FieldOfView, Sensor
from kmef_ros.settings.zones import Zone
from kmef_ros.tracker.estimate import Hypothesis, TrackStatus

NETWORK = Network(
    period=0.1,
    links="line",
    sensors={
        "radar": Sensor(position=(0, 0), yaw=math.pi / 2, noise_std={"range": 1, "bearing": 1}),
        "high": Sensor(position=(10, 0, 3), noise_std={"range": 1}),
        "far": Sensor(position=(10, 10), noise_std={"range": 1}),
    },
)


def target(t=1.0, track=1, covariance=((4, 1, 0), (1, 1, 0), (0, 0, 0))):
    position = np.array([5.0, t, 0.0])
    only = Hypothesis(1.0, position, np.array(covariance, dtype=float))
    return Target(t, track, TrackStatus.CONFIRMED, position, np.ones(3), (only,), position[None])


def group(scene, name, t=1.0, hearing=None):
    return [shape for shape in scene.shapes(t, hearing) if shape.group == name]


def test_the_ellipse_holds_95_percent():
    scene = Scene(NETWORK)
    scene.add_target(target())
    (ring,) = group(scene, "ellipse")
    offsets = ring.points[:, :2] - (5, 1)
    distances = np.sum(offsets @ np.linalg.inv([[4, 1], [1, 1]]) * offsets, axis=1)
    assert 1 - np.exp(-distances / 2) == pytest.approx(0.95, abs=1e-4)


def test_readings_are_drawn_from_the_sensors_pose_until_they_are_stale():
    scene = Scene(NETWORK)
    scene.add_scan(Scan.of(1.0, "radar", range=2, bearing=math.pi / 2))
    scene.add_scan(Scan.of(1.0, "high", range=5))
    ray, dot, arc = group(scene, "readings")
    assert ray.points == pytest.approx(np.array([[0, 0, 0], [-2, 0, 0]]))
    assert dot.points[0] == pytest.approx([-2, 0, 0])
    assert np.linalg.norm(arc.points - (10, 0, 0), axis=1) == pytest.approx(4)
    assert not group(scene, "readings", t=5.0)


def test_working_one_way_and_dead_links_differ_in_colour():
    scene = Scene(NETWORK)
    (working,) = group(scene, "links")
    dead, one_way = group(scene, "links", hearing={"radar": {"high"}, "high": set()})
    assert len({working.colour, dead.colour, one_way.colour}) == 3
    assert dead.points.tolist() == [[10, 0, 3], [10, 10, 0]]


def test_a_new_track_starts_a_new_trail():
    scene = Scene(NETWORK)
    for t, track in ((1, 1), (2, 1), (3, 2), (4, 2)):
        scene.add_target(target(t, track))
    assert group(scene, "trail")[0].points[:, 1].tolist() == [3, 4]


def test_each_of_several_tracks_keeps_its_own_colour_id_and_trail():
    scene, colours = Scene(replace(NETWORK, targets="many")), []
    for t, ids in ((1, (1, 2)), (2, (1, 2, 3)), (3, (2, 3))):
        scene.add_targets(t, [replace(target(t, k), label="tug" * (k == 3)) for k in ids])
        colours.append({shape.text: shape.colour for shape in group(scene, "ids")})
    assert list(colours[1]) == ["1", "2", "3: tug"]
    assert len(set(colours[1].values())) == 3
    assert colours[0]["2"] == colours[2]["2"]
    trails = {shape.colour: shape.points[:, 1].tolist() for shape in group(scene, "trail")}
    assert trails == {colours[2]["2"]: [1, 2, 3], colours[2]["3: tug"]: [2, 3]}


def test_among_several_a_tentative_track_is_a_dot_and_a_lost_one_is_not_drawn():
    scene = Scene(replace(NETWORK, targets="many"))
    empty = {shape.group for shape in scene.shapes(1.0)}
    statuses = enumerate((TrackStatus.TENTATIVE, TrackStatus.LOST))
    scene.add_targets(1.0, [replace(target(track=k), status=status) for k, status in statuses])
    assert {shape.group for shape in scene.shapes(1.0)} - empty == {"tentative"}


def test_a_crowd_with_long_trails_is_thinned_up_to_its_latest_points():
    scene = Scene(replace(NETWORK, targets="many"))
    for t in range(100):
        scene.add_targets(t, [target(t, track) for track in range(200)])
    assert sum(len(shape.points) for shape in scene.shapes(99)) < 10_000
    assert [shape.points[-1, 1] for shape in group(scene, "trail")] == [99] * 200


def test_a_truth_is_drawn_for_each_target_until_it_leaves():
    scene = Scene(NETWORK)
    for y, names in ((0.0, "ab"), (0.5, "ab"), (1.0, "b")):
        scene.add_truths({name: np.array([ord(name) - 96, y, 0]) for name in names})
        assert sum(shape.kind == "spheres" for shape in group(scene, "truth")) == len(names)
    assert sorted(group(scene, "truth")[0].points[:, 1]) == [0, 0.5, 1]


def test_zones_are_closed_outlines_with_their_names_and_an_ignored_one_has_its_own_colour():
    corners = ((0, 0), (30, 0), (0, 3))
    zones = {"door": Zone(polygon=corners), "shelf": Zone(polygon=corners, ignore=True)}
    scene = Scene(replace(NETWORK, zones=zones))
    door, name, shelf, _ = group(scene, "zones")
    assert door.points[:, :2].tolist() == [[0, 0], [30, 0], [0, 3], [0, 0]]
    assert (name.text, name.points.tolist()) == ("door", [[10, 1, 0]])
    assert door.colour != shelf.colour and scene.bounds()[1] == 30


def view_of(**limits):
    radar = replace(NETWORK.sensors["radar"], field_of_view=FieldOfView(**limits))
    scene = Scene(replace(NETWORK, sensors={**NETWORK.sensors, "radar": radar}))
    return np.concatenate([np.empty((0, 3)), *(shape.points for shape in group(scene, "views"))])


def test_a_field_of_view_is_outlined_along_the_sensors_own_axes():
    points = view_of(range=(2, 8), bearing=(-0.5, 0.25), elevation=(0.0, 0.3))
    distance, bearing = np.linalg.norm(points, axis=1), np.arctan2(points[:, 1], points[:, 0])
    assert set(distance.round(9)) == {2, 8}
    assert np.array([bearing.min(), bearing.max()]) - math.pi / 2 == pytest.approx([-0.5, 0.25])
    assert set(np.arcsin(points[:, 2] / distance).round(9)) == {0, 0.3}


def test_a_view_with_no_far_limit_is_two_rays_that_stay_near_the_picture():
    assert np.linalg.norm(view_of(bearing=(3, -3)), axis=1) == pytest.approx([0, 15, 0, 15])
    assert not len(view_of(range=1e6))


def test_a_bearings_ray_ends_where_its_sensors_view_does():
    camera = Sensor(position=(0, 0), noise_std={"bearing": 1}, field_of_view=FieldOfView(range=6))
    scene = Scene(replace(NETWORK, sensors={**NETWORK.sensors, "radar": camera}))
    scene.add_scan(Scan.of(1.0, "radar", bearing=0.0))
    (ray,) = group(scene, "readings")
    assert ray.points.tolist() == [[0, 0, 0], [6, 0, 0]]


def test_a_space_in_a_text_is_narrower_than_its_letters_are_high():
    def make(_, **fields):
        return SimpleNamespace(**fields)

    markers = marker_array(make, group(Scene(NETWORK), "labels"), 1.0, "map").markers[1:]
    assert len(markers) == 3
    assert all(0 < marker.scale.x < marker.scale.z for marker in markers)


@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e300])
def test_a_singular_covariance_is_positive_and_finite_in_float32(scale):
    covariance = drawable(scale * np.array([[1, 1 + 1e-12, 0], [1, 1, 0], [0, 0, 0]]))
    assert np.array_equal(covariance, covariance.T)
    assert not covariance[2].any()  # That is what makes RViz draw it flat.
    assert np.linalg.eigvalsh(covariance[:2, :2].astype(np.float32)).min() > 0


def test_the_heading_is_sure_at_speed_and_unknown_at_rest():
    def moving(vy):
        return SimpleNamespace(velocity=np.array([0.0, vy, 0.0]), covariance=np.eye(6))

    assert heading(moving(10.0)) == pytest.approx((math.pi / 2, 0.01))
    assert heading(moving(0.0)) == pytest.approx((0, math.pi**2 / 3))


@pytest.mark.parametrize(
    ("t", "stamp"), [(1.7e9 + 0.1, (1_700_000_000, 100_000_000)), (2.9999999999, (3, 0))]
)
def test_a_stamp_is_free_of_rounding(t, stamp):
    made = header(lambda _, **fields: SimpleNamespace(**fields), t, "map").stamp
    assert (made.sec, made.nanosec) == stamp
