import os
import signal
import subprocess
import sys

import pytest
from support import UNDER_TEST

# The signal comes just as the draft is whole, before it takes the output's place.
PROGRAM = """
import os, pathlib, signal, sys
from kmef_ros.cli.main import main
pathlib.Path.replace = lambda draft, target: os.kill(os.getpid(), signal.SIGTERM)
sys.exit(main(["init", "-o", "network.yaml"]))
"""


def test_sigterm_leaves_no_draft_behind(tmp_path):
    environment = {**os.environ, "PYTHONPATH": UNDER_TEST}
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment, capture_output=True
    )
    assert (done.returncode, done.stderr) == (128 + signal.SIGTERM, b"")
    assert not list(tmp_path.iterdir())


# It comes in the middle of the tracking, while temporary files and a bag's draft are open.
TRACKING = """
import os, signal, sys
from kmef_ros.cli import main, track
from kmef_ros.io import spill
spill.MEMORY_BYTES = 1
def append(log, row):
    if row.t > 5:
        os.kill(os.getpid(), signal.SIGTERM)
track.EstimateLog.append = append
sys.exit(main.main("track n.yaml m.csv -o e.csv --bag bag --centralized".split()))
"""


def test_sigterm_leaves_nothing_of_a_run_behind(tmp_path):
    pytest.importorskip("rosbags")
    sensor = "{position: [0, 0], noise_std: {range: 1, bearing: 0.1}}"
    (tmp_path / "n.yaml").write_text(f"period: 1\nsensors: {{a: {sensor}}}")
    (tmp_path / "m.csv").write_text("t,range,bearing\n" + "".join(f"{k},9,1\n" for k in range(9)))
    environment = {**os.environ, "PYTHONPATH": UNDER_TEST, "TMPDIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", TRACKING], cwd=tmp_path, env=environment, capture_output=True
    )
    assert (done.returncode, done.stderr) == (128 + signal.SIGTERM, b"")
    assert sorted(each.name for each in tmp_path.iterdir()) == ["m.csv", "n.yaml"]
