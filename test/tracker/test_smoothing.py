from dataclasses import replace

import numpy as np
import pytest
from support.tracks import circling, square

from kmef_ros.api import (
    CentralFilter,
    FilterSettings,
    Motion,
    Network,
    Prior,
    Scan,
    ScoringRules,
    Sensor,
    score,
    score_tracks,
    simulate,
    smooth,
)
from kmef_ros.sim.scenarios.sites import site


def both(simulation):
    network, scans = simulation.network, simulation.scans
    return list(CentralFilter(network).run(scans)), smooth(network, scans)


@pytest.mark.parametrize("update", ["transport", "weights"])
def test_where_errors_persist_the_last_step_keeps_the_filters_covariance(update):
    network = square(sensor={"correlation_time": 1.0}, filter=FilterSettings(update=update))
    filtered, smoothed = both(circling(network, seconds=8))
    assert smoothed[-1].covariance[0, 0] == pytest.approx(filtered[-1].covariance[0, 0], rel=0.1)


class Position:
    def measure(self, states, position, rotation):
        return {"east": states[:, 0], "north": states[:, 1]}


def test_on_a_linear_model_it_is_the_batch_least_squares_path():
    steps, rng = 30, np.random.default_rng(0)
    sensor = Sensor(model=Position(), noise_std={"east": 1.0, "north": 1.0}, clutter_rate=0)
    prior = Prior(position=(0, 0), position_std=2.0, velocity_std=1.0)
    network = Network(
        period=1, motion=Motion(noise_density=0.1), prior=prior, sensors={"a": sensor}
    )
    network = replace(network, filter=replace(network.filter, gate=1.0))
    t, read = np.arange(1.0, steps + 1), 0.7 * rng.standard_normal(steps)
    scans = [Scan.of(stamp, "a", east=x, north=0.0) for stamp, x in zip(t, read, strict=True)]
    early, late = np.minimum.outer(t, t), np.maximum.outer(t, t)
    kernel = 4 + np.outer(t, t) + 0.1 * early**2 * (3 * late - early) / 6
    expected = kernel @ np.linalg.solve(kernel + np.eye(steps), read)
    assert [each.position[0] for each in smooth(network, scans)] == pytest.approx(
        expected, abs=1e-3
    )


@pytest.mark.parametrize("name", ["a2", "harbour", "drone"])
def test_it_is_far_better_than_the_filter_and_honest(name):
    simulation = simulate(name, 100)
    filtered, smoothed = (score(each, simulation.truth) for each in both(simulation))
    assert smoothed.rmse < 0.75 * filtered.rmse
    assert smoothed.coverage > 0.85


def test_several_tracks_keep_their_ids_and_begin_at_their_first_detection():
    simulation = simulate("crossing", 100)
    filtered, smoothed = both(simulation)
    before, after = (
        score_tracks(e, simulation.truths, ScoringRules()) for e in (filtered, smoothed)
    )
    assert {each.track for each in smoothed} == {each.track for each in filtered}
    assert after.rmse < 0.75 * before.rmse
    assert after.missed < before.missed
    assert [(e.t, e.track) for e in smoothed] == sorted((e.t, e.track) for e in smoothed)


def test_a_later_reading_settles_an_earlier_mirror_image():
    simulation = simulate("mirror")
    filtered, smoothed = both(simulation)
    assert any(each.ambiguous for each in filtered)
    assert not any(each.ambiguous for each in smoothed)
    assert score(smoothed, simulation.truth).max_error < 1.5


def test_errors_that_persist_are_not_claimed_to_average_out():
    simulation = site(np.random.default_rng(0), "radars")
    scans = []
    for scan in (each for each in simulation.scans if each.sensor == "s1"):
        position = (
            simulation.truth.position_at([scan.t])[0] - simulation.network.sensors["s1"].pose[0]
        )
        bearing = np.arctan2(position[1], position[0]) - simulation.network.sensors["s1"].yaw
        scans.append(Scan.of(scan.t, "s1", range=np.hypot(*position[:2]) + 0.45, bearing=bearing))
    filtered, smoothed = (
        score(e, simulation.truth) for e in both(replace(simulation, scans=scans))
    )
    assert smoothed.coverage > 0.9 * filtered.coverage > 0.8


def test_no_track_gives_no_estimates():
    assert smooth(simulate("harbour").network, []) == []
