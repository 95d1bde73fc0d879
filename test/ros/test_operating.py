"""An operator's topics, parameters and commands, on real nodes."""

import json
import math

import numpy as np
import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseArray
from kmef_ros.msg import Event, Events, Health, Measurement, Track, Zones
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import LaserScan, PointCloud2
from std_srvs.srv import Trigger
from support.rig import PERIOD, Rig, write_network

from kmef_ros.config.network_file import load_network_file
from kmef_ros.ros import wire

AROUND = {"polygon": [[2, 3], [4, 3], [4, 5], [2, 5]]}
EMPTY = {"polygon": [[7, 7], [8, 7], [8, 8]]}


def command(rig, *words):
    """Its exit status and its output, while the readings go on."""
    process = rig.live.kmef(words[0], rig.file.path, *words[1:], "--timeout", 60)
    rig.wait_for(lambda: process.poll() is not None)
    return process.returncode, rig.live.output(process)


def level(rig, name):
    return getattr(rig.reports.get(f"{name}: input"), "level", None)


def test_zones_tell_an_empty_place_from_a_blind_one_and_events_say_why(live, tmp_path):
    more = {"zones": {"here": AROUND, "there": EMPTY}, "targets": "many"}
    rig = Rig(live, write_network(tmp_path / "n.yaml", "ab", track={"lost_after": 3}, **more))
    zones, events = live.collect(Zones, "/kmef/b/zones"), live.collect(Events, "/kmef/b/events")
    poses = live.collect(PoseArray, "/kmef/b/poses")
    node, _ = map(rig.start, "ab")  # The first logs the events.
    live.wait_for(lambda: zones and rig.value("a", "links", "link to b") == "up")
    assert [(each.name, each.watched) for each in zones[0].zones] == [("here", 0), ("there", 0)]

    rig.wait_for(lambda: zones[-1].zones[0].track_ids and len(zones[-1].zones[1].sensors) == 2)
    here, there = zones[-1].zones
    assert [(each.name, each.count) for each in here.counts] == [("", 1)]
    assert here.occupancy > 0.9 and [here.corners[2].x, here.corners[2].y] == [4, 5]
    assert (there.occupancy, there.watched, there.coverage) == (0, True, 1)
    rig.wait_for(lambda: int(rig.value("b", "input", "scans received") or 0) > 20)  # for its pace
    rig.wait_for(lambda: level(rig, "b") == DiagnosticStatus.OK and poses and poses[-1].poses)

    live.wait_for(lambda: level(rig, "b") == DiagnosticStatus.ERROR)
    assert rig.says("b", "input", "has no input: /kmef/b/measurement is silent")
    live.wait_for(lambda: events[-1].events[-1].event == Event.ENDED)
    ended = wire.stamp_of(events[-1])
    live.wait_for(lambda: wire.stamp_of(zones[-1]) > ended + 1)
    assert not any(each.watched or each.track_ids for each in zones[-1].zones)
    assert poses[-1].poses
    found = [each for message in events for each in message.events]
    kinds = [Event.CONFIRMED, Event.ENTERED, Event.COASTING, Event.LEFT, Event.ENDED]
    assert [each.event for each in found][-5:] == kinds
    assert found[-1].cause.endswith("no sensor has scanned")
    live.wait_for(lambda: "coasting: it was not detected for 1 s" in live.output(node))


