import re
from pathlib import Path

from kmef_ros.outputs.tracks import OUTPUT_LAYOUTS, label_token, label_topic


def test_a_plain_label_is_kept_in_its_topic():
    assert label_topic("Süd", "7") == "Sud/target_7/pose"
    assert label_topic("a", "tug_2") == "a/target_tug_2/pose"


def test_every_label_has_a_valid_name_of_its_own():
    labels = ["a_b", "a-b", "a b", "a__b", "_", "/", "北", "é", "e", "x" * 99, "x" * 100]
    tokens = [label_token(label) for label in labels]
    assert len(set(tokens)) == len(labels)
    assert all(re.fullmatch(r"[A-Za-z0-9]+(_[A-Za-z0-9]+)*", t) and len(t) < 60 for t in tokens)


def test_the_layouts_for_bags_are_those_of_the_msg_files():
    for name, layout in OUTPUT_LAYOUTS.items():
        text = (Path(__file__).parents[2] / f"{name.removeprefix('kmef_ros/')}.msg").read_text()
        assert layout.split("; ") == re.findall(r"(?m)^\w\S* [a-z_]+", text)
