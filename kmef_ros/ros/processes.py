"""The processes of a network. The launch files and the `kmef` commands start the same list."""

import json
import sys
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from kmef_ros.config.network_file import NetworkFile
from kmef_ros.errors import InputError
from kmef_ros.io.names import quoted, suggestion, topic_name
from kmef_ros.io.output import check_output
from kmef_ros.ros.topics import NAMESPACE, absolute_namespace
from kmef_ros.settings.network import Network

VIEWER = "kmef_viewer"
VIEW = "kmef_view"  # serves the page for a browser
RECORDER = "kmef_record"
RUNNER = "kmef_run"  # the node of the command itself
REFUSED = 2  # the exit status of a node that has said what is wrong with its settings
MAX_PROCESSES = 100  # on one computer; a ROS domain has ports for 120


@dataclass(frozen=True)
class Process:
    """One node. `executable` names both a file of scripts/ and a module of this package."""

    executable: str
    name: str
    namespace: str
    parameters: Mapping[str, str | bool | int]

    @property
    def logger(self) -> str:
        return f"{self.namespace}/{self.name}".strip("/").replace("/", ".")

    def command(self, ros_arguments: Sequence[str] = ()) -> list[str]:
        """For this interpreter, so that no environment need be activated."""
        words = [sys.executable, "-m", "kmef_ros.ros.main", self.executable]
        words += ["--ros-args", *ros_arguments] if ros_arguments else []
        words += ["--ros-args", "-r", f"__node:={self.name}", "-r", f"__ns:={self.namespace}"]
        for name, value in self.parameters.items():
            # ROS reads the value as YAML, in which quoted text stays text.
            words += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
        return words


def find_sensor(network: Network, word: str) -> str:
    """The sensor that has this name, in the file or in topics."""
    for name in (word, *network.sensors):
        if name in network.sensors and word in (name, topic_name(name)):
            return name
    raise InputError(f"there is no sensor {quoted(word)}; {suggestion(word, network.sensors)}")


def choose_sensors(network: Network, only: Iterable[str] = ()) -> list[str]:
    """Those named, singly or with commas between them; all if none is."""
    words = [
        word.strip()
        for entry in only
        for word in ([entry] if entry in network.sensors else entry.split(","))
    ]
    named = {find_sensor(network, word) for word in words if word}
    chosen = [name for name in network.sensors if name in named or not named]
    if len(chosen) > MAX_PROCESSES:
        raise InputError(
            f"{len(chosen)} nodes are over the limit of {MAX_PROCESSES} on one computer; choose "
            "some with `only`, or use `kmef track`"
        )
    return chosen


def network_processes(
    network_file: NetworkFile,
    only: Iterable[str] = (),
    *,
    namespace: str = NAMESPACE,
    viewer: bool = False,
    use_drivers: bool | Container[str] = True,
    use_sim_time: bool | None = None,
) -> list[Process]:
    """A node for each chosen sensor, then perhaps the viewer.

    Parameters at their defaults are left out, so that a parameter file can set them.
    `use_drivers` is for all sensors, or names those that do.
    """
    namespace = absolute_namespace(namespace)
    shared = _shared_parameters(network_file, use_sim_time)
    processes = []
    for name in choose_sensors(network_file.network, only):
        uses = use_drivers if isinstance(use_drivers, bool) else name in use_drivers
        own = shared if uses else {**shared, "use_drivers": False}
        processes.append(Process("sensor_node", topic_name(name), namespace, own))
    return processes + [Process("viewer_node", VIEWER, namespace, shared)] * viewer


def view_process(
    network_file: NetworkFile,
    port: int | None = None,
    *,
    namespace: str = NAMESPACE,
    use_sim_time: bool | None = None,
) -> Process:
    """With no `port`, it takes the usual one or the next that is free."""
    own = {} if port is None else {"port": port}
    parameters = {**_shared_parameters(network_file, use_sim_time), **own}
    return Process("view_node", VIEW, absolute_namespace(namespace), parameters)


def record_process(
    network_file: NetworkFile, bag: Path, only: Iterable[str] = (), *, namespace: str = NAMESPACE
) -> Process:
    """Raises `InputError` if the bag exists or cannot be made, so before any node starts."""
    from kmef_ros.recordings.bags.writer import check_bag_output  # It is slow to import.

    check_bag_output(bag)
    check_output(bag)
    parameters = {
        **_shared_parameters(network_file, False),
        "bag": str(bag.resolve()),
        "only": _only(network_file, only),
    }
    return Process("record_node", RECORDER, absolute_namespace(namespace), parameters)


def replay_process(
    network_file: NetworkFile,
    recording: Path,
    truth: Path | None,
    only: Iterable[str] = (),
    *,
    namespace: str = NAMESPACE,
    loop: bool = False,
    raw: bool = False,
    use_sim_time: bool | None = None,
) -> Process:
    parameters = {
        **_shared_parameters(network_file, use_sim_time),
        "input": str(recording.resolve()),
        "truth": str(truth.resolve()) if truth else "",
        "only": _only(network_file, only),
        "loop": loop,
        "raw": raw,
    }
    return Process("replay_node", "kmef_replay", absolute_namespace(namespace), parameters)


def _only(file: NetworkFile, only: Iterable[str]) -> str:
    return ",".join(map(topic_name, choose_sensors(file.network, only)))


def _shared_parameters(file: NetworkFile, use_sim_time: bool | None) -> dict[str, str | bool]:
    clock = {} if use_sim_time is None else {"use_sim_time": use_sim_time}
    return {"config": str(file.path.resolve()), **clock}
