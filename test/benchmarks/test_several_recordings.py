"""The real recordings of several targets, each with its own network file."""

import pytest

from kmef_ros.api import (
    CentralFilter,
    load_network_file,
    read_recording,
    read_scoring_rules,
    read_truths,
    score_tracks,
)

# The most GOSPA in metres, and the least IDF1.
FLOORS = {
    "autoferry_2": (8.2, 0.93),
    "cmc_1": (0.15, 0.98),
    "cmc_2": (0.48, 0.55),
    "mrclam6_two_labelled": (0.1, 0.95),
    "murp_13": (0.9, 0.98),
    "solent_sim_a": (45, 0.99),
}


@pytest.mark.parametrize("name", FLOORS)
def test_every_target_is_held_under_its_id(several_dir, name):
    folder = several_dir / name
    file = load_network_file(folder / "network.yaml")
    estimates = CentralFilter(file.network).run(read_recording(folder / "measurements.csv", file))
    truths, rules = read_truths(folder / "truth.csv"), read_scoring_rules(folder / "scoring.json")
    result = score_tracks(list(estimates), truths, rules)
    assert result.gospa <= FLOORS[name][0]
    assert result.idf1 >= FLOORS[name][1]
