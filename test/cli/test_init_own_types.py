"""`kmef init` proposes `fields` for a driver's own message type, or lists what it holds."""

import math
import sqlite3
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rosbags")

from rosbags.typesys import Stores
from support import anchors as site
from support import messages as m
from support.anchors import ANCHORS, T, own

from kmef_ros.api import load_network_file


def pair(a, k, t, distance, name="Pair", release=Stores.ROS2_JAZZY):
    fields = {"anchorId": a, "tagId": k, "range": round(1000 * distance), "rangeError": t}
    return "/uwb/77/ranging", own(name, release, seq=round(10 * t), **fields)


def heard(k, t, ranges):
    items = [
        own("Heard", id=f"C{a}F", location=m.point(*ANCHORS[a]), dist=ranges[a]) for a in range(4)
    ]
    del items[round(10 * t) % 9 :: 9]
    return f"/uwb/u{k}/distances", own("HeardList", header=m.header(t, f"u{k}"), heard=items[::-1])


def nodes(k, t, ranges):
    items = [own("Node", id=a, dis=each, rssi=-t) for a, each in enumerate(ranges)]
    fields = {"clock": round(1000 * t), "pos_3d": site.tag_at(k, t), "angle_3d": [t, 0, 0]}
    return "/frames", own("NodeFrame", id=k, nodes=items, **fields)


def slots(k, t, ranges):
    return "/frames", own("Slots", id=k, voltage=t, dis_arr=[*ranges, 0, 0, 0, 0])


def numbered(k, t, ranges):
    fields = {f"dist{a + 1}_cm": round(100 * each) for a, each in enumerate(ranges)}
    return f"/tag{k}/uwb", own("Numbered", **fields | {"dist2_cm": 65535} if t == T[9] else fields)


def parallel(k, t, ranges):
    x, y, _ = 1000 * np.array(ANCHORS).T
    fields = {"anchor_ids": [21, 22, 23, 24], "ranges": 1000 * np.array(ranges), "x": x, "y": y}
    return "/ranges", own("Parallel", header=m.header(t, f"tag{k}"), **fields)


def exchange(a, k, t, distance):
    fields = {"requester_id": 200 + k, "responder_id": 100 + a, "coarse_range": 2 * distance}
    places = {
        "requester_location": m.point(99999, 99999),
        "responder_location": m.point(*ANCHORS[a]),
    }
    return "/exchanges", own("Exchange", distance=distance, **fields, **places)


def bare(a, k, t, distance):
    return f"/a{a}/t{k}/distance", m.make("std_msgs/msg/Float32", data=distance)


@pytest.mark.parametrize(
    ("rows", "make", "sensors", "labels", "is_placed"),
    [
        (site.each_pair, pair, "0 1 2 3", "0 1", False),
        (site.each_tag, heard, "C0F C1F C2F C3F", "u0 u1", True),
        (site.each_tag, nodes, "0 1 2 3", "0 1", False),
        (site.each_tag, slots, "0 1 2 3", "0 1", False),
        (site.each_tag, numbered, "1 2 3 4", "tag0 tag1", False),
        (site.each_tag, parallel, "21 22 23 24", "tag0 tag1", True),
        (site.each_pair, exchange, "100 101 102 103", "200 201", True),
        (site.each_pair, bare, "a0 a1 a2 a3", "t0 t1", False),
    ],
)
def test_each_kind_of_message_gives_a_draft_that_tracks(
    kmef, rows, make, sensors, labels, is_placed
):
    said, file = site.drafted(kmef, rows(make))
    assert list(file.network.sensors) == sensors.split()
    assert ("does not place" not in said) == is_placed
    assert max(site.errors_by_label(kmef, labels.split())) < 0.1


def test_a_ros_1_bag_may_have_names_that_ros_2_forbids_and_a_unit_that_it_does_not_state(kmef):
    rows = site.each_pair(lambda *x: pair(*x, "beacon_distance", Stores.ROS1_NOETIC), tags=1)
    site.record_ros1(Path("run.bag"), rows)
    assert "in millimetres, but the bag does not state its unit" in kmef("init run.bag")
    assert load_network_file("network.yaml").network.targets == "one"
    assert max(site.errors_by_label(kmef, [""], "run.bag")) < 0.1


