import numpy as np
import pytest

from kmef_ros.geometry import quaternions
from kmef_ros.models.measurement import rotation_matrix


def test_a_third_of_a_turn_about_the_diagonal_takes_x_to_y():
    expected = np.array([[0, 0, 1], [1, 0, 0], [0, 1, 0]])
    assert quaternions.to_matrix([0.5, 0.5, 0.5, 0.5]) == pytest.approx(expected)


def test_rotations_survive_the_round_trip_in_plain_floats():
    for angles in np.random.default_rng(0).uniform(-np.pi, np.pi, (20, 3)):
        quaternion = quaternions.from_matrix(rotation := rotation_matrix(*angles))
        assert {type(part) for part in quaternion} == {float}
        assert quaternion[3] >= 0
        assert quaternions.to_matrix(quaternion) == pytest.approx(rotation)
