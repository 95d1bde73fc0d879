"""`kmef init` on a bag of raw returns drafts a file that tracks as it is."""

import math
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rosbags")

from support import messages as m

from kmef_ros.api import load_network_file
from kmef_ros.recordings.tables.estimates import read_estimates

T = 100 + np.arange(60) / 10
BEAMS = np.linspace(-1.5, 1.5, 201)


def walker(t):
    return np.array([3.0, -2 + 0.7 * (t - T[0])])


def laser_scan(t, place=(0.0, 0.0), yaw=0.0, frame="laser"):
    """Of the walker, in a room whose walls are at x and y of ±6."""
    rays, here = np.exp(1j * (BEAMS + yaw)), complex(*place)
    with np.errstate(divide="ignore", invalid="ignore"):
        walls = [(6 * np.sign(f(rays)) - f(here)) / f(rays) for f in (np.real, np.imag)]
        seen = (complex(*walker(t)) - here) / rays
        body = np.where(seen.real > 0, seen.real - np.sqrt(0.2**2 - seen.imag**2), np.nan)
    ranges = np.fmin(np.min(np.abs(walls), axis=0), body)
    ranges += np.random.default_rng(round(10 * t)).normal(0, 0.01, len(ranges))
    limits = {"angle_min": -1.5, "angle_increment": 0.015, "range_max": 20.0}
    return m.stamped("sensor_msgs/LaserScan", t, frame, ranges=ranges.astype("f4"), **limits)


def radar_cloud(t, scale=1.0, sign=1, frame="radar"):
    """Eight returns of the walker, and three posts whose Doppler spills into the next bin."""
    rng, (x, y) = np.random.default_rng(round(10 * t)), walker(t)
    rate = sign * scale * 0.7 * y / math.hypot(x, y)
    rows = [(*rng.normal((x, y), 0.1), 0.1 * round(10 * rng.normal(rate, 0.1))) for _ in range(8)]
    rows += [(8.0, 3.0 * k, 0.1 * rng.integers(-1, 2)) for k in (-1, 0, 1)]
    points = [{"x": scale * x, "y": scale * y, "doppler": v} for x, y, v in rows]
    return m.cloud(t, "x:f y:f doppler:f", points, frame)


def draft(kmef, **topics):
    """Each keyword is a topic, and makes its message for a time."""
    rows = [(t, f"/{k}", make(t)) for t in T for k, make in topics.items()]
    m.record(Path("bag"), rows)
    return kmef("init bag"), load_network_file("network.yaml")


def follows_only_the_walker(kmef):
    kmef("track network.yaml bag -o e.csv --centralized")
    table = read_estimates("e.csv")
    table = table[table.status == "confirmed"]
    errors = [math.dist(walker(t), p[:2]) for t, p in zip(table.t, table.position, strict=True)]
    return len(set(table.track)) == 1 and len(errors) > 25 and np.mean(errors) < 0.25


def test_a_lidar_is_fixed_in_the_root_of_its_tf_and_its_walls_are_left_out(kmef):
    said, file = draft(
        kmef,
        scan=lambda t: laser_scan(t, (-1, 1), -0.4),
        tf=lambda t: m.transforms(t, ("/hall", "/laser", (-1, 1, 1.2), m.turn(-0.4))),
    )
    network, sensor = file.network, file.network.sensors["scan"]
    assert (network.frame_id, network.targets, network.motion.height) == ("hall", "many", 1.2)
    assert (*sensor.position, sensor.yaw) == pytest.approx((-1, 1, 1.2, -0.4), abs=1e-4)
    assert sensor.field_of_view.limits[:2].ravel() == pytest.approx([0, 20, -1.5, 1.5], abs=0.02)
    for guess in ("frame_id: hall", "background: learn", "field_of_view", "noise_std", "period"):
        assert guess in said
    assert follows_only_the_walker(kmef)


