import math

import numpy as np
import pytest

from kmef_ros.sim.raw.rays import Box, cast, clearance, is_hidden, outline


def test_rays_stop_at_the_nearest_segment_as_a_plain_search_finds():
    rng = np.random.default_rng(0)
    segments, origin = rng.uniform(-5, 5, (12, 2, 2)), np.array([0.3, -0.2])
    for bearings in (np.linspace(2, 2 + 1.5 * math.pi, 90), np.linspace(-math.pi, math.pi, 91)):
        expected = np.full(len(bearings), np.inf)
        for ray, bearing in enumerate(bearings):
            for start, end in segments:
                ways = np.column_stack(([math.cos(bearing), math.sin(bearing)], start - end))
                distance, share = np.linalg.solve(ways, start - origin)
                if distance > 0 and 0 <= share <= 1:
                    expected[ray] = min(expected[ray], distance)
        assert cast(origin, bearings, segments) == pytest.approx(expected)


def test_no_ray_slips_out_between_the_walls_of_a_room():
    room = outline(Box(0, 0, 4, 4).corners)
    assert cast((0, 0), np.radians([-135, -45, 0, 45]), room) == pytest.approx(
        [8**0.5, 8**0.5, 2, 8**0.5]
    )
    assert np.isinf(cast((0, 0), np.zeros(1), outline())).all()


def test_a_box_hides_what_is_behind_it_unless_the_eye_looks_over():
    points = np.array([[10.0, 0, 1], [10, 9, 1], [3, 0, 1]])
    shelf = [Box(5, 0, 4, 1, math.pi / 2, height=2)]
    assert is_hidden((0, 0, 1), points, shelf).ravel().tolist() == [True, False, False]
    assert not is_hidden((0, 0, 7), points, shelf).any()
    assert clearance(np.array([5, 7, 8.5 + 6j]), shelf) == pytest.approx([-0.5, 1.5, 5])
