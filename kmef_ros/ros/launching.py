"""What the launch files share: their common arguments, and processes as launch actions."""

import atexit
import shutil
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, Shutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from kmef_ros.config.network_file import NetworkFile
from kmef_ros.errors import InputError
from kmef_ros.recordings.truth import Truth
from kmef_ros.ros.processes import (
    Process,
    choose_sensors,
    record_process,
    replay_process,
    view_process,
)
from kmef_ros.ros.raw_player import RawReplay
from kmef_ros.ros.rviz import write_rviz_config
from kmef_ros.ros.topics import NAMESPACE, absolute_namespace
from kmef_ros.settings.network import Network


def common_arguments() -> list[Any]:
    return [
        argument("namespace", NAMESPACE, "Of the nodes and their topics."),
        argument("only", "", "Start only these sensors' nodes, with commas between them."),
        argument("rviz", "false", "Open RViz, fitted to the network."),
        argument("use_sim_time", "false", "Follow /clock."),
        argument("params_file", "", "A ROS parameter file for every node."),
        argument("loop", LaunchConfiguration("rviz"), "Play a recording again, until Ctrl-C."),
        argument("record", "", "Write what the nodes are given into this new bag."),
        argument("view", "false", "Show the network in a browser."),
        argument("view_port", "", "The view's port. Default: the first free from 8642."),
    ]


def argument(name: str, default: Any, description: str) -> Any:
    return DeclareLaunchArgument(name, default_value=default, description=description)


def is_on(given: Mapping[str, str], name: str) -> bool:
    word = given[name].lower()
    if word not in ("true", "false", "1", "0"):
        raise InputError(f'{name}:= must be true or false, not "{given[name]}"')
    return word in ("true", "1")


def node_action(process: Process, given: Mapping[str, str], **options: Any) -> Any:
    files = [given["params_file"]] if given["params_file"] else []
    if files and not Path(files[0]).is_file():  # launch would only warn, and go on without it
        raise InputError(f"{files[0]}: there is no such parameter file")
    # With its type stated, a value is not read as YAML a second time.
    values = {name: ParameterValue(v, value_type=type(v)) for name, v in process.parameters.items()}
    return Node(
        package="kmef_ros",
        executable=process.executable,
        name=process.name,
        namespace=process.namespace,
        parameters=[*files, values],
        output="screen",
        **options,
    )


def watcher_actions(file: NetworkFile, given: Mapping[str, str]) -> list[Any]:
    """The recorder and the view, if they are asked for. They go before the sensors' nodes."""
    namespace, port, processes = given["namespace"], given["view_port"], []
    if given["record"]:
        bag = Path(given["record"]).expanduser()  # Not every shell expands a ~ after `:=`.
        processes.append(record_process(file, bag, [given["only"]], namespace=namespace))
    if port and not (port.isdecimal() and len(port) <= 5 and int(port) < 2**16):
        raise InputError(f'view_port:= must be a number from 0 to 65535, not "{port}"')
    if is_on(given, "view"):
        number, clock = int(port) if port else None, is_on(given, "use_sim_time") or None
        processes.append(view_process(file, number, namespace=namespace, use_sim_time=clock))
    elif port:
        raise InputError("view_port:= needs view:=true")
    return [node_action(each, given) for each in processes]


def raw_sensors(file: NetworkFile, bag: Path, given: Mapping[str, str]) -> list[str]:
    """Those whose drivers' messages a raw replay of the bag will publish."""
    return list(RawReplay.of(bag, file, choose_sensors(file.network, [given["only"]])).routes)


def replay_action(
    file: NetworkFile,
    recording: Path,
    truth: Path | None,
    given: Mapping[str, str],
    raw: bool = False,
) -> Any:
    """The launch ends with it."""
    process = replay_process(
        file,
        recording,
        truth,
        [given["only"]],
        namespace=given["namespace"],
        loop=is_on(given, "loop"),
        raw=raw,
        use_sim_time=is_on(given, "use_sim_time") or None,
    )
    return node_action(process, given, on_exit=Shutdown())


def rviz_actions(
    network: Network, given: Mapping[str, str], truths: Iterable[Truth] = ()
) -> list[Any]:
    if not is_on(given, "rviz"):
        return []
    shipped = Path(get_package_share_directory("kmef_ros"), "config", "kmef.rviz")
    fitted = scratch_folder() / "kmef.rviz"
    write_rviz_config(fitted, shipped, network, absolute_namespace(given["namespace"]), truths)
    parameters = [{"use_sim_time": is_on(given, "use_sim_time")}]
    arguments = ["-d", str(fitted)]
    return [Node(package="rviz2", executable="rviz2", arguments=arguments, parameters=parameters)]


def scratch_folder() -> Path:
    """A folder that lasts as long as this launch."""
    folder = tempfile.mkdtemp(prefix="kmef_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