def carried(t):
    return (-3 + 0.5 * (t - T[0]), 0.0), 0.05 * (t - T[0])


def carriers_pose(t, frame="odom"):
    place, yaw = carried(t)
    return m.pose_stamped(t, place, m.turn(yaw), frame)


def test_of_two_pose_topics_a_lidar_gets_that_under_which_its_scene_stands_still(kmef):
    _, file = draft(
        kmef,
        scan=lambda t: laser_scan(t, *carried(t)),
        a=lambda t: m.pose_stamped(t, walker(t)),
        b=carriers_pose,
    )
    assert (file.poses["scan"].topic, file.network.frame_id) == ("/b", "odom")
    assert follows_only_the_walker(kmef)


def test_the_targets_pose_is_not_given_to_a_fixed_lidar(kmef):
    said, file = draft(kmef, scan=laser_scan, pose=lambda t: m.pose_stamped(t, walker(t)))
    assert not file.poses and file.network.sensors["scan"].position == (0, 0, 0)
    assert "The scene moves" not in said


def test_a_scene_that_moves_with_no_pose_is_named(kmef):
    said, _ = draft(kmef, scan=lambda t: laser_scan(t, *carried(t)))
    assert 'The scene moves in the view of "scan"' in said


def test_a_frame_that_starts_to_move_late_is_followed_in_tf(kmef):
    def tf(t):
        return m.transforms(t, ("odom", "laser", (float(t > 105), 0, 0), m.turn(0)))

    _, file = draft(kmef, scan=laser_scan, tf=tf)
    assert file.poses["scan"].tf and file.network.frame_id == "odom"


def test_an_odometry_carries_the_sensor_that_tf_mounts_on_its_child(kmef):
    _, file = draft(
        kmef,
        scan=laser_scan,
        wheels=lambda t: m.stamped("nav_msgs/Odometry", t, "odom", child_frame_id="base"),
        tf_static=lambda t: m.transforms(t, ("base", "laser", (0.3, 0, 0), m.turn(math.pi, "x"))),
    )
    pose = file.poses["scan"]
    assert (pose.topic, pose.offset, abs(pose.roll)) == ("/wheels", (0.3, 0, 0), math.pi)


def test_a_radar_that_nothing_places_beside_another_is_left_as_a_comment(kmef):
    said, file = draft(kmef, a=radar_cloud, b=lambda t: radar_cloud(t, 2.0))
    assert list(file.network.sensors) == ["a"] and "does not place b" in said
    (settings,) = file.inputs["a"]
    assert 0.1 < settings.min["speed"] < 0.2 and settings.cluster == 0.5
    assert (settings.background, settings.doppler_sign) == (None, 1)
    assert follows_only_the_walker(kmef)

    text = file.path.read_text().replace("  # b:", "  b:").replace("\n  #   ", "\n    ")
    file.path.write_text(text)
    assert load_network_file(file.path).inputs["b"][0].topic == "/b"


def test_sizes_follow_the_scale_of_the_scene(kmef):
    _, file = draft(kmef, radar=lambda t: radar_cloud(t, 50.0))
    # The returns are spread over 20 m, and the posts are 150 m apart.
    assert 10 < file.network.track.target_size < 40 and 5 < file.inputs["radar"][0].cluster < 20


def test_a_doppler_that_is_positive_on_approach_is_turned_round(kmef):
    def cloud(t):
        distance = 40 - 3 * (t - T[0])
        return m.cloud(t, "x:f y:f doppler:f", [{"x": distance, "y": 0, "doppler": 3}])

    m.record(Path("bag"), [(t, "/radar", cloud(t)) for t in 100 + np.arange(24) / 2])
    kmef("init bag")
    (settings,) = load_network_file("network.yaml").inputs["radar"]
    assert (settings.doppler_sign, settings.cluster) == (-1, None)


