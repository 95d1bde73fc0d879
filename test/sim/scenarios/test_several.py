import itertools

import numpy as np
import pytest
from support.files import refusal

from kmef_ros.api import FieldOfView, Network, Sensor, simulate
from kmef_ros.sim.scenarios.scene import Target, in_view, sense_targets
from kmef_ros.sim.scenarios.several import CROSSINGS, crossing


def scene(targets, labelling=(), steps=None, **settings):
    sensor = Sensor(position=(0, 0), noise_std={"range": 0.01, "bearing": 0.001}, **settings)
    network = Network(period=1.0, sensors={"a": sensor})
    return sense_targets(network, targets, np.random.default_rng(0), labelling, steps)


def resting(x, y, steps, first=0):
    return Target(np.tile([x, y, 0.0, 0.0], (steps, 1)), first)


def test_a_target_out_of_view_gives_empty_scans_and_is_not_visible():
    view = FieldOfView(range=20, bearing=(3.0, -3.0))
    behind = scene({"p": resting(-10, 0, 5)}, field_of_view=view)
    ahead = scene({"p": resting(10, 0, 5)}, field_of_view=view)
    assert [len(scan.values) for scan in behind.scans] == [1] * 4
    assert [scan.values.shape for scan in ahead.scans] == [(0, 2)] * 4
    assert behind.truth.visible.all() and not ahead.truth.visible.any()


def test_targets_come_and_go_and_labels_follow_their_detections():
    made = scene({"near": resting(5, 0, 4), "far": resting(9, 0, 3, first=3)}, ["a"], steps=6)
    assert [sorted(scan.labels) for scan in made.scans] == [
        *[["near"]] * 2,
        ["far", "near"],
        *[["far"]] * 2,
        [],
    ]
    for scan in made.scans:
        assert [{5: "near", 9: "far"}[round(r)] for r in scan.values[:, 0]] == list(scan.labels)
    assert list(made.truths["far"].t) == [3, 4, 5]


def test_misses_and_clutter_come_at_their_rates_and_clutter_fills_the_view():
    view = FieldOfView(range=(10, 30), bearing=(-0.5, 0.5))
    rates = {"detection_probability": 0.7, "clutter_rate": 3.0}
    made = scene({"p": resting(20, 0, 2001)}, ["a"], field_of_view=view, **rates)
    labels = np.concatenate([scan.labels for scan in made.scans])
    false = np.concatenate([scan.values for scan in made.scans])[labels == ""]
    assert (labels == "p").sum() / 2000 == pytest.approx(0.7, abs=0.03)
    assert len(false) / 2000 == pytest.approx(3.0, abs=0.12)
    quartiles = np.quantile(false, [0, 0.25, 1], axis=0)
    assert quartiles == pytest.approx(np.array([[10, -0.5], [15, -0.25], [30, 0.5]]), rel=0.08)


def test_clutter_in_an_endless_view_is_refused():
    assert "field_of_view" in refusal(scene, {"p": resting(5, 0, 3)}, clutter_rate=1.0)


@pytest.mark.parametrize("kind", CROSSINGS)
def test_crossing_targets_meet_in_plain_view_of_a_network_that_is_told_nothing(kind):
    made = crossing(np.random.default_rng(1), kind)
    for a, b in itertools.combinations(made.truths.values(), 2):
        apart = np.linalg.norm(a.position - b.position, axis=1)
        assert apart.min() < 10 < min(apart[0], apart[-1])
        assert a.visible.all()
    assert made.network.prior is None
    assert all(each.clutter_rate is None for each in made.network.sensors.values())


def test_no_sensor_sees_the_ferry_all_the_way_but_some_sensor_always_does():
    made = simulate("boats")
    ferry = made.truths["ferry"]
    assert all(each.visible.all() for each in made.truths.values())
    assert not any(in_view(each, ferry.position).all() for each in made.network.sensors.values())
