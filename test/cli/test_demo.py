from dataclasses import replace

import pytest

from kmef_ros.api import simulate
from kmef_ros.cli.main import main
from kmef_ros.config.network_file import load_network_file
from kmef_ros.sim import scenarios


@pytest.mark.parametrize(("words", "sensors", "sigma"), [([], 10, 1.0), (["a2"], 6, 2.0)])
def test_one_flag_runs_the_papers_configuration(tmp_path, monkeypatch, words, sensors, sigma):
    def shortened(name, seed):
        run = simulate(name, seed)
        network = replace(run.network, links="complete")
        return replace(run, network=network, scans=run.scans[:30])

    monkeypatch.setattr(scenarios, "simulate", shortened)
    assert main(["demo", *words, "--paper", "--no-ros", "-o", str(tmp_path)]) == 0
    network = load_network_file(tmp_path / "network.yaml").network
    own = network.filter
    assert (own.update, own.sigma, own.resampling) == ("weights", sigma, "multinomial")
    assert (network.method, network.layout.sampling) == ("average", "monte_carlo")
    assert len(network.sensors) == sensors


def test_the_papers_filter_is_refused_several_targets(tmp_path, capsys):
    assert main(["demo", "boats", "--paper", "-o", str(tmp_path)]) != 0
    assert "follows one target" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_the_ring_comes_with_its_density(tmp_path):
    assert main(["demo", "ring", "--no-ros", "-o", str(tmp_path)]) == 0
    assert (tmp_path / "density.png").read_bytes().startswith(b"\x89PNG")
