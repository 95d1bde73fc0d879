"""The ROS parameters of each node."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, fields

from kmef_ros.config.adjusting import is_own_setting
from kmef_ros.config.settings_reader import declared
from kmef_ros.io.names import quoted
from kmef_ros.settings.declare import REQUIRED, check_settings, setting
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Sensor
from kmef_ros.spelling import nearest
from kmef_ros.view.address import LOOPBACK

SETTABLE = ("publish_lost", "publish_ambiguous", "publish_tentative")  # while the node runs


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
    footprint_spacing: float = setting(
        0.05, "Between the points of `<sensor>/footprints`: a costmap's cell.", unit="m", above=0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "target_frame", self.target_frame.lstrip("/"))  # as `frame_id`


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


@dataclass(frozen=True, kw_only=True)
class ViewSettings(NodeSettings):
    host: str = setting(LOOPBACK, "The address to listen on. 0.0.0.0 lets other computers in.")
    port: int = setting(-1, "0 is any, and -1 the first free from 8642.", least=-1, most=65535)
    browser: bool = setting(True, "Open a browser, if there is a terminal and a display.")
    title: str = setting("", "The page's title. Default: the network file's name.")


@dataclass(frozen=True, kw_only=True)
class RecordSettings(NodeSettings):
    bag: str = setting(REQUIRED, "The folder to make. It must not exist.")
    only: str = setting("", "Record only these sensors, with commas between them.")


def unread_parameters(given: Iterable[str], read: Collection[str]) -> list[str]:
    """Warnings of those that a node is given and does not read.

    One file may serve all nodes, so a parameter of another kind of node is no mistake.
    """
    of_any_node = {each.name for kind in NodeSettings.__subclasses__() for each in fields(kind)}
    of_the_file = {*declared(Network), *declared(Sensor), "defaults", "input", "pose"}
    is_sensor = "use_drivers" in read
    misplaced, unknown = [], []
    for name in given:
        if name in read or name in of_any_node or (is_own_setting(name) and not is_sensor):
            continue
        if name.partition(".")[0] in of_the_file and not is_own_setting(name):
            misplaced.append(quoted(name))
        else:
            close = nearest(name, read)
            unknown.append(quoted(name) + (f" (did you mean {quoted(close)}?)" if close else ""))
    causes = {"they belong in the network file": misplaced, "this node has none such": unknown}
    return [
        f"ignoring parameters, since {cause}: {', '.join(names)}"
        for cause, names in causes.items()
        if names
    ]
