import numpy as np
import pytest

from kmef_ros.paper.sampling import draw, rng_for
from kmef_ros.settings.filter import SAMPLING_METHODS


@pytest.mark.parametrize("count", [9, 15, 16, 51])
def test_matched_noise_has_exact_moments_and_no_correlation_with_the_samples(count):
    against = np.random.default_rng(count).normal(size=(count, 4))
    noise = draw("matched", rng_for(0, 1), count, 4, against)
    assert noise.mean(axis=0) == pytest.approx(0, abs=1e-12)
    assert noise.T @ noise / count == pytest.approx(np.eye(4), abs=1e-12)
    assert noise.T @ against == pytest.approx(0, abs=1e-12)


def test_matched_noise_has_no_skew_when_there_is_room_for_pairs():
    assert (draw("matched", rng_for(0, 1), 50, 4) ** 3).sum(axis=0) == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("method", SAMPLING_METHODS)
def test_draws_are_standard_normal_and_follow_from_seed_and_step(method):
    first, again, *others = (
        draw(method, rng_for(*key), 2000, 3)
        for key in [(1, -5), (1, -5), (1, 5), (2, -5), (1, -5, 1)]
    )
    assert np.cov(first.T) == pytest.approx(np.eye(3), abs=0.1)
    assert np.array_equal(first, again)
    assert not any(np.allclose(first, other) for other in others)
