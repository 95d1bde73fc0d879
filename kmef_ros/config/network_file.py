"""The network file: a `Network`, and where each sensor's data comes from."""

import logging
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from kmef_ros.config.places import with_local_position
from kmef_ros.config.settings_reader import Keys, SettingsReader, declared
from kmef_ros.config.settings_writer import plain, to_yaml
from kmef_ros.config.table_settings import MeasurementSettings, TruthSettings
from kmef_ros.config.yaml_tree import Node, read_yaml
from kmef_ros.drivers.checks import beyond_limits, check_sensor, needs_orientation, unfed_quantities
from kmef_ros.drivers.returns.occupancy_map import read_map
from kmef_ros.drivers.settings import LEARN, InputSettings, PoseSettings
from kmef_ros.errors import InputError, SettingError
from kmef_ros.geometry.geodesy import NO_ORIGIN
from kmef_ros.io.limits import MAX_NAME_LENGTH, MAX_YAML_VALUES
from kmef_ros.io.names import quoted, suggestion, topic_name
from kmef_ros.limits import MAX_SENSORS
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Origin, Sensor

FORMAT_VERSION = 1

_SOURCES = ("input", "pose")
_SENSOR_KEYS = (*declared(Sensor), *_SOURCES)


@dataclass(frozen=True)
class NetworkFile:
    """`inputs` and `poses` hold only the sensors that have an `input:` or a `pose:`.

    `default_keys` are those under `defaults:`, each with the keys inside it.
    """

    path: Path
    network: Network
    inputs: dict[str, tuple[InputSettings, ...]] = field(default_factory=dict)
    poses: dict[str, PoseSettings] = field(default_factory=dict)
    default_keys: dict[str, tuple[str, ...]] = field(default_factory=dict)
    measurements: tuple[MeasurementSettings, ...] = ()
    truth: TruthSettings = field(default_factory=TruthSettings)


def load_network_file(path: str | Path) -> NetworkFile:
    """Read and check a network file. Raises `InputError`, which names the line."""
    path = Path(path)
    root, reader = read_yaml(path), SettingsReader(path)
    _check_version(reader, reader.entries(root, ()).get("version"))
    top = reader.entries(
        root, (), ("version", *declared(Network), "defaults", "measurements", "truth")
    )
    top.pop("version", None)
    defaults = reader.entries(top.pop("defaults", Node("", 0)), ("defaults",), _SENSOR_KEYS)
    if "sensors" not in top:
        raise reader.error(root, (), '"sensors" is missing; `kmef init` writes an example')
    named = reader.entries(top["sensors"], ("sensors",))
    _check_names(reader, named, top["sensors"])
    if len(named) * sum(node.size for node in defaults.values()) > MAX_YAML_VALUES:
        problem = f"over the limit of {MAX_YAML_VALUES:,} values, once given to every sensor"
        raise reader.error(next(iter(defaults.values())), ("defaults",), problem)
    _check_link_names(reader, top.get("links"), named)
    tables, truth = top.pop("measurements", Node([], 0)), top.pop("truth", Node("", 0))
    origin = reader.value(Origin | None, top.get("origin", Node("", 0)), ("origin",))
    if "prior" in top:
        top["prior"] = with_local_position(reader, top["prior"], ("prior",), origin)

    sensors, inputs, poses, warnings = {}, {}, {}, []
    for name, node in named.items():
        keys = ("sensors", name)
        whole = _with_defaults(reader.entries(node, keys, _SENSOR_KEYS), defaults)
        own = {key: child for key, child in whole.items() if key not in _SOURCES}
        source, pose = whole.get("input"), whole.get("pose")
        placed = with_local_position(reader, Node(own, node.line), keys, origin)
        sensors[name] = reader.section(Sensor, placed, keys)
        if source and not source.is_null:
            inputs[name] = _read_inputs(reader, source, (*keys, "input"), path)
        if pose and not pose.is_null:
            poses[name] = reader.section(PoseSettings, pose, (*keys, "pose"))
        with reader.located(Node(whole, node.line), keys):
            check_sensor(sensors[name], inputs.get(name, ()), poses.get(name))
        if pose and name in poses and poses[name].is_geodetic:
            if origin is None:
                raise reader.error(pose, (*keys, "pose"), f"a fix needs an origin; {NO_ORIGIN}")
            if needs_orientation(sensors[name], poses[name]):
                problem = (
                    "a fix has no heading, so the carrier is taken to face east; add "
                    "`orientation_topic` if it turns"
                )
                warnings.append(reader.error(pose, (*keys, "pose"), problem))
        for quantity in unfed_quantities(sensors[name], inputs.get(name, ())):
            problem = "no input gives it, so it is unused on topics and in bags"
            warnings.append(
                reader.error(whole["noise_std"], (*keys, "noise_std", quantity), problem)
            )
    network = reader.section(Network, Node(top, root.line), (), sensors=sensors)
    for name in inputs:
        for problem in beyond_limits(network, sensors[name], inputs[name]):
            warnings.append(reader.error(named[name], ("sensors", name), problem))
    for warning in warnings:
        logging.getLogger(__name__).warning("%s", warning)
    default_keys = {
        key: tuple(node.value) if isinstance(node.value, dict) else ()
        for key, node in defaults.items()
    }
    measurements = _read_measurements(reader, tables, sensors)
    described = reader.section(TruthSettings, truth, ("truth",))
    return NetworkFile(path, network, inputs, poses, default_keys, measurements, described)


