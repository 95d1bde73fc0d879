"""Several targets, and one target among other things."""

from dataclasses import replace

import numpy as np
import pytest
from support.scenes import RADAR, errors, scans_of
from support.tracks import CORNERS, circling, estimates_of, scored, square

from kmef_ros.api import (
    CentralFilter,
    FieldOfView,
    Motion,
    Network,
    Prior,
    Scan,
    Sensor,
    TrackSettings,
    simulate,
    track,
)
from kmef_ros.benchmarks.field_trials import squared_errors
from kmef_ros.benchmarks.several import on_crossing
from kmef_ros.sim.network import SimulatedNetwork
from kmef_ros.sim.scenarios.simulation import sense, steered_path
from kmef_ros.tracker import management


@pytest.mark.parametrize("kind", ["radars", "ranges", "bearings"])
def test_four_targets_that_cross_in_clutter_keep_their_ids(kind):
    score, kept = on_crossing(kind, "kmef", seed=1000)
    assert kept
    assert score.false_tracks == 0
    assert score.coverage > 0.8


def test_a_post_is_another_object_and_does_not_take_a_hidden_targets_track():
    network = square(RADAR, prior=Prior(position=(-10, 0), position_std=1, velocity_std=2))

    def scene(t):
        return {"post": (0, 7)} | ({} if 8 < t < 11 else {"x": (t - 10, 0)})

    estimates = list(CentralFilter(network).run(scans_of(network, scene, 75)))
    assert {each.track for each in estimates} == {1}
    assert errors(estimates[60:], scene).max() < 1


@pytest.mark.parametrize("view", [None, FieldOfView(range=20)])
def test_a_track_is_handed_along_short_radars_whether_or_not_their_view_is_declared(view):
    sensors = {
        f"r{i}": Sensor(position=(30 * i, 8), noise_std=RADAR, field_of_view=view) for i in range(4)
    }
    network = Network(period=0.2, sensors=sensors, targets="many")

    def scene(t):
        return {"x": (5 * t, 0)}

    estimates = list(CentralFilter(network).run(scans_of(network, scene, 90, 0.5, reach=20)))
    assert {each.track for each in estimates} == {1}
    assert len(estimates) > 80
    assert errors(estimates, scene).max() < 1.5


def test_clutter_does_not_keep_alive_a_target_that_has_left():
    network = square(RADAR, track=TrackSettings(lost_after=6))

    def scene(t):
        return {} if 5 < t < 18 else {"x": (t / 2, 5)}

    estimates = list(CentralFilter(network).run(scans_of(network, scene, 110, clutter=2)))
    assert not any(e.status == "confirmed" for e in estimates if 6.5 < e.t < 18)
    assert {e.status.value for e in estimates if 11.5 < e.t < 18} == {"lost"}
    assert errors([e for e in estimates if e.t > 20], scene).max() < 1


@pytest.mark.parametrize("targets", ["one", "many"])
def test_a_stop_far_beyond_the_motion_model_keeps_the_id(targets):
    network = square(RADAR, motion=Motion(noise_density=0.05), period=0.1, targets=targets)

    def scene(t):
        braking = min(max(t - 4, 0), 1)
        return {"x": (8 * (min(t, 4) + braking - braking**2 / 2) - 30, 3)}

    estimates = list(CentralFilter(network).run(scans_of(network, scene, 80)))
    assert [each.track for each in estimates if each.t > 7.95] == [1]
    assert errors([e for e in estimates if e.t > 7], scene).max() < 1


@pytest.mark.parametrize("seed", range(3))
def test_a_new_target_does_not_take_the_id_of_one_whose_only_sensor_has_just_stopped(seed):
    sensors = {
        name: Sensor(position=(x, 0), noise_std=RADAR, field_of_view=FieldOfView(range=20))
        for name, x in (("left", -10), ("right", 21.75))
    }
    network = Network(
        period=0.2, sensors=sensors, targets="many", motion=Motion(noise_density=0.05)
    )

    def scene(t):
        return {"old": (0, 0)} | ({"new": (2.5, 0)} if t > 4.1 else {})

    scans = scans_of(network, scene, 40, reach=20, seed=seed)
    scans = [each for each in scans if each.sensor == "right" or each.t < 4.1]
    estimates = [each for each in CentralFilter(network).run(scans) if each.track == 2]
    assert len(estimates) > 10
    assert errors(estimates, scene, "new").max() < 1


