"""Whether a place is in a polygon."""

from kmef_ros.gaussian.matrix import Matrix


def is_in_any(polygons: list[Matrix], position: Matrix) -> bool:
    """Each polygon is (corners, 2). A ray from inside crosses an odd number of its sides."""
    x, y = position.at[0], position.at[1]
    for polygon in polygons:
        is_inside = False
        for corner in range(polygon.rows):
            other = (corner + 1) % polygon.rows
            x0, y0 = polygon.at[2 * corner], polygon.at[2 * corner + 1]
            x1, y1 = polygon.at[2 * other], polygon.at[2 * other + 1]
            if (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0):
                is_inside = not is_inside
        if is_inside:
            return True
    return False
