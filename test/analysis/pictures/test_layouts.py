from dataclasses import replace

import numpy as np

from kmef_ros.analysis.calibration import calibrate
from kmef_ros.analysis.pictures.layouts import write_layouts
from kmef_ros.sim.scenarios.sites import site


def test_a_path_that_runs_far_off_does_not_shrink_the_map(tmp_path, pages):
    simulation = site(np.random.default_rng(0), "radars", 8)
    result = calibrate(simulation.network, simulation.scans)
    states = result.fit.paths.states.copy()
    states[-5:, 0] *= 1000
    astray = replace(result, fit=replace(result.fit, paths=result.fit.paths.with_states(states)))
    for each in (result, astray):
        write_layouts(tmp_path / "layout.png", each)
    usual, other = (np.ptp(page.axes[0].get_xlim()) for page in pages)
    assert other <= usual
