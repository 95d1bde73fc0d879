"""The outlines that go to a costmap."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import binary_fill_holes
from support.estimates import described, estimate, step, with_target_size

from kmef_ros.gaussian.matrix import from_array
from kmef_ros.gaussian.mixture import Gaussian
from kmef_ros.outputs.footprints import MOST_POINTS, footprints
from kmef_ros.tracker.track import Component

CELL = 0.05


def gaps(points):
    return np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1)


@pytest.mark.parametrize("heading", np.random.default_rng(0).uniform(-math.pi, math.pi, 5))
def test_a_box_is_a_closed_line_of_cells_along_its_sides(heading):
    points = footprints([described(estimate(7), (2.43, 1.21), heading)], CELL)
    x, y, z = (points - (7, 2, 0)).T
    ahead = x * math.cos(heading) + y * math.sin(heading)
    aside = y * math.cos(heading) - x * math.sin(heading)
    assert np.maximum(abs(ahead) / 2.43, abs(aside) / 1.21) == pytest.approx(0.5)
    assert not z.any() and 0.9 * CELL < gaps(points).min() <= gaps(points).max() <= CELL

    grid = np.zeros((200, 200), bool)
    grid[tuple((points[:, :2] // CELL).astype(int).T)] = True
    assert binary_fill_holes(grid).sum() * CELL**2 == pytest.approx(2.43 * 1.21, rel=0.1)


@pytest.mark.parametrize(
    ("track", "radius"),
    [(described(estimate(7), (4.0, 3.0)), 2.5), (with_target_size(estimate(7), 0.6), 0.3)],
)
def test_with_no_heading_the_outline_encloses_the_target_however_it_is_turned(track, radius):
    points = footprints([track], CELL)
    distances = np.linalg.norm(points - (7, 2, 0), axis=1)
    assert radius - 1e-9 <= distances.min() <= distances.max() < 1.09 * radius
    assert gaps(points).max() <= CELL


def test_a_track_of_no_size_is_one_point_and_no_track_is_none():
    assert footprints(step(estimate(7), estimate(9)).tracks, CELL).tolist() == [
        [7, 2, 0],
        [9, 2, 0],
    ]
    assert footprints([], CELL).shape == (0, 3)


def test_a_track_that_may_be_in_two_places_is_in_both_and_not_between():
    track = estimate(7, ambiguous=True)
    first, second = track._track.components
    state = Gaussian(1.0, from_array(np.array([7.0, -8.0, 0.0, 3.0])), second.state.covariance)
    made = track._track.copy()
    made.components = [first, Component(0.5, [state], second.sensitivity)]
    assert footprints([replace(track, _track=made)], CELL).tolist() == [[7, 2, 0], [7, -8, 0]]


def test_ships_are_thinned_to_bound_the_cloud_and_people_keep_their_points():
    people = [described(estimate(k), (0.6, 0.4), 1.0) for k in range(200)]
    ships = [described(estimate(1000 * k), (400.0, 60.0), 0.0) for k in (1, 2, 3)]
    alone, points = footprints(people, CELL), footprints(people + ships, CELL)
    assert 0.99 * MOST_POINTS < len(points) <= MOST_POINTS
    assert np.array_equal(points[: len(alone)], alone) and len(alone) >= 200 * 40
    assert points[len(alone) :].max(axis=0).tolist() == [3200, 32, 0]
    assert len(footprints(ships, 1e-300)) <= MOST_POINTS
