"""An SROS 2 access policy for a network, in which each node can publish only its own topics."""

from collections.abc import Collection, Iterable
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from kmef_ros.config.network_file import NetworkFile
from kmef_ros.drivers.feed import SensorFeed
from kmef_ros.io.names import topic_name
from kmef_ros.outputs.tracks import STANDARD_TOPICS
from kmef_ros.ros.processes import RECORDER, RUNNER, VIEW, VIEWER
from kmef_ros.ros.topics import BURST, DIAGNOSTICS, MARKERS, TRUTH, TRUTHS, sensor_topic

_TRACKS = ("tracks", "objects", "poses", "track", "pose", "odometry", "fix", "events", "zones")
_OUTPUTS = (
    "evidence",
    "consensus",
    *_TRACKS,
    *STANDARD_TOPICS,
    "scan",
    "background",
    "health",
    "input",
)
_LABELS = "target_*/pose"
_DRAWN = ("scan", "track", "objects")  # by the viewer
_SHOWN = ("scan", "objects", "events", "zones", "background", "health")  # by the view
_SERVICES = ("reset", "set_prior", "follow", "reload", "retune", "retire")
# What rclpy makes for every node.
_NODE_SERVICES = (
    "~/describe_parameters",
    "~/get_parameter_types",
    "~/get_parameters",
    "~/get_type_description",
    "~/list_parameters",
    "~/set_parameters",
    "~/set_parameters_atomically",
)

OPERATOR = "kmef_operator"


def policy_text(file: NetworkFile, namespace: str, broadcasters: Collection[str] = ()) -> str:
    """An enclave for each sensor, one for the viewer, and one for a person at a terminal.

    Only the sensors in `broadcasters` may publish on /tf.
    """
    root, network = Element("policy", version="0.2.0"), file.network
    enclaves = SubElement(root, "enclaves")

    def enclave(node: str) -> Element:
        path = f"{namespace.rstrip('/')}/{node}"
        return SubElement(SubElement(enclaves, "enclave", path=path), "profiles")

    def of_all(*endings: str) -> list[str]:
        return [sensor_topic(name, ending) for name in network.sensors for ending in endings]

    for name in network.sensors:
        profiles = enclave(topic_name(name))
        _sensor(_profile(profiles, namespace, topic_name(name)), file, name, name in broadcasters)
        # All that `kmef run` starts shares the enclave of its node.
        _allow(_profile(profiles, namespace, RUNNER), "subscribe", [sensor_topic(name, "objects")])
        recorded = [sensor_topic(name, ending) for ending in ("input", "background")]
        _allow(_profile(profiles, namespace, RECORDER), "subscribe", recorded)
        # Patterns, or the policy would grow with the square of the number of sensors.
        _viewer(_profile(profiles, namespace, VIEWER), [f"*/{each}" for each in _DRAWN])
        shown = [TRUTH, TRUTHS, *(f"*/{each}" for each in _SHOWN)]
        _allow(_profile(profiles, namespace, VIEW), "subscribe", shown)

    _viewer(_profile(enclave(VIEWER), namespace, VIEWER), of_all(*_DRAWN))

    profiles = enclave(OPERATOR)
    operator = _profile(profiles, namespace, OPERATOR)
    for node in (VIEW, RECORDER):
        _profile(profiles, namespace, node)
    shared = [DIAGNOSTICS, "/tf", "/tf_static", "/rosout", "/parameter_events"]
    _allow(operator, "subscribe", [*shared, "*"])
    _allow(operator, "request", of_all(*_SERVICES, *(each[2:] for each in _NODE_SERVICES)))
    # The nodes of `ros2` and RViz choose their own names.
    _allow(operator, "reply", [f"/_ros2cli*/{each[2:]}" for each in _NODE_SERVICES])
    _allow(operator, "reply", [f"/rviz*/{each[2:]}" for each in (*_NODE_SERVICES, "~/reset_time")])

    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode", xml_declaration=False) + "\n"


def _sensor(profile: Element, file: NetworkFile, name: str, broadcasts: bool) -> None:
    neighbours = file.network.neighbours[name]
    inputs, pose = file.inputs.get(name, ()), file.poses.get(name)
    channels = SensorFeed(file.network, name, inputs, pose, lambda _: None).channels
    _allow(
        profile,
        "publish",
        [
            *(sensor_topic(name, ending) for ending in (*_OUTPUTS, _LABELS)),
            *(sensor_topic(other, "join") for other in neighbours),
            DIAGNOSTICS,
            *["/tf"] * broadcasts,
        ],
    )
    _allow(
        profile,
        "subscribe",
        [
            *(channel.topic for channel in channels),
            *(sensor_topic(name, ending) for ending in ("measurement", BURST, "join")),
            *(sensor_topic(other, "evidence") for other in neighbours),
        ],
    )
    _allow(profile, "reply", [sensor_topic(name, ending) for ending in _SERVICES])


def _viewer(profile: Element, drawn: Iterable[str]) -> None:
    _allow(profile, "publish", [MARKERS, DIAGNOSTICS])
    _allow(profile, "subscribe", [DIAGNOSTICS, TRUTH, TRUTHS, *drawn])


def _profile(profiles: Element, namespace: str, node: str) -> Element:
    profile = SubElement(profiles, "profile", ns=namespace, node=node)
    _allow(profile, "publish", ["/rosout", "/parameter_events"])
    _allow(profile, "subscribe", ["/clock"])
    _allow(profile, "reply", _NODE_SERVICES)
    return profile


def _allow(profile: Element, action: str, names: Iterable[str]) -> None:
    kind = "topic" if action in ("publish", "subscribe") else "service"
    rule = SubElement(profile, f"{kind}s", {action: "ALLOW"})
    for name in dict.fromkeys(names):
        SubElement(rule, kind).text = name
