"""The examples of docs/files.md are valid."""

import re
from pathlib import Path

import pytest

from kmef_ros.api import load_network_file

PAGE = (Path(__file__).parents[1] / "docs" / "files.md").read_text(encoding="utf-8")
SENSORS = "sensors: {north: {position: [0, 0], noise_std: {range: 1}}}\n"
EXAMPLES = re.findall(r"```yaml\n(.*?)```", PAGE, re.S) + re.findall(r"`(truth: {.*?})`", PAGE)


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_an_example_loads_with_no_warning(tmp_path, caplog, example):
    path = tmp_path / "network.yaml"
    path.write_text("period: 1\n" + SENSORS * ("\nsensors:" not in example) + example, "utf-8")
    file = load_network_file(path)
    assert file.measurements or file.network.origin or file.truth.topic or file.truth.frames
    assert not caplog.text
