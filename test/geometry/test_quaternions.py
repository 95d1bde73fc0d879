import numpy as np
import pytest

from kmef_ros.geometry import quaternions
from kmef_ros.models.measurement import rotation_matrix


@pytest.fixture(autouse=True, params=["scipy", "tf_transformations"])
def library(request, monkeypatch):
    """Each test runs on both, where both are installed."""
    if request.param == "scipy":
        monkeypatch.setattr(quaternions, "_tf_transformations", lambda: None)
    elif quaternions._tf_transformations() is None:
        pytest.skip("needs tf_transformations, which comes with ROS")


def test_a_third_of_a_turn_about_the_diagonal_takes_x_to_y():
    expected = np.array([[0, 0, 1], [1, 0, 0], [0, 1, 0]])
    assert quaternions.to_matrix([0.5, 0.5, 0.5, 0.5]) == pytest.approx(expected)


def test_rotations_survive_the_round_trip_in_plain_floats():
    for angles in np.random.default_rng(0).uniform(-np.pi, np.pi, (20, 3)):
        quaternion = quaternions.from_matrix(rotation := rotation_matrix(*angles))
        assert {type(part) for part in quaternion} == {float}
        assert quaternion[3] >= 0
        assert quaternions.to_matrix(quaternion) == pytest.approx(rotation)


@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, -1, 0), (1, 1, 1)])
def test_half_a_turn_survives_the_round_trip(axis):
    unit = np.array(axis) / np.linalg.norm(axis)
    rotation = 2 * np.outer(unit, unit) - np.eye(3)
    assert quaternions.to_matrix(quaternions.from_matrix(rotation)) == pytest.approx(rotation)


def test_a_quaternion_need_not_have_length_one():
    assert quaternions.to_matrix([0, 0, 3, 3]) == pytest.approx(about_z(np.pi / 2))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("turn", [0, 1e-9, 1, 3])
@pytest.mark.parametrize("fraction", [0, 0.25, 1])
def test_interpolation_takes_the_shorter_turn_and_leaves_its_ends_alone(sign, turn, fraction):
    start = np.array(quaternions.from_matrix(about_z(2)))
    end = sign * np.array(quaternions.from_matrix(about_z(2 + turn)))
    before = end.copy()
    between = quaternions.interpolate(start, end, fraction)
    assert quaternions.to_matrix(between) == pytest.approx(about_z(2 + fraction * turn), abs=1e-8)
    assert (end == before).all()


def about_z(angle):
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
