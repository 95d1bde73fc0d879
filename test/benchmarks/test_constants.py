import importlib

from kmef_ros.benchmarks import constants
from kmef_ros.tracking import life_cycle


def test_each_constant_exists():
    for place, name in constants.CONSTANTS.values():
        assert getattr(importlib.import_module(f"kmef_ros.tracking.{place}"), name) > 0


def test_a_change_takes_effect_and_is_undone(monkeypatch):
    monkeypatch.setattr(constants, "_KINDS", ("radars",))
    before = life_cycle.CONFIRMING
    usual, never = (constants.gospa(range(1), ("log-odds that confirm", x)) for x in (1, 30))
    assert never[0] > 1.1 * usual[0]
    assert before == life_cycle.CONFIRMING
