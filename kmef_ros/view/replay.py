"""Tracks a recording as `kmef track` does, and gives each step to a `Show`."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from kmef_ros.analysis.simulated_health import SimulatedHealth
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.recording import Recording
from kmef_ros.recordings.truth import Truth
from kmef_ros.sim.network import SimulatedNetwork
from kmef_ros.tracker.central import CENTRAL_NODE, CentralFilter
from kmef_ros.tracker.estimate import Estimate, TrackSet, reported
from kmef_ros.tracker.monitor import Monitor
from kmef_ros.view.entries import occupancy_entry, shown_of
from kmef_ros.view.show import Show

READING = "Reading the recording"
_HEALTH_INTERVAL = 1.0  # s of the recording


def replay(show: Show, scans: Sequence[Scan] | Recording, truths: Mapping[str, Truth]) -> None:
    """Returns when all is tracked. The page can play each step as soon as it is made."""
    deque(replaying(show, scans, truths), maxlen=0)


def replaying(
    show: Show, scans: Sequence[Scan] | Recording, truths: Mapping[str, Truth]
) -> Iterator[Estimate]:
    """The same, as every node's estimates are taken from it."""
    network = show.network
    span = (scans.start, scans.end) if isinstance(scans, Recording) else (scans[0].t, scans[-1].t)
    first, last = (network.step_of(t) * network.period for t in span)
    show.span, show.activity = (first, last), "Tracking"
    for truth in truths.values():
        if (during := (truth.t >= first) & (truth.t <= last)).any():
            show.include(truth.position[during, :2])
    tracker: CentralFilter | SimulatedNetwork
    if show.central:
        tracker, node = CentralFilter(network), CENTRAL_NODE
    else:
        tracker, node = SimulatedNetwork(network), next(iter(network.sensors))
        tracker.on_poll = _HealthNotes(show, tracker)
    tracker.on_step = _Steps(show, node, scans, truths)
    yield from tracker.run(scans)
    # The nodes of a recorded run may go a step beyond its last scan.
    show.span, show.activity = (first, max(last, show.t)), ""


class _Steps:
    """Takes one node's steps, and adds what the sensors read and what was true at each."""

    def __init__(
        self, show: Show, node: str, scans: Iterable[Scan], truths: Mapping[str, Truth]
    ) -> None:
        self._show, self._node, self._scans = show, node, iter(scans)
        first = next(self._scans)
        self._first = show.network.step_of(first.t)
        self._next: Scan | None = first
        self._truths = list(truths.items())
        self._lives = np.array([each.t[[0, -1]] for each in truths.values()]).reshape(-1, 2)
        self._monitor = Monitor()
        self._outlines: Sequence[tuple[str, Sequence[Sequence[float]], bool]] = []

    def __call__(self, step: TrackSet) -> None:
        show, network, t = self._show, self._show.network, step.t
        number = round(t / network.period)
        if step.node != self._node or number < self._first or t <= show.t:
            return
        while self._next is not None and network.step_of(self._next.t) <= number:
            show.add_scan(self._next)
            self._next = next(self._scans, None)
        report = self._monitor.note(step)
        events, zones = report.events, report.zones
        if events:
            show.archive.add_events(events)
        if (outlines := [(x.name, x.polygon, x.ignore) for x in zones]) != self._outlines:
            self._outlines = outlines
            show.set_zones(t, outlines)
        show.add_step(
            t,
            "" if show.central else step.node,
            shown_of(reported(step, network.targets == "many")),
            {x.name: occupancy_entry(x, x.tracks, x.counts.items()) for x in zones},
            self._truth_at(t),
        )

    def _truth_at(self, t: float) -> dict[str, list[float]]:
        slack = self._show.network.period / 2
        alive = np.flatnonzero((self._lives[:, 0] - slack <= t) & (t <= self._lives[:, 1] + slack))
        return {name: _place_at(truth, t) for name, truth in (self._truths[x] for x in alive)}


def _place_at(truth: Truth, t: float) -> list[float]:
    """As `position_at`, but in a time that does not grow with the length of the path."""
    after = int(np.searchsorted(truth.t, t))
    near = slice(max(after - 1, 0), after + 1)
    return [float(np.interp(t, truth.t[near], axis)) for axis in truth.position[near, :2].T]


class _HealthNotes:
    def __init__(self, show: Show, sim: SimulatedNetwork) -> None:
        self._show, self._health = show, SimulatedHealth(sim)
        self._due = -math.inf

    def __call__(self) -> None:
        if (t := self._show.t) > self._due:
            self._due = t + _HEALTH_INTERVAL - self._show.network.period / 2
            self._show.set_health(t, self._health.health().as_json())
