import math

import numpy as np
import pytest
from support import messages as m
from support.files import refusal, saved

from kmef_ros.config.network_file import load_network_file
from kmef_ros.recordings.recording import read_true_paths

NETWORK = """\
period: 1
origin: {latitude: 0, longitude: 100}
sensors: {a: {noise_std: {range: 1}}}
"""


@pytest.fixture
def read(tmp_path):
    def read(messages, settings="", **flags):
        if not (tmp_path / "bag").exists():
            m.record(tmp_path / "bag", messages)
        file = load_network_file(saved(tmp_path / "n.yaml", f"{NETWORK}truth: {{{settings}}}"))
        truths = read_true_paths(tmp_path / "bag", 0.5, file, **flags)
        return {name: np.column_stack([each.t, each.position]) for name, each in truths.items()}

    return read


def links(t, *steps):
    return m.transforms(t, *((parent, child, at, m.turn(yaw)) for parent, child, at, yaw in steps))


def test_a_topic_of_transforms_is_a_path_and_its_other_frame_is_named(read, caplog):
    sent = [(t, "/body", links(t, ("mocap", "tag", (t, 2, 3), 0)).transforms[0]) for t in (20, 21)]
    assert read(sent, topic="/body")[""].tolist() == [[20, 20, 2, 3], [21, 21, 2, 3]]
    assert 'in the frame "mocap", which is taken to be the network\'s "map"' in caplog.text


def test_frames_in_tf_are_followed_through_the_tree_to_the_networks_frame(read):
    sent = [(t, "/tf", links(t, ("odom", "base", (t, 0, 0), 0))) for t in (20, 21)]
    fixed = ("map", "odom", (0, 0, 1), math.pi / 2), ("base", "tag", (1, 0, 0), 0)
    sent.append((22, "/tf_static", links(22, *fixed)))
    found = read(sent, "frames: [tag, base]")
    assert found["tag"] == pytest.approx(np.array([[20, 0, 21, 1], [21, 0, 22, 1]]))
    assert found["base"] == pytest.approx(np.array([[20, 0, 20, 1], [21, 0, 21, 1]]))
    assert read(sent, "topic: /other", frames=("base",))[""] == pytest.approx(found["base"])
    assert "--truth-frame, of base, odom, tag" in refusal(read, sent, topic="/tf")
    assert 'did you mean "base"' in refusal(read, sent, frames=("bsae",))
    assert "links are all static" in refusal(read, sent, frames=("odom",))
    assert "add --truth-topic TOPIC, such as /tf" in refusal(read, sent)


def test_any_fields_give_paths_with_the_settings_of_a_table(read):
    sent = [
        (
            t,
            "/all",
            links(0, ("", "p", (100, 200, 0), 0), ("", "q", (t, 0, 0), 0), ("", "r", (1, 1, 1), 0)),
        )
        for t in (20, 30)
    ]
    at = "transforms.transform.translation"
    fields = f"topic: /all, fields: {{x: {at}.x, y: {at}.y, target: transforms.child_frame_id}}"
    others = "axes: ned, units: {length: cm}, stamp_offset: 1, "
    others += "where: {transforms.child_frame_id: [p, q]}"
    found = read(sent, f"{fields}, {others}")
    assert {name: path[1].tolist() for name, path in found.items()} == {
        "p": [31, 2, 1, 0.5],
        "q": [31, 0, 0.3, 0.5],
    }
    assert "add `target`" in refusal(read, sent, f"topic: /all, fields: {{x: {at}.x, y: {at}.y}}")
    assert 'has no "w"' in refusal(read, sent, f"topic: /all, fields: {{x: {at}.w, y: {at}.y}}")


def test_fixes_are_placed_by_the_origin_and_those_with_no_fix_are_gaps(read):
    def fix(t, status):
        status = m.make("sensor_msgs/msg/NavSatStatus", status=status)
        place = {"latitude": 0.0, "longitude": 100.001, "altitude": 3.0}
        return t, "/fix", m.stamped("sensor_msgs/NavSatFix", t, "gps", status=status, **place)

    found = read([fix(20, 0), fix(21, -1), fix(22, 2)], "topic: fix")[""]
    assert found == pytest.approx(np.array([[20, 111.32, 0, 3], [22, 111.32, 0, 3]]), abs=2e-3)


def test_a_type_with_no_known_position_is_told_of_fields(read):
    assert "`truth: {fields:" in refusal(read, [(1, "/r", m.single_range(1, 1))], topic="/r")
