"""The ROS parameters of each node."""

from dataclasses import dataclass

from kmef_ros.settings.declare import REQUIRED, check_settings, setting


@dataclass(frozen=True, kw_only=True)
class NodeSettings:
    config: str = setting(REQUIRED, "The path of the network file.")

    def __post_init__(self) -> None:
        check_settings(self)


@dataclass(frozen=True, kw_only=True)
class SensorNodeSettings(NodeSettings):
    sensor: str = setting("", "Which sensor of the file this is. Default: the node's name.")
    use_drivers: bool = setting(
        True, "False ignores the file's `input:` and `pose:`, and reads `<sensor>/measurement`."
    )
    publish_odometry: bool = setting(False, "Also publish `<sensor>/odometry`.")
    publish_tf: bool = setting(False, "Broadcast `target_frame` on /tf. Set it on one node only.")
    target_frame: str = setting("target", "The target's frame, in tf and in the odometry.")
    publish_lost: bool = setting(True, "False withholds the pose of a lost track.")
    publish_ambiguous: bool = setting(
        True, "False withholds the pose of a target that may be in one of several places."
    )
    publish_tentative: bool = setting(True, "False withholds a pose until its track is confirmed.")
    max_labels: int = setting(
        64, "The most labels that have a pose topic and a frame at one time.", least=0, most=1000
    )


@dataclass(frozen=True, kw_only=True)
class ViewerSettings(NodeSettings):
    rate: float = setting(5.0, "The most pictures in a second.", unit="Hz", above=0, most=100)


@dataclass(frozen=True, kw_only=True)
class ReplaySettings(NodeSettings):
    input: str = setting(REQUIRED, "The path of a measurement CSV or a bag.")
    truth: str = setting("", "The path of a truth CSV, to publish on `truth` or `truths`.")
    only: str = setting("", "Play only these sensors, with commas between them.")
    loop: bool = setting(False, "At the end, reset the track and play again.")
    raw: bool = setting(
        False, "Publish a bag's own messages on the drivers' topics, not its scans."
    )