def test_anchors_that_nothing_places_are_all_drafted_with_a_warning(kmef):
    said, file = draft(kmef, a=lambda t: m.single_range(t, 2.0), b=lambda t: m.single_range(t, 3.0))
    assert list(file.network.sensors) == ["a", "b"] and "Tracks are wrong until" in said


@pytest.mark.parametrize(("topics", "sensors", "fields"), [("a", 2, []), ("abc", 3, ["id"])])
def test_the_frames_of_ranges_are_anchors_unless_more_topics_share_them(
    kmef, topics, sensors, fields
):
    def ranges(t):
        return m.single_range(t, 2.0, f"n{round(10 * t) % 2}")

    _, file = draft(kmef, **dict.fromkeys(topics, ranges))
    assert [list(own[0].fields) for own in file.inputs.values()] == [fields] * sensors


def test_boxes_in_the_map_give_the_size_and_need_no_sensors_place(kmef):
    def boxes(t):
        box = m.make(
            "vision_msgs/msg/BoundingBox3D", center=m.pose(walker(t)), size=m.vector(1.0, 0.6, 2.0)
        )
        found = [m.make("vision_msgs/msg/Detection3D", bbox=box)]
        return m.stamped("vision_msgs/Detection3DArray", t, "map", detections=found)

    _, file = draft(kmef, a=boxes, b=boxes)
    assert list(file.network.sensors) == ["a", "b"] and file.network.track.target_size == 0.6
    assert follows_only_the_walker(kmef)


def test_a_sonars_image_gets_a_background_and_the_view_of_its_beams(kmef):
    ranges, bearings = np.arange(1, 81) / 10, np.linspace(-0.9, 0.9, 48)
    cells = ranges[:, None] * np.exp(1j * bearings)

    def image(t):
        is_bright = (np.abs(cells - complex(*walker(t))) < 0.25) | (np.abs(cells - 6) < 0.3)
        data = np.random.default_rng(round(10 * t)).integers(5, 15, cells.shape) + 200 * is_bright
        return m.stamped(
            "marine_acoustic_msgs/ProjectedSonarImage",
            t,
            "sonar",
            ranges=ranges.astype("f4"),
            beam_directions=[m.vector(0, -math.sin(each), math.cos(each)) for each in bearings],
            image=m.make("marine_acoustic_msgs/msg/SonarImageData", data=data.astype("u1").ravel()),
        )

    _, file = draft(kmef, sonar=image)
    view = file.network.sensors["sonar"].field_of_view
    assert view.limits[:2].ravel() == pytest.approx([0, 8, -0.9, 0.9], abs=0.02)
    assert file.inputs["sonar"][0].background == "learn"
    assert follows_only_the_walker(kmef)


@pytest.mark.parametrize(
    "make",
    [
        lambda t: m.stamped("sensor_msgs/LaserScan", t, ranges=np.full(9, np.nan, "f4")),
        lambda t: m.stamped("sensor_msgs/LaserScan", 0, ranges=np.ones(1, "f4")),
        lambda t: m.cloud(t, "x:f y:f", []),
        lambda t: m.cloud(t, "a:f", [{}]),
        lambda t: m.cloud(t, "x:f y:f doppler:f", [{"x": 1, "y": 1, "doppler": math.inf}] * 200),
    ],
)
def test_messages_that_show_next_to_nothing_still_give_a_file_that_loads(kmef, make):
    assert list(draft(kmef, sensor=make)[1].network.sensors) == ["sensor"]


def test_a_running_networks_own_outputs_are_not_drafted_as_sensors(kmef):
    def reading(t):
        return m.stamped("kmef_ros/Measurement", t, quantities=["range"], values=np.array([t / 50]))

    ours = {"kmef/a/footprints": radar_cloud, "kmef/a/measurement": reading}
    draft(kmef, **ours, **{"radar/footprints": radar_cloud})
    assert "/radar/footprints" in Path("network.yaml").read_text()
    assert "/kmef/a/footprints" not in Path("network.yaml").read_text()
