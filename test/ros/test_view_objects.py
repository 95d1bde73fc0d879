import pytest

pytest.importorskip("rclpy")

from kmef_ros.msg import TrackedObjects
from rclpy.serialization import deserialize_message, serialize_message
from support.files import refusal

from kmef_ros.outputs.packed import packed_objects
from kmef_ros.ros.view_objects import ObjectsReader
from kmef_ros.sim.scenarios import simulate
from kmef_ros.tracker.central import CentralFilter
from kmef_ros.view.entries import shown_of, track_entry


def step_of(scenario, described=False):
    run, steps = simulate(scenario), []
    scans = [each for each in run.scans if each.t <= 3]
    if described:
        sizes = [
            dict.fromkeys(("target_length", "target_width"), [4] * len(x.values)) for x in scans
        ]
        scans = [
            x.classified(*["båt"] * len(x.values)).with_features(**s)
            for x, s in zip(scans, sizes, strict=True)
        ]
    tracker = CentralFilter(run.network)
    tracker.on_step = steps.append
    list(tracker.run(scans))
    return steps[-1]


@pytest.mark.parametrize(
    ("scenario", "has"),
    [
        ("boats", lambda entry: entry["class"] == "båt" and entry["box"]),
        ("tags", lambda entry: entry["label"]),
        ("mirror", lambda entry: entry["ellipses"][1:]),
        ("drone", lambda entry: entry["velocity"][2]),
    ],
)
def test_a_message_shows_what_the_tracker_would(scenario, has):
    step = step_of(scenario, scenario == "boats")
    expected = [track_entry(each) for each in shown_of(step.tracks)]
    assert has(expected[0])
    ours = packed_objects(step, "map").data
    for data in (ours, serialize_message(deserialize_message(ours, TrackedObjects))):
        reader = ObjectsReader(data)
        assert (reader.t, reader.node) == (pytest.approx(step.t), step.node)
        assert reader.followed == step.followed.track
        assert [track_entry(each) for each in reader.tracks()] == expected


def test_a_message_that_is_cut_short_or_of_another_version_is_refused():
    data = packed_objects(step_of("tags"), "map").data
    for size in range(0, len(data) - 8, 7):
        assert "cut short" in refusal(lambda part: ObjectsReader(part).tracks(), data[:size])
    assert "version 2" in refusal(ObjectsReader, serialize_message(TrackedObjects(version=2)))
