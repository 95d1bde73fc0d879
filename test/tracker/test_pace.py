import numpy as np
import pytest

from kmef_ros.tracker.sensor.pace import Pace


def patience(times, period=0.1):
    pace = Pace(period)
    for t in times:
        pace.note(t)
    return pace.patience()


@pytest.mark.parametrize("period", [0.01, 0.1, 1.0])
@pytest.mark.parametrize("interval", [0.1, 2.0])
def test_a_sensor_is_silent_after_four_of_its_own_scans_whatever_the_step(period, interval):
    assert patience(0.003 + interval * np.arange(80), period) == pytest.approx(4 * interval)


def test_neither_a_pause_nor_a_burst_sets_the_pace():
    assert patience([0.0, *(600 + 0.1 * np.arange(4))]) == pytest.approx(0.4)
    bursts = np.add.outer(np.arange(20) + 0.01, 1e-4 * np.arange(100)).ravel()
    assert patience(bursts) == pytest.approx(4, rel=0.02)


def test_outages_do_not_pass_for_the_pace():
    comebacks = np.add.outer(30 * np.arange(1, 6), 0.1 * np.arange(5)).ravel()
    assert patience([*(0.1 * np.arange(200)), *comebacks]) < 2


def test_a_burst_across_the_end_of_a_step_does_not_hide_the_gap_before_it():
    bursts = np.add.outer(0.5 * np.arange(40) - 0.02, 0.01 * np.arange(5)).ravel()
    assert patience(bursts, 1.0) == pytest.approx(4 * 0.46)


def test_scans_at_random_times_are_seldom_taken_for_silence():
    pace, t, alarms = Pace(0.1), 0.0, 0
    for gap in np.random.default_rng(0).exponential(0.5, 10_000):
        alarms += gap > pace.patience()
        pace.note(t := t + gap)
    assert alarms < 10
