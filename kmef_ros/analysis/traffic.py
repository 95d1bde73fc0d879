"""The bytes that a node of a `gossip` network will send, from its network file alone."""

from kmef_ros.consensus.graph import diameter
from kmef_ros.models.motion import modes_of
from kmef_ros.tracking.network import Network
from kmef_ros.tracking.settings import Sensor

# Bytes, as `consensus.encoding` packs them.
_MESSAGE, _SUMMARY, _PER_NEIGHBOUR, _PER_ORIGIN, _PER_RECORD = 27, 24, 10, 7, 14
_PER_TRACK, _PER_MODE = 4, 10


def bytes_per_step(network: Network, *, on_the_grid: bool = False) -> tuple[int, int]:
    """Of the busiest node: with no target, and more for each target that every sensor detects.

    Readings that are stamped `on_the_grid` of steps say nothing of velocity, and take less.
    """
    graph, count = network.neighbours, len(network.sensors)
    hops, degree = diameter(graph), max(map(len, graph.values()))
    sizes = [_entry_size(network, sensor, on_the_grid) for sensor in network.sensors.values()]
    # Where everyone hears everyone, nothing is passed on.
    records, per_target = (count, sum(sizes)) if hops > 1 else (1, max(sizes))
    summary = _SUMMARY + _PER_NEIGHBOUR * degree + _PER_ORIGIN * count
    return _MESSAGE * (hops + (hops > 1)) + summary + _PER_RECORD * records, per_target


def _entry_size(network: Network, sensor: Sensor, on_the_grid: bool) -> int:
    d = network.motion.dimensions
    states = d if on_the_grid and "range_rate" not in sensor.quantities else 2 * d
    states = (network.layout.size if sensor.built else states) + len(sensor.bias_std)
    numbers = states * (states + 3) // 2  # ξ, and the upper triangle of Γ
    numbers += (states + 2) * sensor.needs_reference
    return _PER_TRACK + len(modes_of(network.motion.built)) * (_PER_MODE + 4 * d + 8 * numbers)
