import os
import signal
import subprocess
import sys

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
