import re
from pathlib import Path

from kmef_ros.benchmarks import constants
from kmef_ros.benchmarks.constant_meanings import OF_RAW_SENSORS, OF_TRACKER
from kmef_ros.benchmarks.harness import Options
from kmef_ros.drivers.returns.constants import CONSTANTS as OF_RETURNS
from kmef_ros.tracker.constants import CONSTANTS

TRACKER = Path(__file__).resolve().parents[2] / "kmef_ros/tracker"


def test_each_constant_is_used_and_has_one_meaning():
    source = "".join(each.read_text() for each in TRACKER.rglob("*.py"))
    described = re.findall(r"self\.(\w+) = .*  # \w", (TRACKER / "constants.py").read_text())
    names = [name for name in dir(CONSTANTS) if not name.startswith("_")]
    assert len(names) > 20
    assert [x for x in names if f"CONSTANTS.{x}" not in source] == []
    assert [x for x in names if x not in described] == []
    assert sorted([*OF_TRACKER, *OF_RAW_SENSORS]) == sorted([*names, *vars(OF_RETURNS)])


def test_the_table_has_each_value_and_the_larger_effect(monkeypatch):
    def gospa(seeds, change):
        return {("confirm", 0.5): [2.2, 0.5], ("confirm", 2): [3, 1.1]}.get(change, [2, 1])

    monkeypatch.setattr(constants, "gospa", gospa)
    rows = {row[0]: row[1:] for row in constants.run(Options(jobs=1))[0].rows}
    assert rows["`confirm`"] == [f"{CONSTANTS.confirm:g}", OF_TRACKER["confirm"], "0.50/1.50"]
    assert rows["`veto`"][-1] is None


def test_a_change_takes_effect_and_is_undone(monkeypatch):
    monkeypatch.setattr(constants, "_KINDS", ("radars",))
    before = CONSTANTS.confirm
    usual, never = (constants.gospa(range(1), ("confirm", x)) for x in (1, 30))
    assert never[0] > 1.1 * usual[0]
    assert before == CONSTANTS.confirm
