"""vision_msgs/Detection2DArray. The centre of each box is a pixel; its best score, `amplitude`."""

from typing import Any

import numpy as np

from kmef_ros.drivers.detections import Detections, column
from kmef_ros.drivers.settings import InputSettings


def decode(message: Any, settings: InputSettings) -> Detections:
    boxes = message.detections
    centres = [box.bbox.center.position for box in boxes]
    scores = [max((r.hypothesis.score for r in box.results), default=np.nan) for box in boxes]
    u, v = column([centre.x for centre in centres]), column([centre.y for centre in centres])
    return Detections({"u": u, "v": v, "amplitude": column(scores)})
