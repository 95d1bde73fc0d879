import itertools

import numpy as np
import pytest

from kmef_ros import graph


def graph_of(names, links):
    return {a: [b for b in names if (a, b) in links or (b, a) in links] for a in names}


def test_components_come_largest_first_and_diameter_is_within_them():
    parts = graph_of("abcdef", {("a", "f"), ("b", "c"), ("c", "d")})
    assert graph.components(parts) == [("b", "c", "d"), ("a", "f"), ("e",)]
    assert graph.diameter(parts) == 2


@pytest.mark.parametrize("seed", range(20))
def test_cuts_are_exactly_what_splits_the_graph_when_removed(seed):
    rng, names = np.random.default_rng(seed), "abcdefgh"
    links = {pair for pair in itertools.combinations(names, 2) if rng.random() < 0.28}
    whole = graph_of(names, links)

    def splits(names, links):
        return len(graph.components(graph_of(names, links))) > len(graph.components(whole))

    points = [name for name in names if splits(names.replace(name, ""), links)]
    assert graph.articulation_points(whole) == points
    found = {tuple(sorted(link)) for link in graph.bridges(whole)}
    assert found == {link for link in links if splits(names, links - {link})}


def test_a_line_longer_than_the_recursion_limit_is_handled():
    line = {str(n): [str(m) for m in (n - 1, n + 1) if 0 <= m < 3000] for n in range(3000)}
    assert len(graph.bridges(line)) == 2999
