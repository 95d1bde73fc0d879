"""What `kmef track` and `kmef evaluate` say about a set-up that is wrong."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from kmef_ros.sim.saving import save_simulation
from kmef_ros.sim.scenarios.mistakes import MISTAKES, misread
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


def test_when_no_track_starts_the_checked_cause_is_the_reason(kmef):
    simulation = anchors()
    save(misread(simulation, list(simulation.network.sensors), "range", 1000))
    assert "all ranges fit the layout only if they are in mm" in kmef(TRACK, status=None)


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
