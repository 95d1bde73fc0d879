"""Where a position is beside a polygon. Each polygon is (corners, 2)."""

from math import atan2, sqrt

from kmef_ros.gaussian.matrix import Matrix, zeros
from kmef_ros.gaussian.mixture import bounded_exp

_FAR: float = 6.0  # standard deviations
_PIECES: int = 32  # of Simpson's rule
_TURN: float = 6.283185307179586


def is_in_any(polygons: list[Matrix], position: Matrix) -> bool:
    for polygon in polygons:  # noqa: SIM110 - a generator would be slow when it is compiled
        if contains(polygon, position.at[0], position.at[1]):
            return True
    return False


def contains(polygon: Matrix, x: float, y: float) -> bool:
    """A ray from inside crosses an odd number of its sides."""
    is_inside = False
    for corner in range(polygon.rows):
        other = (corner + 1) % polygon.rows
        x0, y0 = polygon.at[2 * corner], polygon.at[2 * corner + 1]
        x1, y1 = polygon.at[2 * other], polygon.at[2 * other + 1]
        if (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0):
            is_inside = not is_inside
    return is_inside


def whitened(polygon: Matrix, x: float, y: float, xx: float, xy: float, yy: float) -> Matrix:
    """The polygon in the standard deviations of a position with that mean and covariance."""
    first: float = sqrt(max(xx, 1e-18))
    slope: float = xy / first
    second: float = sqrt(max(yy - slope * slope, 1e-18))
    result = zeros(polygon.rows, 2)
    for corner in range(polygon.rows):
        along: float = (polygon.at[2 * corner] - x) / first
        result.at[2 * corner] = along
        result.at[2 * corner + 1] = (polygon.at[2 * corner + 1] - y - slope * along) / second
    return result


def distance_to(polygon: Matrix) -> float:
    """From the origin. It is 0 inside."""
    if contains(polygon, 0.0, 0.0):
        return 0.0
    least: float = 1e300
    for corner in range(polygon.rows):
        side = _side(polygon, corner)
        along: float = max(side.at[1], -side.at[2], 0.0)
        least = min(least, side.at[0] * side.at[0] + along * along)
    return sqrt(least)


def probability_in(polygon: Matrix) -> float:
    """Of a standard normal position: the signed sum over the triangles that the origin makes with
    each side."""
    total: float = 0.0
    for corner in range(polygon.rows):
        side = _side(polygon, corner)
        share = _triangle(abs(side.at[0]), side.at[1], side.at[2])
        total += share if side.at[0] > 0 else -share
    return min(abs(total), 1.0)


def _side(polygon: Matrix, corner: int) -> Matrix:
    """(3, 1): the signed distance of its line from the origin, and where along that line it starts
    and ends, counted from the nearest point."""
    other: int = (corner + 1) % polygon.rows
    x, y = polygon.at[2 * corner], polygon.at[2 * corner + 1]
    dx, dy = polygon.at[2 * other] - x, polygon.at[2 * other + 1] - y
    length: float = sqrt(dx * dx + dy * dy)
    side = zeros(3, 1)
    if length == 0:
        side.at[0] = sqrt(x * x + y * y)
        return side
    side.at[0], side.at[1] = (x * dy - y * dx) / length, (x * dx + y * dy) / length
    side.at[2] = side.at[1] + length
    return side


def _triangle(height: float, start: float, end: float) -> float:
    """A ray that meets the side at distance r holds 1 − exp(−r²/2) of its angle's probability.
    Far along the side that is 1, and only the angle counts."""
    reach: float = _FAR if height < _FAR else 0.0
    low: float = min(max(start, -reach), reach)
    high: float = min(max(end, -reach), reach)
    total: float = atan2(end, height) - atan2(high, height)
    total += atan2(low, height) - atan2(start, height)
    width: float = (high - low) / _PIECES
    for piece in range(_PIECES + 1 if width > 0 else 0):
        along: float = low + piece * width
        square: float = max(height * height + along * along, 1e-8)
        weight: float = 1.0 if piece in (0, _PIECES) else 2.0 + 2 * (piece % 2)
        total += weight * width / 3 * height * (1 - bounded_exp(-square / 2)) / square
    return total / _TURN
