"""Fits the shipped RViz configuration to one network."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import yaml

from kmef_ros.drawing.scene import Scene
from kmef_ros.io.output import whole_file
from kmef_ros.recordings.truth import Truth
from kmef_ros.ros.topics import MARKERS, sensor_topic
from kmef_ros.settings.network import Network


def write_rviz_config(
    path: Path, shipped: Path, network: Network, namespace: str, truths: Iterable[Truth] = ()
) -> None:
    """A copy with this network's frame and topics, and a view that holds all of it."""
    config = yaml.safe_load(shipped.read_text(encoding="utf-8"))
    manager = config["Visualization Manager"]
    displays = {display["Name"]: display for display in manager["Displays"]}
    centre, width = Scene(network).bounds(point for truth in truths for point in truth.position)
    middle = dict(zip("XYZ", centre.tolist(), strict=True))
    cell = float(10 ** np.floor(np.log10(width / 4)))

    manager["Global Options"]["Fixed Frame"] = network.frame_id
    pose = sensor_topic(next(iter(network.sensors)), "pose")
    for name, topic in (("Network", MARKERS), ("Pose", pose)):
        displays[name]["Topic"]["Value"] = f"{namespace.rstrip('/')}/{topic}"
    offset = {"X": cell * round(middle["X"] / cell), "Y": cell * round(middle["Y"] / cell), "Z": 0}
    count = 2 * round(width / cell)
    displays["Grid"].update({"Cell Size": cell, "Plane Cell Count": count, "Offset": offset})
    view = manager["Views"]["Current"]
    view.update({"Distance": 1.3 * width, "Focal Point": middle, "Near Clip Distance": width / 1e3})
    if network.motion.dimensions == 3:
        view["Pitch"] = 0.7
    with whole_file(path) as file:
        yaml.safe_dump(config, file, allow_unicode=True)
