from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from kmef_ros.analysis.diagnosis import Finding, check_time_unit, diagnose
from kmef_ros.models.scan import Scan
from kmef_ros.sim.scenarios.mistakes import MISTAKES, misread, restamped, with_sensor
from kmef_ros.sim.scenarios.sites import SITES, site


def sound(kind, seed=1000):
    return site(np.random.default_rng(seed), kind)


def findings_of(simulation):
    return diagnose(simulation.network, simulation.scans)


@pytest.mark.parametrize("cause", MISTAKES)
def test_a_planted_mistake_is_named_first(cause):
    mistake = MISTAKES[cause]
    simulation, at_fault = mistake.plant(sound(mistake.sites[0]), np.random.default_rng(1))
    first = findings_of(simulation)[0]
    assert (first.cause, set(first.sensors)) == (cause, set(at_fault))


@pytest.mark.parametrize("kind", SITES)
def test_a_sound_site_is_not_accused(kind):
    assert findings_of(sound(kind)) == []


def test_the_advised_position_is_the_true_one():
    simulation = sound("anchors")
    true = simulation.network.sensors["s2"].position
    (first, *_) = findings_of(with_sensor(simulation, "s2", position=(true[0] + 3, *true[1:])))
    advised = first.cure.partition("[")[2].partition("]")[0].split(",")
    assert [*map(float, advised)] == pytest.approx(true, abs=0.1)


def test_a_lone_sensors_noise_is_checked_by_its_own_jitter():
    simulation = with_sensor(sound("radars"), "s1", noise_std={"range": 0.05, "bearing": 0.015})
    (finding,) = diagnose(simulation.network, [s for s in simulation.scans if s.sensor == "s1"])
    assert finding.cause == "noise"
    assert float(finding.cure.partition("range: ")[2][:-2]) == pytest.approx(0.5, rel=0.25)


def test_too_little_motion_noise_is_not_taken_for_sensor_noise():
    simulation = sound("anchors")
    sparse = [each for each in simulation.scans if round(each.t / 0.2) % 4 == 0]
    motion = replace(simulation.network.motion, noise_density=0.01)
    assert diagnose(replace(simulation.network, motion=motion), sparse) == []


def test_no_cause_is_named_when_none_fits():
    simulation, rng = sound("anchors"), np.random.default_rng(0)
    scans = [
        replace(each, values=rng.uniform(0, 40, (1, 1))) if each.sensor == "s1" else each
        for each in simulation.scans
    ]
    (finding,) = diagnose(simulation.network, scans)
    assert (finding.cause, finding.sensors) == ("contradiction", ("s1",))


def test_a_bias_that_the_file_allows_for_is_no_mistake():
    simulation = sound("anchors")
    names = list(simulation.network.sensors)
    simulation = misread(simulation, names, "range", 1.0, 0.8)
    assert findings_of(simulation)[0].cause == "range_offset"
    for name in names:
        simulation = with_sensor(simulation, name, bias_std={"range": 0.8})
    assert findings_of(simulation) == []


def test_too_few_or_unusable_scans_give_nothing():
    simulation = sound("radars")
    bad = [Scan.of(t, "s1", range=np.nan, bearing=np.inf) for t in range(50)]
    assert diagnose(simulation.network, [*simulation.scans[:5], *bad]) == []


def test_a_finding_points_to_the_line_that_holds_the_setting(tmp_path):
    path = tmp_path / "n.yaml"
    path.write_text("defaults:\n  noise_std: {range: 1}\nsensors:\n  a:\n    yaw: 1\n")
    for key, line in {"yaw": 5, "noise_std": 2, "position": 4}.items():
        finding = Finding("", ("a",), "problem", "cure", ("sensors", "a", key))
        assert finding.line(path) == f"{path}:{line}: problem; cure"


def test_the_unit_of_time_is_checked_by_the_first_scans_alone():
    simulation = sound("radars")
    assert check_time_unit(simulation.network, simulation.scans) == []
    scans = restamped(simulation, list(simulation.network.sensors), 1000).scans
    endless = (replace(each, t=each.t + 30_000 * lap) for lap in count() for each in scans)
    (finding,) = check_time_unit(simulation.network, endless)
    assert "the stamps are in ms" in finding.problem
