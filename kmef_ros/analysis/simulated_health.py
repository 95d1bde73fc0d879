"""The health of a network that runs in one process."""

import math
from collections import Counter, defaultdict

from kmef_ros.analysis.health import NetworkHealth
from kmef_ros.analysis.health_meter import HealthMeter
from kmef_ros.network.codec.messages import encode
from kmef_ros.network.message import Message
from kmef_ros.sim.network import SimulatedNetwork


class SimulatedHealth:
    """Call `health` about once a simulated second. To `count_bytes`, it takes `on_send`."""

    def __init__(self, sim: SimulatedNetwork, count_bytes: bool = True) -> None:
        self._sim, self._meters = sim, defaultdict[str, HealthMeter](HealthMeter)
        self._sent = Counter[str]() if count_bytes else None
        if count_bytes:
            sim.on_send = self._count

    def health(self) -> NetworkHealth:
        reports = {}
        for name, status in self._sim.status().items():
            sent = math.nan if self._sent is None else self._sent[name]
            reports[name] = self._meters[name].measure(status, self._sim.now, sent)
        return NetworkHealth.of(self._sim.network, reports)

    def _count(self, message: Message) -> Message:
        assert self._sent is not None
        self._sent[message.sender] += len(encode(message))
        return message
