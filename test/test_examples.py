import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from support import UNDER_TEST

from kmef_ros.cli.main import main
from kmef_ros.recordings.tables.estimates import read_estimates

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "examples"


def python(*arguments):
    path = os.pathsep.join(filter(None, (UNDER_TEST, os.environ.get("PYTHONPATH"))))
    done = subprocess.run(
        [sys.executable, "-B", *map(str, arguments)],
        cwd=EXAMPLES,
        env={**os.environ, "PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


def position_in(text):
    return [float(word) for word in re.search(r"position: \[(.*)\]", text)[1].split()]


def test_the_short_example_finds_the_walker_without_importing_ros():
    done = python("-X", "importtime", "track_without_ros.py")
    assert_allclose(position_in(done.stdout), (14, 10), atol=0.4)
    assert 0 < float(done.stdout.split()[-1]) < 1
    assert "kmef_ros.api" in done.stderr
    assert "rclpy" not in done.stderr


def test_own_models_work_from_python():
    assert_allclose(position_in(python("own_models.py").stdout), (14, 8), atol=1.5)


def test_own_models_work_from_a_network_file_on_every_node(tmp_path):
    rows = [
        f"{t:.1f},{name},{-40 - 20 * np.log10(np.hypot(4 + t - x, 8 - 0.3 * t - y))}"
        for t in np.arange(1, 31) * 0.2
        for name, (x, y) in {"west": (0, 0), "east": (20, 0), "north": (10, 20)}.items()
    ]
    readings, output = tmp_path / "power.csv", tmp_path / "track.csv"
    readings.write_text("\n".join(["t,sensor,power", *rows]) + "\n")
    python("-m", "kmef_ros.cli", "track", "own_models.yaml", readings, "-o", output, "--all-nodes")
    table = read_estimates(output)
    assert_allclose(table.position[table.t > 5.9, :2], [(10, 6.2)] * 3, atol=0.7)


def test_the_library_page_shows_the_short_example_as_it_is():
    code = (EXAMPLES / "track_without_ros.py").read_text().split("\n", 2)[2]
    assert code in (ROOT / "docs" / "library.md").read_text()


def test_the_network_of_several_computers_passes_its_check(caplog):
    assert main(["check", str(EXAMPLES / "several_computers" / "network.yaml")]) == 0
    assert not caplog.text