def dump_network(network: Network) -> str:
    """The text of a network file that loads as an equal network."""
    return f"version: {FORMAT_VERSION}\n{to_yaml(network)}"


def dump_sensors(sensors: Mapping[str, Sensor], file: NetworkFile) -> str:
    """A `sensors:` section with the file's inputs and poses, to stand in for its own."""
    # An absent key would take its value from `defaults`, so those keys are always written.
    written, kept = {}, file.default_keys
    for name, sensor in sensors.items():
        own = plain(sensor, keep=kept) | {key: None for key in _SOURCES if key in kept}
        if inputs := [
            plain(each, keep=kept.get("input", ())) for each in file.inputs.get(name, ())
        ]:
            own["input"] = inputs if inputs[1:] else inputs[0]
        if name in file.poses:
            own["pose"] = plain(file.poses[name], keep=kept.get("pose", ()))
        written[name] = own
    return to_yaml({"sensors": written})


def _check_version(reader: SettingsReader, node: Node | None) -> None:
    if node and (version := reader.value(int, node, ("version",))) != FORMAT_VERSION:
        problem = f"this kmef_ros reads version {FORMAT_VERSION}, not {version}; upgrade it"
        raise reader.error(node, ("version",), problem)


def _check_names(reader: SettingsReader, named: dict[str, Node], section: Node) -> None:
    if len(named) > MAX_SENSORS:
        raise reader.error(section, ("sensors",), f"over the limit of {MAX_SENSORS:,} sensors")
    topics: dict[str, str] = {}
    for name, node in named.items():
        if not 0 < len(name) <= MAX_NAME_LENGTH or not name.isprintable():
            problem = f"a name needs 1 to {MAX_NAME_LENGTH} printable characters"
            raise reader.error(node, ("sensors", name), problem)
        topic = topic_name(name)
        if topics.setdefault(topic, name) != name:
            problem = f'its topic name "{topic}" is also that of {quoted(topics[topic])}'
            raise reader.error(node, ("sensors", name), f"{problem}; rename one")


def _check_link_names(reader: SettingsReader, links: Node | None, named: dict[str, Node]) -> None:
    """`Network` checks this too, but cannot tell which line of a long list is wrong."""
    for pair in links.value if links and isinstance(links.value, list) else ():
        for end in pair.value if isinstance(pair.value, list) else ():
            if isinstance(end.value, str) and end.value.strip() not in named:
                problem = f"there is no sensor {quoted(end.value)}; {suggestion(end.value, named)}"
                raise reader.error(end, ("links",), problem)


def _with_defaults(own: dict[str, Node], defaults: dict[str, Node]) -> dict[str, Node]:
    """A sensor's key replaces the default's, but `input` and `pose` are filled in key by key."""
    merged = defaults | own
    for key in _SOURCES:
        if key in own and key in defaults:
            merged[key] = _filled_in(own[key], defaults[key])
    return merged


def _filled_in(node: Node, default: Node) -> Node:
    if isinstance(node.value, list):
        return Node([_filled_in(item, default) for item in node.value], node.line)
    if isinstance(node.value, dict) and isinstance(default.value, dict):
        return Node(default.value | node.value, node.line)
    return node


def _read_inputs(
    reader: SettingsReader, node: Node, keys: Keys, path: Path
) -> tuple[InputSettings, ...]:
    found = []
    for item in node.value if isinstance(node.value, list) else [node]:
        if (
            isinstance(item.value, dict)
            and item.value
            and not item.value.keys() & {"topic", "type"}
        ):
            own = Node(f"{topic_name(str(keys[1]))}/measurement", item.line)
            item = Node({"topic": own, **item.value}, item.line)
        settings = reader.section(InputSettings, item, keys)
        if settings.background not in (None, LEARN):
            with reader.located(item, keys):
                settings = replace(settings, background=_map_beside(path, str(settings.background)))
        found.append(settings)
    return tuple(found)


def _map_beside(network: Path, name: str) -> str:
    """Its whole path. It is read now, so that a bad map is an error before any node starts."""
    path = (network.parent / os.path.expanduser(name)).absolute()
    try:
        read_map(path)
    except InputError as error:
        raise SettingError(("background",), str(error)) from error
    return str(path)


def _read_measurements(
    reader: SettingsReader, node: Node, sensors: Mapping[str, Sensor]
) -> tuple[MeasurementSettings, ...]:
    found, keys = [], ("measurements",)
    for item in node.value if isinstance(node.value, list) else [node]:
        found.append(reader.section(MeasurementSettings, item, keys))
        with reader.located(item, keys):
            found[-1].check_sensors(sensors)
    return tuple(found)
