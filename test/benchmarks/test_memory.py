import pytest
from support import UNDER_TEST

pytest.importorskip("rosbags")

from kmef_ros.benchmarks import memory


def test_the_peak_is_that_of_the_command_and_not_of_its_caller(monkeypatch):
    monkeypatch.chdir(UNDER_TEST)  # `python -m` looks there first.
    ballast = b"x" * 300_000_000
    size, peak, seconds = memory.measure(memory._bag, 400, 0)
    assert size > 0.01 and seconds > 0
    assert 20 < peak < len(ballast) / 1e6
