"""Positions that a network file gives in degrees."""

from kmef_ros.config.settings_reader import Keys, SettingsReader
from kmef_ros.config.yaml_tree import Node
from kmef_ros.geometry.geodesy import NO_ORIGIN, to_local
from kmef_ros.settings.sections import Origin

_FARTHEST = 1e6  # m; here the ground is 78 km below the frame's plane


def with_local_position(
    reader: SettingsReader, section: Node, keys: Keys, origin: Origin | None
) -> Node:
    """The section, with its `position` in metres from the origin if it was in degrees."""
    entries = section.value if isinstance(section.value, dict) else {}
    node, keys = entries.get("position"), (*keys, "position")
    if node is None or not isinstance(node.value, dict):
        return section
    if node.value.keys() & {"x", "y"}:
        raise reader.error(node, keys, "write metres as a list, [x, y, z]")
    place = reader.section(Origin, node, keys)
    if origin is None:
        raise reader.error(node, keys, f"a position in degrees needs an origin; {NO_ORIGIN}")
    altitude = place.altitude if "altitude" in node.value else origin.altitude
    local = to_local(origin, (place.latitude, place.longitude, altitude))
    if (distance := float(local @ local) ** 0.5) > _FARTHEST:
        problem = f"is {distance / 1000:,.0f} km from the origin; check the signs and the order"
        raise reader.error(node, keys, problem)
    position = Node([Node(repr(each), node.line) for each in local.tolist()], node.line)
    return Node(entries | {"position": position}, section.line)
