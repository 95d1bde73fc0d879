import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from kmef_ros.drivers.returns.clusters import linked


@pytest.mark.parametrize("links", [0, 200, 500, 5000])
def test_the_groups_are_the_connected_components(links):
    a, b = np.random.default_rng(links).integers(1000, size=(2, links))
    _, wanted = connected_components(coo_matrix((np.ones(links), (a, b)), (1000, 1000)), False)
    assert np.unique(linked(1000, a, b), return_inverse=True)[1].tolist() == wanted.tolist()


def test_a_long_chain_in_any_order_is_one_group():
    chain = np.random.default_rng(0).permutation(100_000)
    assert not linked(len(chain), chain[1:], chain[:-1]).any()
