"""The sensors that agree outvote one that is wrong, and the warnings name it."""

from dataclasses import replace

import numpy as np
import pytest
from support.scenes import RADAR, errors, scans_of
from support.tracks import CORNERS, square

from kmef_ros.analysis.diagnosis import diagnose
from kmef_ros.api import CentralFilter, FieldOfView, FilterSettings, Motion, Network, Scan, Sensor


def circle(t):
    return {"x": (15 * np.sin(t / 5), -15 * np.cos(t / 5))}


def run(network, scans, after=0.0):
    central = CentralFilter(network)
    return [each for each in central.run(scans) if each.t > after], central.warnings


@pytest.mark.parametrize("noise", [RADAR, {"range": 0.3}, {"bearing": 0.03}])
def test_a_sensor_that_repeats_itself_does_not_hold_the_track(noise):
    network = square(noise)
    scans = scans_of(network, circle, 150)
    last = next(each for each in scans if each.sensor == "b" and each.t > 8)
    scans = [replace(last, t=x.t) if x.sensor == "b" and x.t > 8 else x for x in scans]
    estimates, warnings = run(network, scans, after=2)
    assert errors(estimates, circle).max() < (2.5 if set(noise) == {"bearing"} else 1.2)
    assert {each.track for each in estimates} == {1}
    assert [line.partition(":")[0] for line in warnings] == ['sensor "b" is stuck']
    assert f" in {sum(x.sensor == 'b' and x.t > 8 for x in scans) - 1} scans " in warnings[0]
    assert diagnose(network, scans) == []


def test_a_sensor_that_was_stuck_counts_again_once_it_moves():
    network = square(RADAR)
    scans = scans_of(network, circle, 150)
    last = next(each for each in scans if each.sensor == "b" and each.t > 5)
    scans = [replace(last, t=x.t) if x.sensor == "b" and 5 < x.t < 15 else x for x in scans]
    estimates, _ = run(network, [x for x in scans if x.t < 18 or x.sensor == "b"], after=20)
    assert {(each.track, each.status.value) for each in estimates} == {(1, "confirmed")}
    assert errors(estimates, circle).max() < 2


def test_a_coarse_sensor_of_a_still_target_is_not_taken_for_stuck():
    network = square()
    scans = scans_of(network, lambda t: {"x": (3, 4)}, 150)
    scans = [replace(each, values=np.round(each.values)) for each in scans]
    assert not any("stuck" in line for line in run(network, scans)[1])


def test_a_noisy_sensor_is_named_with_its_learnt_noise_unless_learning_is_off():
    network = square(RADAR)
    noisy = replace(network.sensors["c"], noise_std=RADAR | {"range": 1.2})
    scans = scans_of(replace(network, sensors=network.sensors | {"c": noisy}), circle, 400)
    (line,) = run(network, scans)[1]
    words = line.split()
    assert words[:6] == ["sensor", '"c"', "errs", "in", "range", "by"]
    assert float(words[6].rstrip(",")) == pytest.approx(1.2, rel=0.25)
    assert not run(replace(network, filter=FilterSettings(learn=False)), scans)[1]


@pytest.mark.parametrize(("targets", "view"), [("one", None), ("many", FieldOfView(range=100))])
def test_a_sensor_that_is_turned_is_outvoted_and_named(targets, view):
    network = square(RADAR, {"field_of_view": view}, targets=targets)
    scans = scans_of(network, circle, 200)
    turned = network.sensors | {"c": replace(network.sensors["c"], yaw=0.4)}
    estimates, warnings = run(replace(network, sensors=turned), scans, after=5)
    assert errors(estimates, circle).max() < 1
    assert warnings and all(line.startswith('sensor "c"') for line in warnings)


def test_sound_sensors_get_no_warning():
    network = square(RADAR)
    assert not run(network, scans_of(network, circle, 400, clutter=2))[1]


def test_too_low_a_process_noise_is_learnt_and_named():
    network = square(RADAR, motion=Motion(noise_density=1e-4))
    estimates, warnings = run(network, scans_of(network, circle, 400), after=60)
    assert errors(estimates, circle).mean() < 0.4
    assert "`motion.noise_density`" in warnings[-1]


def test_a_reference_that_stamps_late_is_named_and_not_its_partners():
    places = CORNERS | {"e": (0.0, -45.0), "f": (0.0, 45.0)}
    sensors = {
        k: Sensor(position=at, noise_std={"range_difference": 0.3}) for k, at in places.items()
    }
    network = Network(period=0.2, motion=Motion(noise_density=0.5), sensors=sensors)
    rng, scans = np.random.default_rng(0), []
    for t in 0.2 * np.arange(1, 300):
        arrivals = {
            k: np.hypot(*np.subtract(circle(t)["x"], at)) + rng.normal(0, 0.3 / 2**0.5)
            for k, at in places.items()
        }
        late = arrivals.pop("a") + rng.uniform(4, 20) * (rng.random() < 0.15)
        scans += [
            Scan.of(t, k, range_difference=x - late).against("a") for k, x in arrivals.items()
        ]
    estimates, warnings = run(network, scans, after=4)
    assert errors(estimates, circle).max() < 1
    assert len(warnings) == 1 and 'against "a"' in warnings[0]


def test_a_label_on_two_targets_is_named_and_both_are_tracked():
    network = square(RADAR, targets="many")

    def scene(t):
        return {"x": (t - 10, 5), "y": (10 - t, -5)}

    scans = [each.labelled("tag", "tag") for each in scans_of(network, scene, 50)]
    estimates, warnings = run(network, scans, after=9.9)
    assert sorted(round(each.position[1]) for each in estimates) == [-5, 5]
    assert 'the label "tag" to several detections' in warnings[0]
