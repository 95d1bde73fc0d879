import pytest

pytest.importorskip("rosbags")

from support import messages as m
from support.files import saved

from kmef_ros.config.network_file import load_network_file
from kmef_ros.recordings.recording import read_recording

NETWORK = """period: 0.1
defaults: {position: [0, 0], noise_std: {range: 0.1}, input: {type: sensor_msgs/Range}}
sensors: {a: {input: {topic: /a}}, b: {input: {topic: /b}}, c: {input: {topic: /c}}}
"""


@pytest.mark.parametrize(
    ("offsets", "said"),
    [
        ((0, 2.5, 2.5), '"b", "c" are 2.5 s later than those of "a"'),
        ((-4, -0.2, -0.3), '"a" are 3.8 s earlier than those of "b"'),
        ((500, 500.3, 499.8), ""),
    ],
)
def test_a_sensor_whose_clock_is_seconds_out_is_named(tmp_path, caplog, offsets, said):
    messages = [
        (t, f"/{name}", m.single_range(t + offset + 5 * (t == 129 and name == "b"), t / 20))
        for t in range(100, 130)
        for name, offset in zip("abc", offsets, strict=True)
    ]
    file = load_network_file(saved(tmp_path / "n.yaml", NETWORK))
    read_recording(m.record(tmp_path / "bag", messages), file)
    assert said in caplog.text
    assert ("stamp_offset" in caplog.text) == bool(said)
