"""What the launch files share: their common arguments, and the processes that those ask for."""

import atexit
import shutil
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch.actions import (
    DeclareLaunchArgument,
    OpaqueFunction,
    PopLaunchConfigurations,
    PushLaunchConfigurations,
)
from launch.launch_description import LaunchDescription
from launch.logging import get_logger
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from kmef_ros.config.network_file import NetworkFile
from kmef_ros.errors import InputError
from kmef_ros.io.names import quoted, suggestion
from kmef_ros.recordings.truth import Truth
from kmef_ros.ros.launch_group import LaunchGroup
from kmef_ros.ros.processes import (
    choose_sensors,
    network_processes,
    record_process,
    replay_process,
    view_process,
)
from kmef_ros.ros.raw_player import RawReplay
from kmef_ros.ros.rviz import write_rviz_config
from kmef_ros.ros.topics import NAMESPACE, absolute_namespace

_SWITCHES = ("true", "false", "1", "0")
_LOG_LEVELS = ("debug", "info", "warn", "error", "fatal")


def argument(name: str, default: Any, description: str) -> Any:
    return DeclareLaunchArgument(name, default_value=default, description=description)


def description(start: Callable[[Mapping[str, str]], list[Any]], *own_arguments: Any) -> Any:
    """`start` makes the actions from the arguments. Their defaults stay inside this file, or a
    package that is included next would take our `namespace` and `params_file` for its own."""
    return LaunchDescription(
        [
            PushLaunchConfigurations(),
            *own_arguments,
            argument("namespace", NAMESPACE.lstrip("/"), "Of the nodes; under a pushed one."),
            argument("only", "", "Start only these sensors' nodes, with commas between them."),
            argument("rviz", "false", "Open RViz, fitted to the network."),
            argument("use_sim_time", "false", "Follow /clock."),
            argument("params_file", "", "A ROS parameter file for every node."),
            argument("respawn", "false", "Start a node again when it dies."),
            argument("log_level", "", f"Of the nodes: {', '.join(_LOG_LEVELS)}. Default: info."),
            argument("loop", LaunchConfiguration("rviz"), "Play a recording again, until Ctrl-C."),
            argument("record", "", "Write what the nodes are given into this new bag."),
            argument("view", "false", "Show the network in a browser."),
            argument("view_port", "", "The view's port. Default: the first free from 8642."),
            OpaqueFunction(function=lambda context: start(context.launch_configurations)),
            PopLaunchConfigurations(),
        ]
    )


def is_on(given: Mapping[str, str], name: str) -> bool:
    word = given[name].lower()
    if word not in _SWITCHES:
        raise InputError(f'{name}:= must be true or false, not "{given[name]}"')
    return word in ("true", "1")


def path_of(given: Mapping[str, str], name: str) -> Path | None:
    """None if the argument is empty."""
    if not given[name]:
        return None
    path = Path(given[name]).expanduser()  # Not every shell expands a ~ after `:=`.
    if not path.exists():
        raise InputError(f"{name}:={given[name]}: there is no such file")
    return path


def network_actions(
    file: NetworkFile,
    given: Mapping[str, str],
    *,
    viewer: bool,
    replay: Path | None,
    raw: bool,
    truth: Path | None,
    truths: Iterable[Truth],
) -> list[Any]:
    """A node for each chosen sensor, and whatever else the arguments ask for."""
    namespace = absolute_namespace(given["namespace"], given.get("ros_namespace", ""))
    only, clock = [given["only"]], is_on(given, "use_sim_time") or None
    shared: dict[str, Any] = {"namespace": namespace, "use_sim_time": clock}
    parameters = path_of(given, "params_file")  # Launch would only warn, and go on without it.
    if parameters and not parameters.is_file():
        raise InputError(f"params_file:={parameters}: it is no file")
    files = [str(parameters)] if parameters else []
    group = LaunchGroup(is_on(given, "respawn"), _log_level(given), files)

    if bag := _bag(given):
        group.add(record_process(file, bag, only, namespace=namespace))
    port = _view_port(given)
    if is_on(given, "view"):
        group.add(view_process(file, port, **shared))
    if is_on(given, "rviz"):
        group.actions.append(_rviz(file, namespace, bool(clock), truths))
    drivers: bool | list[str] = not replay
    if replay and raw:
        drivers = list(RawReplay.of(replay, file, choose_sensors(file.network, only)).routes)
    for process in network_processes(file, only, viewer=viewer, use_drivers=drivers, **shared):
        group.add(process)
    if replay:
        loop = is_on(given, "loop")
        group.add(replay_process(file, replay, truth, only, loop=loop, raw=raw, **shared))
    return group.actions


def scratch_folder() -> Path:
    """A folder that lasts as long as this launch."""
    folder = tempfile.mkdtemp(prefix="kmef_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _bag(given: Mapping[str, str]) -> Path | None:
    """An including file may have a switch of the same name, which is handed down."""
    word = given["record"].lower()
    if word in ("true", "1"):
        get_logger("kmef").warning("record:= takes the path of a new bag, so nothing is recorded")
    return None if word in ("", *_SWITCHES) else Path(given["record"]).expanduser()


def _log_level(given: Mapping[str, str]) -> str:
    """It may also be ROS's own `LOGGER:=LEVEL`."""
    level = given["log_level"].rpartition(":=")[2].lower()
    if given["log_level"] and level not in _LOG_LEVELS:
        raise InputError(f"log_level:= cannot be {quoted(level)}; {suggestion(level, _LOG_LEVELS)}")
    return given["log_level"]


def _view_port(given: Mapping[str, str]) -> int | None:
    if not (port := given["view_port"]):
        return None
    if not (port.isdecimal() and len(port) <= 5 and int(port) < 2**16):
        raise InputError(f'view_port:= must be a number from 0 to 65535, not "{port}"')
    if not is_on(given, "view"):
        raise InputError("view_port:= needs view:=true")
    return int(port)


def _rviz(file: NetworkFile, namespace: str, use_sim_time: bool, truths: Iterable[Truth]) -> Any:
    try:
        get_package_share_directory("rviz2")
    except PackageNotFoundError:
        raise InputError(
            "rviz:=true needs the package rviz2; install it, or use view:=true"
        ) from None
    shipped = Path(get_package_share_directory("kmef_ros"), "config", "kmef.rviz")
    fitted = scratch_folder() / "kmef.rviz"
    write_rviz_config(fitted, shipped, file.network, namespace, truths)
    parameters, arguments = [{"use_sim_time": use_sim_time}], ["-d", str(fitted)]
    return Node(package="rviz2", executable="rviz2", arguments=arguments, parameters=parameters)