@pytest.mark.parametrize("targets", ["one", "many"])
def test_a_duplicate_that_wins_a_tracks_detections_takes_over_its_id(targets):
    """A misplaced sensor starts the duplicate, 23 s into this survey."""
    simulation = simulate("survey", 0)
    network, scans = replace(simulation.network, targets=targets), simulation.scans
    estimates = list(CentralFilter(network).run(each for each in scans if each.t < 28))
    assert [(e.track, e.status.value) for e in estimates if e.t > 27.9] == [(1, "confirmed")]


def test_one_wild_range_from_a_moving_sensor_does_not_lose_a_still_target():
    rng, prior = (
        np.random.default_rng(0),
        Prior(position=(0, 0), position_std=40, velocity_std=1e-3),
    )
    sensors = {"boat": Sensor(noise_std={"range": 0.5})}
    network = Network(period=4.0, motion=Motion(noise_density=0), prior=prior, sensors=sensors)
    scans = []
    for step in range(1, 50):
        place = np.array([80 * np.cos(step / 7), 80 * np.sin(step / 7), 0])
        distance = rng.normal(np.linalg.norm(place - (20, -10, 0)), 0.5) + 35 * (step == 8)
        scans.append(replace(Scan.of(4.0 * step, "boat", range=distance), position=place))
    *_, last = CentralFilter(network).run(scans)
    assert np.linalg.norm(last.position - (20, -10, 0)) < 0.5


def test_mirror_images_that_meet_and_part_again_stay_equally_likely():
    sensors = {f"a{x}": Sensor(position=(x, 0), noise_std={"range": 0.1}) for x in (-10, 0, 10)}
    network = Network(period=0.1, sensors=sensors)
    path = steered_path((3.0, -3.0, 0.0, 1.0), [(8, 0.0)], 0.1)
    last = estimates_of(sense(network, path, np.random.default_rng(0)))[-1]
    assert [each.probability for each in last.hypotheses] == pytest.approx([0.5, 0.5], abs=0.01)
    assert sorted(each.position[1] for each in last.hypotheses) == pytest.approx([-5, 5], abs=0.5)


@pytest.mark.parametrize(("period", "every"), [(0.01, 1), (30.0, 1), (1.0, 30)])
def test_a_sonar_that_pings_twice_a_minute_starts_a_track_as_surely_as_a_fast_tag(period, every):
    sensors = {"s": Sensor(position=(0, 0), noise_std=RADAR)}
    network = Network(
        period=period, motion=Motion(noise_density=1e-6), sensors=sensors, targets="many"
    )
    scans = scans_of(network, lambda t: {"x": (20, 5), "y": (-10, 30)}, 12 * every)[
        every - 1 :: every
    ]
    central = CentralFilter(network)
    list(central.run(scans))
    assert [each.status.value for each in central.tracks] == ["confirmed"] * 2


class Loudness:
    def measure(self, states, position, rotation):
        return {"level": -10 * np.log10(((states[:, :2] - position[:2]) ** 2).sum(axis=1) + 1)}


def test_a_slow_radar_starts_a_track_that_a_fast_camera_is_blind_to():
    view = FieldOfView(range=100)
    sensors = {
        "radar": Sensor(position=(0, 0), noise_std=RADAR, field_of_view=view),
        "camera": Sensor(position=(5, 0), noise_std={"bearing": 0.01}, field_of_view=view),
    }
    network = Network(period=0.2, sensors=sensors, targets="many", track=TrackSettings(speed_std=1))
    scans = []
    for step in range(1, 201):
        if step % 10 == 0:
            scans.append(Scan.of(0.2 * step, "radar", range=40 + 0.05 * step, bearing=0.5))
        scans.append(Scan.of(0.2 * step, "camera", bearing=[]))
    assert {each.track for each in CentralFilter(network).run(scans)} == {1}


def test_a_users_own_model_starts_a_track_with_no_prior():
    rng, model = np.random.default_rng(0), Loudness()
    network = square({"level": 0.1}, {"model": model})
    scans = [
        Scan.of(
            0.2 * step,
            name,
            level=rng.normal(model.measure(np.array([[8, -5]]), np.array(at), None)["level"], 0.1),
        )
        for step in range(1, 20)
        for name, at in CORNERS.items()
    ]
    *_, last = track(network, scans)
    assert np.linalg.norm(last.position - (8, -5, 0)) < 1


