import re
from pathlib import Path

from kmef_ros.benchmarks import constants
from kmef_ros.tracker.constants import CONSTANTS

TRACKER = Path(__file__).resolve().parents[2] / "kmef_ros/tracker"


def test_each_constant_is_used_and_documented():
    source = "".join(each.read_text() for each in TRACKER.rglob("*.py"))
    described = re.findall(r"self\.(\w+) = .*  # \w", (TRACKER / "constants.py").read_text())
    assert len(constants.NAMES) > 20
    assert [x for x in constants.NAMES if f"CONSTANTS.{x}" not in source] == []
    assert [x for x in constants.NAMES if x not in described] == []


def test_a_change_takes_effect_and_is_undone(monkeypatch):
    monkeypatch.setattr(constants, "_KINDS", ("radars",))
    before = CONSTANTS.confirm
    usual, never = (constants.gospa(range(1), ("confirm", x)) for x in (1, 30))
    assert never[0] > 1.1 * usual[0]
    assert before == CONSTANTS.confirm
