"""What the compiled modules rest on."""

import gc
import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np

from kmef_ros.api import CentralFilter
from kmef_ros.sim.scenarios.several import crossing

ROOT = Path(__file__).resolve().parents[1]


def test_a_step_leaves_no_cycle():
    """The garbage collector cannot see compiled objects, so a cycle of them would leak."""
    simulation = crossing(np.random.default_rng(0))
    central = CentralFilter(simulation.network)
    list(central.run(simulation.scans[:6]))
    gc.collect()
    gc.disable()
    try:
        assert sum(1 for _ in central.run(simulation.scans[6:90])) > 50
        assert gc.collect() == 0
    finally:
        gc.enable()


def test_a_build_with_no_cython_goes_on_and_leaves_no_older_module(tmp_path):
    old = tmp_path / "kmef_ros" / "tracker" / ("site" + sysconfig.get_config_var("EXT_SUFFIX"))
    old.parent.mkdir(parents=True)
    old.touch()
    (tmp_path / "Cython.py").write_text("raise ImportError('there is none')")
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "KMEF_COMPILE": "1"}
    command = [sys.executable, "-B", ROOT / "tools" / "compile_core.py", tmp_path]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and "not compiled" in done.stderr
    assert not old.exists()
