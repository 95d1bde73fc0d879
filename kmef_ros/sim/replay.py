"""Gives the nodes of a simulated network what those of a recorded run were given, and when."""

import heapq
import itertools
import logging
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from kmef_ros.io.names import quoted
from kmef_ros.models.arrival import HEARD, START, Act, Arrival
from kmef_ros.models.scan import Scan
from kmef_ros.network.message import Message
from kmef_ros.network.operations import Operation, perform
from kmef_ros.network.schedule import AHEAD, Schedule
from kmef_ros.tracker.estimate import Estimate

if TYPE_CHECKING:
    from kmef_ros.sim.network import SimulatedNetwork

_log = logging.getLogger(__name__)

_LONGEST_WAIT = 10_000  # steps for which the nodes are run before the first scan
_LONGEST_STALL = 1_000  # steps; one that is further behind the clock is of another `period`


class Replay:
    """A node starts when it did, and hears a neighbour from when it did. All else is given at the
    end of the step that it came in.

    So a scan goes into the step that it went into live, and is judged by the time that it came.
    A sensor of which nothing is recorded starts with the first node.
    """

    def __init__(self, sim: "SimulatedNetwork", acts: Sequence[Act], first: Scan) -> None:
        network = sim.network
        self._sim, self._schedule = sim, Schedule(network.period, network.latency, 0)
        self._slack = network.track.late_window + network.period + network.latency
        self._waiting: list[tuple[float, float, int, Scan | Act]] = []
        self._order = itertools.count()
        self._born: dict[str, float] = {}
        self._heard: dict[tuple[str, int], list[Act]] = defaultdict(list)  # by node and life
        self._links: dict[tuple[str, str], tuple[float, float]] = {}
        sim.intercepts = self._intercepts
        earliest = first.t - _LONGEST_WAIT * network.period
        acts = [act for act in acts if act.sensor in sim.nodes]
        for act in acts:
            if act.kind == START:
                self._born.setdefault(act.sensor, max(act.time, earliest))
            elif act.kind == HEARD:
                self._heard[act.sensor, act.started].append(act)
        acts = [act for act in acts if act.kind != HEARD]
        sim.started = min([*self._born.values(), sim.opening(network.step_of(first.t) - 1)])
        unrecorded = [name for name in sim.nodes if name not in self._born]
        self._born |= dict.fromkeys(unrecorded, sim.started)
        for act in [*(Act(x, 1, sim.started, None, START, {}) for x in unrecorded), *acts]:
            due = act.time if act.kind == START else self._end_of_step(act)
            self._add(due, act.time, act)

    def run(self, scans: Iterable[Scan]) -> Iterator[Estimate]:
        """Every node's estimates, up to the last step that a scan goes into."""
        sim, last = self._sim, self._schedule.step_at(self._sim.started)
        for scan in scans:
            arrival = scan.arrival or Arrival(scan.t)
            # No later scan that a node accepts can have come before this.
            yield from self._play(min(scan.t - self._slack, arrival.time) - 2 * sim.network.period)
            due = self._end_of_step(arrival) if arrival.step is not None else -math.inf
            self._add(due, arrival.time, scan)
            if abs(scan.t - arrival.time) <= self._slack:
                step = sim.network.step_of(scan.t)
                last = max(last, step, self._schedule.step_at(max(due, sim.started)) + 1)
        yield from self._play(sim.end_of(last))
        yield from sim.finish(last)
        for _, _, _, each in sorted(self._waiting):  # so that every scan is counted
            if isinstance(each, Scan) or sim.nodes[each.sensor].tracker is None:
                self._give(each)

    def _end_of_step(self, came: Arrival | Act) -> float:
        """A node that had yet to open the step on its clock took the input into that step."""
        step = self._schedule.step_at(came.time)
        is_behind = came.step is not None and 0 < step - came.step < _LONGEST_STALL
        return self._sim.end_of(step - is_behind)

    def _add(self, due: float, came: float, what: Scan | Act) -> None:
        born = self._born.get(what.sensor, due)
        order = -math.inf if isinstance(what, Act) and what.kind == START else came
        heapq.heappush(self._waiting, (max(due, born), order, next(self._order), what))

    def _play(self, until: float) -> Iterator[Estimate]:
        while self._waiting and self._waiting[0][0] <= until:
            due, _, _, what = heapq.heappop(self._waiting)
            yield from self._sim.run_until(due)
            self._give(what)

    def _give(self, what: Scan | Act) -> None:
        if isinstance(what, Scan):
            self._give_scan(what)
        elif what.kind == START:
            self._start(what)
        else:
            self._perform(what)

    def _start(self, act: Act) -> None:
        for heard in self._heard[act.sensor, act.started]:
            step = self._schedule.step_at(heard.time)
            if 0 < step - heard.arguments["step"] < _LONGEST_STALL:
                step = heard.arguments["step"]
            self._links[heard.arguments["sender"], act.sensor] = self._sim.opening(step), heard.time
        self._sim.start(act.sensor, started=act.started)

    def _intercepts(self, name: str, message: Message) -> bool:
        """Messages are lost before the step of the first that came, and then wait for its time."""
        sim = self._sim
        since, heard = self._links.get((message.sender, name), (-math.inf, -math.inf))
        if since <= sim.now < heard:
            sim.deliver(message, name, max(heard - sim.now, math.ulp(sim.now)))
        return sim.now < heard

    def _give_scan(self, scan: Scan) -> None:
        sim = self._sim
        own, node = sim.by_own_clock(scan), sim.nodes[scan.sensor]
        if node.tracker is None:
            return
        came = scan.arrival.time if scan.arrival else scan.t
        if 0 <= sim.now - came <= AHEAD * sim.network.period:
            node.tracker.add_scan(own, came + node.offset)
        else:  # That time would move the node's clock.
            node.tracker.local.sensor.buffer.add(own, came + node.offset)

    def _perform(self, act: Act) -> None:
        node = self._sim.nodes[act.sensor]
        if node.tracker is None:
            return
        try:
            perform(node.tracker, Operation(act.kind, act.arguments), self._sim.now + node.offset)
        except (ValueError, OverflowError) as error:
            _log.warning(
                "node %s was asked to %s at %.15g s, and in this replay it cannot: %s",
                *(quoted(act.sensor), quoted(act.kind), act.time, error),
            )
