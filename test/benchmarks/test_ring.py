from dataclasses import replace

import numpy as np
import pytest

from kmef_ros.api import Posterior, simulate
from kmef_ros.benchmarks import ring
from kmef_ros.benchmarks.harness import Options


def test_its_distance_is_the_librarys_mmd():
    rng = np.random.default_rng(0)
    exact, other = (Posterior(rng.normal(size=(m, 2)), rng.dirichlet(np.ones(m))) for m in (30, 9))
    assert ring.distance_to(exact, 1.0)(other) == pytest.approx(exact.mmd(other, exact.fit()))


def test_the_kernel_update_is_twice_as_near_the_posterior_as_any_gaussian_filter(monkeypatch):
    def shortened(name, seed):
        run = simulate(name, seed)
        return replace(run, scans=run.scans[:12], states=run.states[:13])

    monkeypatch.setattr(ring, "simulate", shortened)
    monkeypatch.setattr(ring, "_PARTICLES", 30_000)
    monkeypatch.setattr(ring, "_EVERY", 4)
    (table,) = ring.run(Options(runs=2, jobs=1))
    column = table.columns.index("MMD ÷ best Gaussian filter's")
    ratios = {row[0]: row[column] for row in table.rows}
    assert ratios[ring.KERNEL] < 0.5
    assert ratios["`kernel`, Laplace"] < 1  # Its half shows only against the full reference.
    assert min(ratios[name] for name in ring.GAUSSIAN) >= 1