def test_an_operator_looks_at_a_network_and_changes_it_while_its_track_goes_on(live, tmp_path):
    path = tmp_path / "n.yaml"
    rig = Rig(live, write_network(path, "abc"))
    health = live.collect(Health, "/kmef/a/health")
    zones = {name: live.collect(Zones, f"/kmef/{name}/zones") for name in "ab"}
    # Only "a" can see that the file changes.
    nodes = {
        "a": rig.start("a", "-p", "noise_std.range:=0.2"),
        **{x: rig.start(x, file=write_network(tmp_path / f"{x}.yaml", "abc")) for x in "bc"},
    }
    track = rig.agreement("abc", where=lambda each: each.status == Track.CONFIRMED).track_id
    assert rig.wait_for(lambda: health)[-1].noise[1].declared == 0.2

    def set_range(value):
        given = [Parameter("noise_std.range", value=value).to_parameter_msg()]
        request = SetParameters.Request(parameters=given)
        return rig.call(SetParameters, "/kmef/a/set_parameters", request).results[0]

    assert "noise_std.range: must be at least" in set_range(-1.0).reason
    assert set_range(1).successful
    assert command(rig, "set", "a", "noise_std.bearing=3 deg")[0] == 0
    wanted = pytest.approx([math.radians(3), 1])
    rig.wait_for(lambda: [each.declared for each in health[-1].noise] == wanted)
    status, words = command(rig, "set", "a", "noise_std.range=2", "detection_probability=7")
    assert (status, "detection_probability: must be at most 1" in words) == (2, True)
    assert "noise_std.range          1\n" in command(rig, "set", "a")[1]

    write_network(path, "abc", period=2 * PERIOD)
    status, words = command(rig, "reload")
    assert (status, "`period` was 0.2 and is now 0.4" in words) == (2, True)
    write_network(path, "abc", motion={"noise_density": 2}, zones={"here": AROUND})
    status, words = command(rig, "reload")
    assert (status, "`motion.noise_density` from 0.01 to 2" in words) == (0, True)
    rig.wait_for(lambda: all(own and own[-1].zones for own in zones.values()))
    rig.wait_for(lambda: rig.says("b", "track", "`motion.noise_density` from 2 to 0.01"))
    rig.wait_for(lambda: not rig.says("a", "track", "tuning"))
    assert rig.agreement("abc").track_id == track

    assert "from 2 to 0.01" in rig.call(Trigger, "/kmef/b/reload", Trigger.Request()).message
    rig.wait_for(lambda: not zones["a"][-1].zones)
    assert rig.call(Trigger, "/kmef/a/reload", Trigger.Request()).success

    nodes["c"].kill()
    (tmp_path / "b.yaml").write_text(path.read_text())
    rig.wait_for(lambda: rig.says("a", "links", 'neighbour "c" is silent'))
    process = live.kmef("status", path, "--json", "--timeout", 4)
    rig.wait_for(lambda: process.poll() is not None)
    report = json.loads(live.output(process))
    assert (process.returncode, report["level"], report["nodes"][2]["state"]) == (
        1,
        "error",
        "silent",
    )

    assert command(rig, "retire", "c")[0] == 0
    rig.wait_for(lambda: rig.value("b", "links", "link to c") == "retired")
    # On a busy computer a skipped step is a warning for a few seconds.
    rig.wait_for(lambda: (shown := command(rig, "status"))[0] == 0 and "All is well." in shown[1])
    assert rig.agreement("ab").track_id == track


def test_a_command_that_finds_no_network_says_so(live, tmp_path):
    path = write_network(tmp_path / "n.yaml", "ab").path
    for words, answer in (("status", "no node reports"), ("reload", 'no node of "a", "b" was')):
        process = live.kmef(words, path, "--timeout", 0.2)
        assert live.finish(process) == 1
        assert answer in live.output(process)


def test_a_lidar_shows_its_background_and_takes_a_new_limit(live, tmp_path):
    (tmp_path / "n.yaml").write_text(
        "period: 0.2\nsensors:\n  a:\n    position: [1, 2]\n"
        "    noise_std: {range: 0.05, bearing: 0.01}\n"
        "    input: {topic: /scan, type: sensor_msgs/msg/LaserScan, background: learn}\n"
    )
    rig = Rig(live, load_network_file(tmp_path / "n.yaml"))
    clouds = live.collect(PointCloud2, "/kmef/a/background")
    scans, lidar = (
        live.collect(Measurement, "/kmef/a/scan"),
        live.node.create_publisher(LaserScan, "/scan", 10),
    )
    ranges = [5.0] * 100

    def feed():
        header = wire.header(wire.make, rig.now(), "laser")
        limits = {"angle_max": 0.99, "angle_increment": 0.01, "range_max": 20.0}
        lidar.publish(LaserScan(header=header, ranges=ranges, **limits))

    rig.feed = feed
    rig.start("a")
    cloud = rig.wait_for(lambda: clouds[1:])[-1]
    points = np.frombuffer(cloud.data, "<f4").reshape(cloud.width, 3)
    assert [(each.name, each.offset) for each in cloud.fields] == [("x", 0), ("y", 4), ("z", 8)]
    assert cloud.header.frame_id == "map" and len(points) > 50
    assert np.hypot(*(points[:, :2] - (1, 2)).T) == pytest.approx(5, abs=1e-3)

    ranges[40:50] = [3.0] * 10
    rig.wait_for(lambda: scans and scans[-1].values)
    assert command(rig, "set", "a", "input.max.range=2.5")[0] == 0
    rig.wait_for(lambda: not scans[-1].values)
