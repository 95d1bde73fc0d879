"""What `kmef track` and `kmef evaluate` say about a set-up that is wrong."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from kmef_ros.sim.saving import save_simulation
from kmef_ros.sim.scenarios.mistakes import MISTAKES, misread, restamped, with_sensor
from kmef_ros.sim.scenarios.sites import site

TRACK = "track network.yaml measurements.csv -o e.csv"
MEASURE = "evaluate truth.csv --measurements measurements.csv --network network.yaml"


def anchors():
    return site(np.random.default_rng(1000), "anchors", seconds=12)


def save(simulation):
    save_simulation(simulation, Path(), "a test")


def test_swapped_anchors_are_named_and_no_settings_are_offered(kmef):
    simulation, (a, b) = MISTAKES["swapped"].plant(anchors(), np.random.default_rng(0))
    save(simulation)
    said = f'"{min(a, b)}" and "{max(a, b)}" contradict the others'
    assert said in kmef(TRACK, status=None)
    advice = kmef(MEASURE)
    assert said in advice
    assert "bias_std" not in advice
    assert json.loads(kmef(f"{MEASURE} --json"))["findings"][0]["cause"] == "swapped"


def test_a_shared_clock_is_named_with_no_word_of_noise_beside_it(kmef):
    simulation = site(np.random.default_rng(1000), "anchors")
    save(restamped(simulation, ["s2", "s4"], 1.0, 2.4))
    said = kmef(f"{TRACK} --centralized")
    assert 'the stamps of "s2", "s4" are 2.' in said
    assert "noise" not in said


def test_when_no_track_starts_the_checked_cause_is_the_reason(kmef):
    simulation = anchors()
    save(misread(simulation, list(simulation.network.sensors), "range", 1000))
    assert "all ranges fit the layout only if they are in mm" in kmef(TRACK, status=None)


def test_reversed_range_differences_are_named_and_no_noise_is_offered(kmef):
    save(MISTAKES["difference_sign"].plant(anchors(), np.random.default_rng(0)).simulation)
    advice = kmef(MEASURE)
    assert "all range differences have the wrong sign" in advice
    assert "exchange `sensor` and `reference`" in advice
    assert "noise_std" not in advice


@pytest.mark.parametrize("mistake", ["clock", "position", "noise"])
def test_a_little_more_noise_is_offered_only_if_no_clock_or_position_explains_it(kmef, mistake):
    simulation = site(np.random.default_rng(1000), "radars")
    x, y, z = simulation.network.sensors["s2"].position
    planted, said = {
        "clock": (restamped(simulation, ["s2"], 1.0, 0.15), "if -0.15 s is added to its stamps"),
        "position": (with_sensor(simulation, "s2", position=(x - y / 30, y + x / 30, z)), "pose"),
        "noise": (
            with_sensor(simulation, "s2", noise_std={"range": 0.3, "bearing": 0.015}),
            "No other pose or clock that was tried",
        ),
    }[mistake]
    save(planted)
    advice = kmef(MEASURE)
    assert any(said in line and '"s2"' in line for line in advice.splitlines())
    assert ("left as they are" in advice) == (mistake != "noise")


def test_errors_as_large_as_the_room_are_not_offered_as_noise(kmef):
    simulation, rng = anchors(), np.random.default_rng(0)
    save(
        replace(
            simulation,
            scans=[replace(s, values=rng.uniform(0, 90, (1, 1))) for s in simulation.scans],
        )
    )
    advice = kmef(MEASURE)
    assert "too large to be noise or bias" in advice
    assert "noise_std:" not in advice


def test_check_does_not_call_a_layout_in_degrees_observable(kmef):
    places = "a: {position: [59.9, 10.7]}, b: {position: [59.9002, 10.7]}"
    text = f"period: 1\ndefaults: {{noise_std: {{range: 0.1}}}}\nsensors: {{{places}}}"
    Path("n.yaml").write_text(text)
    said = kmef("check n.yaml")
    assert "0.0002 m across" in said
    assert "is observable" not in said


def test_check_allows_for_what_each_sensor_has_in_view(kmef):
    def check(yaw):
        text = (
            "period: 1\ndefaults: {noise_std: {bearing: 0.01}, field_of_view: {bearing: [-1, 1]}}"
        )
        places = f"a: {{position: [0, 0], yaw: {yaw}}}, b: {{position: [10, 0], yaw: {3.14 - yaw}}}"
        Path("n.yaml").write_text(f"{text}\nsensors: {{{places}}}")
        return " ".join(kmef("check n.yaml").split())

    assert "is observable" in check(0)
    assert "No position can be fixed" in (outwards := check(3.14))
    assert "is observable" not in outwards


def test_a_wrong_unit_of_time_is_named_before_the_tracking(kmef, monkeypatch):
    simulation = anchors()
    save(replace(simulation, scans=[replace(x, t=1000 * x.t) for x in simulation.scans]))

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("kmef_ros.sim.network.SimulatedNetwork.run", interrupt)
    assert "only if the stamps are in ms" in kmef(TRACK, status=130)
