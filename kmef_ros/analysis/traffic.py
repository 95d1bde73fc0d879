"""The bytes that a node of a `gossip` network will send, from its network file alone."""

from kmef_ros.graph import diameter
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Sensor

# Bytes, as `network.codec` packs them.
_MESSAGE, _SUMMARY, _PER_NEIGHBOUR, _PER_ORIGIN, _PER_RECORD = 27, 24, 10, 7, 14
_PER_DETECTION = 46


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
    """Of one detection of one track, with the scan that holds it."""
    d, n, q = network.motion.dimensions, network.layout.size, len(sensor.quantities)
    states = d if on_the_grid and "range_rate" not in sensor.quantities else 2 * d
    slopes = q * (n if sensor.built else states) + sensor.needs_reference + len(sensor.bias_std)
    return _PER_DETECTION + 8 * (q + slopes) + 16 * bool(sensor.correlation_time)
