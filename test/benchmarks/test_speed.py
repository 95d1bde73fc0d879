import os
import sys

import pytest
from support import UNDER_TEST

from kmef_ros.api import InputError
from kmef_ros.benchmarks import speed, speed_against, speed_of_several
from kmef_ros.benchmarks.harness import Options
from kmef_ros.benchmarks.several import recording_folders
from kmef_ros.gaussian.storage import COMPILED


def test_speeds_are_compared_at_equal_error(monkeypatch):
    monkeypatch.setattr(speed, "_WEIGHTS_STEPS", {50: 10})
    monkeypatch.setattr(speed, "_TARGETS", (5, 10))
    libraries, dense, counts = speed.run(Options(runs=1, quick=True))
    ours = libraries.rows[0][-1]
    assert [row[-1] for row in libraries.rows] == pytest.approx([ours] * len(libraries.rows), 0.1)
    assert max(row[-1] for row in dense.rows) < 1e-8
    assert [row[1] for row in counts.rows] == pytest.approx([5, 10], abs=1)


@pytest.mark.skipif(not recording_folders(), reason="KMEF_DATA names no recordings")
def test_each_tracker_of_several_targets_is_timed_on_the_same_steps(monkeypatch):
    monkeypatch.setattr(speed_of_several, "_STEPS", {"autoferry_2": 12})
    ((name, steps, ours, gnn, *_),) = speed_of_several.table().rows
    assert (name, steps) == ("autoferry_2", 12) and ours > 0 < gnn


def test_the_copy_that_is_timed_as_plain_python_has_no_compiled_module(monkeypatch):
    found, usual = [], speed_against._run
    probe = "import kmef_ros.gaussian.storage as x; print(x.COMPILED)"

    def run(command):
        found.append(usual([*command[:2], f"{command[2]}; {probe}", *command[3:]]).splitlines())
        return found[-1][0]

    monkeypatch.setattr(speed_against, "_run", run)
    monkeypatch.setattr(speed_against, "_TURNS", 1)
    monkeypatch.setattr(speed_against, "_SCENES", {"few": (1, 0, 12)})
    assert len(speed_against.plain_table().rows) == 1
    assert [compiled for _, compiled in found] == [str(COMPILED), "False"]


def test_another_installation_is_timed_on_the_same_scene(monkeypatch, tmp_path):
    python = tmp_path / "python"  # It runs the code under test, in spite of -I.
    python.write_text(f'#!/bin/sh\nshift\nexec "{sys.executable}" "$@"\n')
    python.chmod(0o755)
    monkeypatch.chdir(UNDER_TEST)  # `python -m` looks there first.
    monkeypatch.setenv("PYTHONPATH", UNDER_TEST, prepend=os.pathsep)
    monkeypatch.setenv("KMEF_DATA", str(tmp_path))
    monkeypatch.setattr(speed_against, "_TURNS", 1)
    monkeypatch.setattr(speed_against, "_SCENES", {"few": (3, 1, 15)})
    steps, _ = speed.run(Options(against=python))
    ours, theirs = map(float, steps.rows[0][-1].split(" and "))
    assert len(steps.rows) == 2 and ours == theirs < 0.5
    with pytest.raises(InputError, match="cannot time"):
        speed.run(Options(against=tmp_path / "none"))