def passing(t):
    return {"x": (2 * t - 6, 0.1), "y": (6 - 2 * t, -0.1)}


def test_labels_follow_their_tracks_and_a_setting_picks_one():
    network = square(targets="many")
    scans = scans_of(network, passing, 30, labels=True)
    estimates = list(CentralFilter(network).run(scans))
    assert len({(each.track, each.label) for each in estimates}) == 2
    for label in "xy":
        assert errors([e for e in estimates if e.label == label], passing, label).max() < 1
    picked = replace(network, targets="one", track=TrackSettings(label="y"))
    assert {each.label for each in CentralFilter(picked).run(scans)} == {"y"}


def test_labelled_ranges_name_the_tracks_of_an_anonymous_radar():
    radar = Network(period=0.2, sensors={"r": Sensor(position=(0, 30), noise_std=RADAR)})
    anchors = square()
    network = replace(anchors, sensors={**anchors.sensors, **radar.sensors}, targets="many")
    tagged = [s for s in scans_of(anchors, passing, 13, labels=True) if s.t > 1.9]
    central = CentralFilter(network)
    early = list(central.run(sorted(scans_of(radar, passing, 13) + tagged, key=lambda s: s.t)))
    assert {each.label for each in early if each.t < 1.9} == {""}
    assert {each.track for each in central.tracks} == {1, 2}
    assert all(errors([each], passing, each.label) < 1 for each in central.tracks)


def test_the_detection_probability_and_the_clutter_rate_are_learnt():
    network, rng = square(RADAR, targets="many"), np.random.default_rng(1)
    scans = scans_of(network, lambda t: {"x": (0, 0)}, 200, clutter=3)
    scans = [replace(s, values=s.values[int(rng.random() < 0.3) :]) for s in scans]
    central = CentralFilter(network)
    list(central.run(scans))
    for sensor in central._sensors.values():
        (channel,) = sensor.channels.values()
        assert channel.detection.probability() == pytest.approx(0.7, abs=0.15)
        assert channel.clutter.rate() == pytest.approx(3, abs=0.6)


def test_the_detection_probability_is_learnt_apart_for_targets_that_hide_each_other():
    """One target circles behind another, and is then detected one time in five."""
    sensors = {"a": Sensor(position=(0, 0), noise_std={"range": 0.05, "bearing": 0.005})}
    track, rng = TrackSettings(target_size=2), np.random.default_rng(0)
    network = Network(period=0.2, targets="many", track=track, sensors=sensors)

    def scene(t):
        bearing = 0.4 * np.sin(t / 4)
        hidden = np.exp(-((10 * np.sin(bearing)) ** 2) / 2)
        far = {"far": (20 * np.cos(bearing), 20 * np.sin(bearing))}
        return {"near": (10, 0)} | (far if rng.random() > 0.8 * hidden else {})

    central = CentralFilter(network)
    list(central.run(scans_of(network, scene, 1500)))
    (channel,) = central._sensors["a"].channels.values()
    assert channel.detection.probability() > 0.96
    assert channel.detection.shaded_probability() == pytest.approx(0.2, abs=0.15)


def test_past_the_limit_the_least_likely_tracks_are_shed_and_the_node_says_so(monkeypatch):
    monkeypatch.setattr(management, "MAX_TRACKS", 10)
    network = square(RADAR, targets="many")
    nodes = SimulatedNetwork(network)
    *_, last = nodes.run(scans_of(network, lambda t: {"x": (0, 0)}, 15, clutter=20))
    assert np.linalg.norm(last.position) < 1
    assert nodes.status()["a"].tracks <= 10
    assert any("being dropped" in line for line in nodes.status()["a"].problems)


def test_a_long_correlation_time_neither_delays_nor_loses_the_track():
    simulation = circling(square({"range": 0.1}, {"correlation_time": 30.0}))
    estimates = estimates_of(simulation)
    assert estimates[0].t < 1
    assert squared_errors(simulation, estimates)[25:].max() < 1
    assert scored(simulation).anees < 1.5