@pytest.mark.parametrize("scale", [0.1, 0.01])
def test_positions_on_a_topic_of_their_own_place_the_anchors_and_fix_the_unit(kmef, scale):
    def make(a, k, t, distance):  # Of a site that is 30 times as large.
        return "/uwb", own("Pair", anchorId=a, range=round(30 * distance / scale))

    places = [30 * np.array(each) for each in ANCHORS]
    rows = [
        (100, "/beacons", own("Site", address=a, x_m=x[0], y_m=x[1])) for a, x in enumerate(places)
    ]
    said, file = site.drafted(kmef, rows + site.each_pair(make, tags=1))
    assert np.array_equal([x.position for x in file.network.sensors.values()], places)
    assert file.inputs["2"][0].numbers["range"].scale == scale
    assert "No reading was recognised" not in said and "does not state" not in said


def test_anchors_that_change_topics_are_known_by_their_ids(kmef):
    def make(a, k, t, distance):
        place = dict(zip("xyz", ANCHORS[a], strict=True))
        message = own("Nearest", id=f"D{a}", distanceFromTag=distance, **place)
        return f"/uwb/anchor{(a + int(t)) % 4}", message

    _, file = site.drafted(kmef, site.each_pair(make, tags=1))
    assert list(file.network.sensors) == ["D0", "D1", "D2", "D3"]
    assert max(site.errors_by_label(kmef, [""])) < 0.1


def test_a_sensor_of_range_and_angle_is_one_and_the_ids_that_it_hears_are_labels(kmef):
    rows = []
    for t in T:
        for k in range(2):
            x, y, _ = site.tag_at(k, t)
            fields = {"range_cm": round(100 * math.hypot(x, y)), "yaw": round(t)}
            angle = round(10 * math.degrees(math.atan2(y, x)))
            rows.append(
                (
                    t,
                    "/modem",
                    own("Ping", src_id=k, includes_range=True, usbl_azimuth=angle, **fields),
                )
            )
    said, file = site.drafted(kmef, rows)
    assert file.inputs["modem"][0].numbers["range"].valid == "includes_range"
    assert "which way its angles turn" in said and "0.1 degrees" in said
    assert max(site.errors_by_label(kmef, ["0", "1"])) < 0.1


def objects(t):
    items = [own("Track", id=k, position=m.point(*site.tag_at(k, t))) for k in range(2)]
    return own("Tracks", header=m.header(t, "radar"), objects=items)


def test_own_and_known_types_work_together_and_other_devices_are_no_sensors(kmef):
    rows = site.each_tag(heard) + site.fixed_frames("radar{}")
    for t in T:
        rows += [
            (t, "/radar", objects(t)),
            (t, "/door", m.single_range(t, site.distance(1, 0, t), "radar1")),
            (t, "/imu", own("Inertial", range=t)),
            (t, "/power", own("Power", id=round(t), remaining_range=t)),
            (t, "/wheel/distance", m.make("std_msgs/msg/Float64", data=t)),
            (t, "/rosout", m.make("rcl_interfaces/msg/Log", msg="range")),
        ]
    said, file = site.drafted(kmef, rows)
    assert set(file.network.sensors) == {"door", "C0F", "C1F", "C2F", "C3F"}
    assert "does not place radar" in said
    # A radar's own numbers for its tracks are no labels.
    assert (
        "{x: objects.position.x, y: objects.position.y, z: objects.position.z}"
        in file.path.read_text()
    )


def test_a_type_that_says_nothing_is_listed_with_its_values(kmef):
    said, file = site.drafted(kmef, [(t, "/box", own("Opaque", k=7, q=t, note="a\nb")) for t in T])
    assert "No reading was recognised on /box" in said and "site_msgs/msg/Opaque" in said
    text = " ".join(file.path.read_text().split())
    for line in ("k: 7", "q: 100, 100.1, 100.2, … from 100 to 103.9", r'note: "a\nb"'):
        assert f"# /box {line}" in text


@pytest.mark.parametrize("has_other", [False, True])
def test_a_bag_that_lacks_the_definition_is_told_how_to_supply_it(kmef, has_other):
    rows = site.each_tag(slots) + [(100, "/door", m.single_range(100, 2.0))] * has_other
    m.record(Path("bag"), rows, "SQLITE3", site.store())
    with sqlite3.connect("bag/bag.db3") as database:
        database.execute("DELETE FROM message_definitions")
    database.close()
    said = kmef("init bag", 0 if has_other else 2)
    assert "/frames cannot be read" in said and "set KMEF_MSG_PATH" in said
