from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kmef_ros.api import CentralFilter, simulate
from kmef_ros.benchmarks import paper, paper_runs
from kmef_ros.benchmarks.baselines.particle import ParticleFilter
from kmef_ros.benchmarks.paper_examples import EXAMPLES
from kmef_ros.cli.main import main


def test_rmse_is_over_runs_and_then_averaged_over_steps():
    first = paper_runs.Errors(np.array([[1.0, 0], [0, 0]]), nees=1)
    second = paper_runs.Errors(np.array([[49.0, 8], [0, 8]]), nees=2)
    summary = paper.Summary.of([first, second])
    assert_allclose(summary.scores[0], [2.5, 2, 2, np.sqrt(2)])
    assert summary.anees == 1.5


def test_the_interval_of_a_mean_is_the_textbook_one():
    distances = np.random.default_rng(0).uniform(1, 9, 100)
    summary = paper.Summary.of([paper_runs.Errors(np.full((1, 2), d**2)) for d in distances])
    assert summary.scores[1:, 2].std() == pytest.approx(distances.std() / 10, rel=0.1)


@pytest.mark.parametrize(
    ("squared", "nees", "diverged"),
    [(8, 9, False), (10, 1, True), (1, 11, True), (np.nan, 1, True)],
)
def test_a_run_diverges_by_its_error_or_by_its_covariance(squared, nees, diverged):
    errors = paper_runs.Errors(np.full((3, 2), squared), nees)
    assert paper.has_diverged(errors, paper_runs.Errors(np.ones((3, 2)), 1)) == diverged


@pytest.mark.parametrize("kernel", ["gaussian", "laplace"])
def test_weights_keep_up_with_the_default_filter_where_there_is_little_process_noise(kernel):
    for seed in range(2):
        run = simulate("b", seed)
        settings = replace(run.network.filter, update="weights", kernel=kernel)
        ours, default = (
            paper_runs.trajectory_of(CentralFilter(network).run(run.scans))
            for network in (replace(run.network, filter=settings), run.network)
        )
        spread = [np.trace(each.covariance[-1, :2, :2]) ** 0.5 for each in (ours, default)]
        assert spread[0] == pytest.approx(spread[1], rel=0.2)
        assert np.linalg.norm(ours.mean[-1, :2] - default.mean[-1, :2]) < spread[1]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.scenario)
def test_the_default_filter_beats_every_printed_figure(example):
    errors = []
    for seed in range(10):
        run = simulate(example.scenario, seed)
        mean = paper_runs.trajectory_of(CentralFilter(run.network).run(run.scans)).mean
        squares = (mean - run.states[1:, :4]) ** 2
        errors.append(paper_runs.Errors(squares.reshape(-1, 2, 2).sum(axis=2)))
    assert (paper.Summary.of(errors).scores[0] < list(example.printed.values())).all()


def test_the_command_writes_a_table_and_a_figure_for_an_example(tmp_path, monkeypatch, capsys):
    def shortened(name, seed):
        run = simulate(name, seed)
        truth = replace(
            run.truth, t=run.truth.t[:6], position=run.truth.position[:6], velocity=None
        )
        network = replace(run.network, links="complete")
        return replace(
            run, network=network, scans=run.scans[:30], truth=truth, states=run.states[:6]
        )

    monkeypatch.setattr(paper, "EXAMPLES", EXAMPLES[1:2])
    monkeypatch.setattr(paper_runs, "ParticleFilter", partial(ParticleFilter, particles=2000))
    for module in ("paper_runs", "paper_figures"):
        monkeypatch.setattr(f"kmef_ros.benchmarks.{module}.simulate", shortened)
    assert (
        main(["benchmark", "paper", "--runs", "2", "--jobs", "1", "-o", str(tmp_path / "a")]) == 0
    )

    text = (tmp_path / "a" / "paper.md").read_text()
    assert text == capsys.readouterr().out
    cells = [[cell.strip() for cell in line.split("|")] for line in text.splitlines()]
    rows = {row[1]: row[2:] for row in cells if len(row) > 1}
    assert rows["the paper's best"][:3] == ["4.26", "–", "5.34"]
    assert float(rows[paper_runs.TRANSPORT][1].split()[0]) == pytest.approx(1, abs=0.15)
    assert {paper_runs.AS_PRINTED, paper_runs.CUBATURE, paper_runs.BOUND} < rows.keys()
    assert (tmp_path / "a" / "paper_a2.png").read_bytes().startswith(b"\x89PNG")
