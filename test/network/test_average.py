import numpy as np
import pytest
from support.consensus import Rig, disagreement, gap

from kmef_ros.digests import node_id
from kmef_ros.errors import SettingError
from kmef_ros.network.mixing import best_weights, metropolis_matrix
from kmef_ros.settings.consensus import ConsensusSettings
from kmef_ros.settings.filter import FilterSettings
from kmef_ros.sim.layouts import circle_network

LOPSIDED = ((0.5, 0.3, 0.2), (0.2, 0.5, 0.3), (0.3, 0.2, 0.5))


def average(**settings):
    return ConsensusSettings(method="average", **settings)


def final(rig):
    """Each node's last message."""
    return {message.sender: message for message in rig.sent}


@pytest.mark.parametrize(("matrix", "count"), [(None, 5), (LOPSIDED, 3)])
def test_rounds_are_powers_of_the_weight_matrix(matrix, count):
    links = "ring" if matrix else "line"
    rig = Rig(average(rounds=6, tolerance=0, matrix=matrix), count, links=links)
    rig.run(2)
    weights = np.array(matrix) if matrix else metropolis_matrix(rig.network.neighbours)
    names = list(rig.network.sensors)
    first = {m.sender: m.iterate.values for m in rig.sent if m.iterate.round == 0}
    for name, row in zip(names, np.linalg.matrix_power(weights, 6), strict=True):
        message = final(rig)[name]
        coefficients = dict(zip(message.origins, message.iterate.coefficients, strict=True))
        np.testing.assert_allclose([coefficients[node_id(each)] for each in names], row)
        expected = row @ np.array([first[each] for each in names])
        np.testing.assert_allclose(message.iterate.values, expected, atol=1e-12)


def test_plain_averaging_reaches_the_central_filter_and_acceleration_does_so_sooner():
    rounds = []
    for accelerate in (False, True):
        rig = Rig(average(accelerate=accelerate), 6, links="line")
        assert gap(rig.run(), rig.best) < 1e-4
        rounds.append(max(message.iterate.round for message in rig.sent))
    assert 4 * rounds[1] < rounds[0] < 300


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("gate", "summary"), [(1, np.min), (None, np.mean)])
def test_two_rounds_neither_drift_apart_nor_grow_overconfident(gate, summary, seed):
    """With a gate the noise is learnt, so a single step's covariance depends on its readings."""
    rig = Rig(average(rounds=2), 6, seed, links="line", filter=FilterSettings(gate=gate))
    ratios = []
    for _ in range(20):
        estimates = rig.run()
        assert len({message.version for message in final(rig).values()}) == 1
        least = min(np.trace(each.covariance) for each in estimates.values())
        ratios.append(least / np.trace(rig.best.covariance))
    assert summary(ratios) > 1.1
    assert 0 < disagreement(estimates) < 5


def test_chosen_weights_never_subtract_a_sensor():
    rng = np.random.default_rng(0)
    for _ in range(100):
        table = rng.dirichlet(np.full(8, 0.2), size=4)
        plain = np.full(4, 0.25)
        chosen = best_weights(table, plain) @ table
        assert chosen.min() > -1e-12
        assert chosen.sum() == pytest.approx(1)
        assert chosen.std() <= (plain @ table).std() + 1e-12


@pytest.mark.parametrize(
    ("matrix", "complaint"),
    [
        (((1.0,),), "needs 3 rows of 3"),
        (((0.5, 0.4, 0), (0.5, 0, 0.5), (0, 0.5, 0.5)), 'row of "s0" sums to 0.9'),
        (((0.5, 0.5, 0), (0.2, 0.3, 0.5), (0, 0.5, 0.5)), 'column of "s0"'),
        (LOPSIDED, '"s0" gives weight to "s2", but they have no link'),
        (((1, 0, 0), (0, 0.5, 0.5), (0, 0.5, 0.5)), "never settle"),
    ],
)
def test_a_matrix_that_would_not_reach_the_mean_is_refused(matrix, complaint):
    with pytest.raises(SettingError, match=complaint):
        circle_network(3, links="line", consensus=average(matrix=matrix))
