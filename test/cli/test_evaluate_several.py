import json
from pathlib import Path

import pytest
from support.files import saved
from support.several import perfect_rows

from kmef_ros.api import simulate
from kmef_ros.recordings.tables.estimates import write_estimates

LINE = "evaluate e.csv truth.csv"


@pytest.fixture
def boats(kmef):
    assert "with 4 targets" in kmef("simulate boats -o .")
    write_estimates("e.csv", perfect_rows(simulate("boats")))


def test_the_cutoff_comes_from_the_flag_then_the_rules_file_then_the_scene(kmef, boats):
    def figures(flags=""):
        return json.loads(kmef(f"{LINE} --json {flags}"))

    assert (figures()["cutoff"], figures()["idf1"]) == (10, 1)
    saved(Path("scoring.json"), '{"cutoff": 3, "span": [1, 2]}')
    assert (figures()["cutoff"], figures()["steps"]) == (3, 6)
    assert figures("--cutoff 7")["cutoff"] == 7


def test_one_target_can_be_scored_by_its_label(kmef, boats):
    assert json.loads(kmef(f"{LINE} --json --target pilot"))["max_error"] < 1e-9
    assert 'did you mean "pilot"' in kmef(f"{LINE} --target pilots", 2)


def test_sensors_are_measured_against_several_targets_in_clutter(kmef, boats):
    found = json.loads(
        kmef(f"{LINE} --json --measurements measurements.csv --network network.yaml")
    )
    noise = {(each["sensor"], each["quantity"]): each["noise_std"] for each in found["sensors"]}
    assert (noise["pier", "range"], noise["west", "bearing"]) == pytest.approx((0.7, 0.02), rel=0.2)


def test_tracks_on_another_clock_are_refused(kmef, boats):
    saved(Path("e.csv"), "t,track,x,y\n900,1,0,0\n900,2,5,5")
    assert "put both on one clock" in kmef(LINE, 2)
