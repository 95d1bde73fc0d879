from pathlib import Path

import numpy as np
import yaml

from kmef_ros.api import Network, Sensor, Truth
from kmef_ros.ros.rviz import write_rviz_config

SHIPPED = Path(__file__).parents[2] / "config" / "kmef.rviz"


def test_the_view_holds_every_truth_and_the_panel_starts_shown(tmp_path):
    sensors = {"7": Sensor(position=(0, 0), noise_std={"range": 1})}
    truths = [Truth(np.arange(1), np.array([[x, 0.0, 0.0]])) for x in (-100, 300)]
    network = Network(period=1, frame_id="quay", sensors=sensors)
    write_rviz_config(tmp_path / "fitted.rviz", SHIPPED, network, "/fleet", truths)

    config = yaml.safe_load((tmp_path / "fitted.rviz").read_text(encoding="utf-8"))
    manager = config["Visualization Manager"]
    assert manager["Views"]["Current"]["Focal Point"] == {"X": 100, "Y": 0, "Z": 0}
    # rviz2 reads these two into a variable that it has not set.
    assert [config["Window Geometry"][f"Hide {s} Dock"] for s in ("Left", "Right")] == [False] * 2
