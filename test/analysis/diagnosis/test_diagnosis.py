import re
from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from kmef_ros.analysis.diagnosis import Finding, advice, check_time_unit, diagnose
from kmef_ros.analysis.diagnosis.jitter import jitter_factors
from kmef_ros.analysis.readings import Readings
from kmef_ros.models.scan import Scan
from kmef_ros.sim.scenarios.mistakes import (
    MISTAKES,
    as_differences,
    misread,
    restamped,
    with_sensor,
)
from kmef_ros.sim.scenarios.sites import SITES, site
from kmef_ros.sim.scenarios.square import square
from kmef_ros.tracker.central import CentralFilter


def sound(kind, seed=1000):
    return site(np.random.default_rng(seed), kind)


def findings_of(simulation):
    return diagnose(simulation.network, simulation.scans)


@pytest.mark.parametrize("cause", MISTAKES)
def test_a_planted_mistake_is_named_first(cause):
    mistake = MISTAKES[cause]
    simulation, at_fault = mistake.plant(sound(mistake.sites[0]), np.random.default_rng(1))
    first = findings_of(simulation)[0]
    assert (first.cause, set(first.sensors)) == (mistake.cause or cause, set(at_fault))


@pytest.mark.parametrize("kind", SITES)
def test_a_sound_site_is_not_accused(kind):
    assert findings_of(sound(kind)) == []


def test_sound_range_differences_are_not_accused():
    assert findings_of(as_differences(sound("anchors"), np.random.default_rng(0))) == []


def test_reversed_differences_are_named_though_they_are_within_a_generous_noise():
    simulation, names = MISTAKES["difference_sign"].plant(
        sound("anchors"), np.random.default_rng(0)
    )
    for name in names:
        simulation = with_sensor(simulation, name, noise_std={"range_difference": 1.0})
    (finding,) = findings_of(simulation)
    assert finding.problem == "all range differences have the wrong sign"


def test_a_camera_that_watches_the_edge_of_a_dense_crowd_is_not_accused():
    assert findings_of(square(np.random.default_rng(0))) == []


def test_a_camera_that_is_turned_is_named_in_a_dense_crowd():
    rng = np.random.default_rng(12)
    simulation, at_fault = MISTAKES["yaw"].plant(square(rng), rng)
    first = findings_of(simulation)[0]
    assert (first.cause, [*first.sensors]) == ("yaw", at_fault)


def test_with_a_truth_most_of_the_sensors_may_share_the_wrong_clock():
    simulation = sound("radars")
    late = tuple(simulation.network.sensors)[:-1]
    scans = restamped(simulation, late, 1.0, -2.5).scans
    first = diagnose(simulation.network, scans, simulation.truth)[0]
    assert (first.cause, first.sensors) == ("clock", late)
    assert float(first.cure.partition("add ")[2].split()[0]) == pytest.approx(2.5, abs=0.05)


def test_many_small_mistakes_in_the_poses_are_not_taken_for_noise():
    simulation, rng = sound("anchors"), np.random.default_rng(0)
    for name, each in simulation.network.sensors.items():
        position = np.add(each.position, (*rng.normal(0, 1, 2), 0)).tolist()
        simulation = with_sensor(simulation, name, position=tuple(position))
    (finding,) = findings_of(simulation)
    assert finding.cause == "layout"
    assert "noise_std" not in finding.line()


def test_warnings_that_a_finding_explains_are_left_out():
    simulation = site(np.random.default_rng(1000), "anchors")
    tracker = CentralFilter(simulation.network)
    list(tracker.run(misread(simulation, ["s2"], "range", 1.0, 0.7).scans))
    symptoms, stuck = tracker.warnings, 'sensor "s1" is stuck: it gave the same reading'
    assert any("check its pose and clock before" in each for each in symptoms)

    def said(cause, *warnings):
        return advice([Finding(cause, ("s2",), "problem", "cure", ())], warnings)

    assert said("clock", *symptoms, stuck) == ["problem; cure", stuck]
    assert said("contradiction", *symptoms) == ["problem; cure", *symptoms]
    assert advice([], symptoms) == [*symptoms]
    unsteady = 'the range differences against "s1" are often all far out'
    assert said("noise", unsteady) == [unsteady]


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


def test_scans_that_share_their_stamps_are_checked_like_any_others():
    simulation = sound("radars")
    thrice = [replace(x, values=x.values + 1e-3 * k) for x in simulation.scans for k in range(3)]
    assert check_time_unit(simulation.network, thrice) == []


def test_anchors_that_were_never_placed_are_named_and_no_unit_is_blamed():
    simulation = sound("anchors")
    for name in simulation.network.sensors:
        simulation = with_sensor(simulation, name, position=(0, 0, 0))
    assert [each.problem for each in findings_of(simulation)] == [
        "all sensors have the same `position`"
    ]


def test_of_a_height_and_its_mirror_image_the_one_on_the_files_side_is_advised():
    simulation, rng = sound("anchors"), np.random.default_rng(0)
    for name, sensor in simulation.network.sensors.items():
        simulation = with_sensor(simulation, name, position=(*sensor.position[:2], 6.0))
    truth, scans = simulation.truth, []
    for scan in simulation.scans:
        place = [*(np.interp(scan.t, truth.t, each) for each in truth.position.T[:2]), 2.0]
        distance = np.linalg.norm(place - simulation.network.sensors[scan.sensor].pose[0])
        scans.append(Scan.of(scan.t, scan.sensor, range=distance + rng.normal(0, 0.05)))
    (finding,) = diagnose(simulation.network, scans)
    advised, mirror = map(float, re.findall(r"([\d.]+) m", finding.problem)[:2])
    assert (advised, mirror) == pytest.approx((2, 10), abs=0.2)
    assert f"height: {advised:g}`" in finding.cure


def test_differences_against_several_references_are_not_taken_for_jitter():
    simulation = sound("anchors")
    ranges = {(each.t, each.sensor): each.values for each in simulation.scans}
    scans = [
        Scan(t, name, ("range_difference",), values - ranges[t, other], reference=other)
        for (t, name), values in ranges.items()
        for other in simulation.network.sensors
        if other != name and (t, other) in ranges
    ]
    network = as_differences(simulation, np.random.default_rng(0)).network
    assert jitter_factors(Readings.of(network, scans)).max() < 2
