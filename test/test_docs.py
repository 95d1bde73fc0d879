"""The manual's commands run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from kmef_ros.api import load_network_file
from kmef_ros.cli.main import main
from kmef_ros.models.measurement import wrap

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(page):
    return page.read_text(encoding="utf-8")


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_tutorials_commands_run_and_do_what_it_says(tmp_path, monkeypatch, capsys):
    pytest.importorskip("rosbags")
    text = text_of(ROOT / "docs" / "tutorial.md")
    monkeypatch.chdir(tmp_path)
    Path("poses.csv").write_text(re.search(r"```csv\n(.*?)```", text, re.DOTALL)[1])
    for line in "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).splitlines():
        assert main(shlex.split(line)[1:]) == 0, line
    assert "the draft tracks" in capsys.readouterr().out
    true, found = (load_network_file(x).network for x in ("site/network.yaml", "calibrated.yaml"))
    assert len(found.sensors) == len(true.sensors)
    for name in ("north", "east"):
        error = wrap(np.array(found.sensors[f"{name}_scan"].yaw - true.sensors[name].yaw))
        assert abs(error) < np.radians(1)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^) ]+)\)", text_of(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors_of(target), link
