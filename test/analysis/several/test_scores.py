import csv
import runpy

import numpy as np
import pytest
from support.files import refusal, saved
from support.several import resting, track_at

from kmef_ros.api import ScoringRules, read_scoring_rules, read_truths, score_tracks
from kmef_ros.recordings.tables.estimates import EstimateTable, read_estimates

TWO = {"p": resting(0, 0), "q": resting(100, 0)}


def scored(rows, truths=TWO, **rules):
    return score_tracks(EstimateTable.of(rows), truths, ScoringRules(cutoff=10, **rules))


def test_gospa_adds_distances_misses_and_false_tracks():
    found = scored(track_at(1, 3, 4) + track_at(2, 50, 50))
    assert (found.localisation, found.missed, found.false) == (25, 50, 50)
    assert found.gospa == pytest.approx(125**0.5)
    assert (found.mota, found.idf1, found.rmse, found.false_tracks) == (0, 0.5, 5, 1)


def test_ids_that_trade_places_are_two_switches():
    before = track_at(1, 0, 0, last=6) + track_at(2, 100, 0, last=6)
    found = scored(before + track_at(2, 0, 0, first=7) + track_at(1, 100, 0, first=7))
    assert (found.gospa, found.switches, found.mota, found.idf1) == (0, 2, 0.9, 0.7)


def test_a_pair_stands_while_it_is_close_though_a_nearer_track_comes():
    assert scored(track_at(1, 5, 0) + track_at(2, 0, 0, first=3)).switches == 0


def test_a_target_remembers_its_track_through_a_gap():
    assert scored(track_at(1, 0, 0, last=2) + track_at(2, 0, 0, first=8)).switches == 1


def test_tracks_on_hidden_targets_and_in_excused_places_are_neither_right_nor_wrong():
    truths = {"p": resting(0, 0), "q": resting(100, 0, visible=lambda t: t < 5)}
    rows = track_at(1, 0, 0) + track_at(2, 100, 0) + track_at(3, 0, 40) + track_at(4, 900, 0)
    found = scored(rows, truths, area=(0, 0, 500), ignore=((0, 45, 6),))
    assert (found.gospa, found.idf1, found.set_aside) == (0, 1, 2.5)


def test_tentative_and_lost_tracks_do_not_count_and_no_track_at_all_misses_everything():
    rows = track_at(1, 0, 0, status="tentative") + track_at(2, 50, 0, status="lost")
    for found in (scored(rows), scored([])):
        assert (found.gospa, found.tracks, found.rmse, found.coverage) == (10, 0, None, None)


def test_nodes_are_scored_apart():
    truths = {"p": resting(0, 0)}
    found = scored(track_at(1, 0, 0, node="a") + track_at(1, 4, 0, node="b"), truths)
    assert (found.nodes, found.gospa, found.disagreement, found.coverage) == (2, 2, 4, 0.5)
    assert found.by_node["b"].gospa == 4


def test_a_node_that_only_stands_in_for_a_missed_step_is_not_scored_apart():
    rows = track_at(1, 0, 0, last=7, node="a") + track_at(1, 0, 0, first=8, node="b")
    found = scored(rows, {"p": resting(0, 0)})
    assert (found.mota, found.nodes, found.differing) == (1, 1, None)


def test_a_step_differs_once_however_many_tracks_differ_in_it():
    first = track_at(1, 0, 0, node="a") + track_at(2, 100, 0, node="a")
    second = track_at(1, 0, 0, last=7, node="b") + track_at(1, 3, 0, first=8, node="b")
    found = scored(first + second + track_at(2, 100, 0, first=1, last=8, node="b"))
    assert (found.disagreement, found.differing) == (3, 0.3)


def test_the_usual_cutoff_comes_from_the_truth_alone():
    assert score_tracks(EstimateTable.of(track_at(1, 1e6, 0)), TWO).cutoff == 5


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('{"cutof": 1}', 'did you mean "cutoff"'),
        ('{"cutoff": "far"}', "cutoff must be a number"),
        ('{"period": 0}', "period must be a number of seconds above 0"),
        ('{"ignore": [1, 2, 3]}', "list of circles"),
        ("[1]", "expected an object"),
        ('{\n"cutoff" 1}', "scoring.json:2: not valid JSON"),
    ],
)
def test_bad_rules_are_refused_by_name(tmp_path, text, expected):
    assert expected in refusal(read_scoring_rules, saved(tmp_path / "scoring.json", text))


def test_a_grid_too_fine_to_hold_is_refused():
    assert "too many to score" in refusal(scored, track_at(1, 0, 0), period=1e-9)


@pytest.mark.parametrize("name", ["cmc_2", "autoferry_3"])
def test_the_figures_equal_those_of_the_recordings_own_scorer(several_dir, tmp_path, name):
    folder, rng = several_dir / name, np.random.default_rng(0)
    truths, rules = read_truths(folder / "truth.csv"), read_scoring_rules(folder / "scoring.json")
    rows = []
    for step in range(200):
        t = 0.1 + step * rules.period
        for number, truth in enumerate(truths.values()):
            x, y, _ = truth.position_at(t) + rng.normal(0, rules.cutoff / 2, 3)
            rows.append({"t": t, "track": (number + step // 50) % len(truths), "x": x, "y": y})
    with open(tmp_path / "e.csv", "w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    theirs = runpy.run_path(str(several_dir / "score.py"))["score"](rows, folder)
    ours = score_tracks(read_estimates(tmp_path / "e.csv"), truths, rules)
    names = {"loc": "localisation", "aside": "set_aside"}
    assert {key: getattr(ours, names.get(key, key)) for key in theirs} == pytest.approx(theirs)
    assert ours.switches > 0
