"""vision_msgs: Detection2DArray and Detection3DArray. Each box has its best hypothesis."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.detections import CLASS, Detections, column, xyz
from kmef_ros.drivers.settings import InputSettings


def decode_2d(message: Any, settings: InputSettings) -> Detections:
    """The centre of each box is a pixel."""
    centres = [box.bbox.center.position for box in message.detections]
    u, v = column([centre.x for centre in centres]), column([centre.y for centre in centres])
    return Detections({"u": u, "v": v, **_hypotheses(message.detections)})


def decode_3d(message: Any, settings: InputSettings) -> Detections:
    """A box's length is along its own x."""
    boxes = message.detections
    poses = [_pose_of(box) for box in boxes]
    sizes = xyz(box.bbox.size for box in boxes)
    columns = {
        **xyz(pose.position for pose in poses),
        **_hypotheses(boxes),
        "target_length": sizes["x"],
        "target_width": sizes["y"],
        "target_heading": column([_heading(pose.orientation) for pose in poses]),
    }
    # An orientation that was never filled in is a valid one, so only a box's counts.
    columns["target_heading"][~(sizes["x"] > 0)] = np.nan
    return Detections(columns, first_return=False)


def _best(box: Any) -> Any:
    def score(result: Any) -> float:
        return -math.inf if math.isnan(result.hypothesis.score) else result.hypothesis.score

    return max(box.results, key=score, default=None)


def _hypotheses(boxes: Sequence[Any]) -> dict[str, Array]:
    best = [result and result.hypothesis for result in map(_best, boxes)]
    return {
        CLASS: np.array([each.class_id.strip() if each else "" for each in best], object),
        "score": column([each.score if each else np.nan for each in best]),
    }


def _pose_of(box: Any) -> Any:
    """A detector that estimates poses may leave the box's own at the origin."""
    centre, best = box.bbox.center, _best(box)
    is_placed = centre.position.x or centre.position.y or centre.position.z
    return centre if is_placed or best is None else best.pose.pose


def _heading(q: Any) -> float:
    """Of the x axis, seen from above. The quaternion need not be of unit length."""
    along, across = q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z, 2 * (q.x * q.y + q.w * q.z)
    return math.atan2(across, along) if along or across else math.nan
