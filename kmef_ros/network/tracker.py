"""One sensor's node, without a transport or a clock: the simulator and ROS both drive this."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from kmef_ros.digests import digest_of, node_id
from kmef_ros.errors import InputError
from kmef_ros.graph import hops_from
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.models.scan import Scan
from kmef_ros.network.filtering import State
from kmef_ros.network.gossip.node import GossipNode
from kmef_ros.network.local import LocalFilter
from kmef_ros.network.lockstep.methods import make_exchange
from kmef_ros.network.lockstep.participant import Participant
from kmef_ros.network.message import Message
from kmef_ros.network.node import Node, Setup
from kmef_ros.network.peers import Peers
from kmef_ros.network.problems import Problems
from kmef_ros.network.schedule import AHEAD, Schedule
from kmef_ros.network.status import NodeStatus
from kmef_ros.settings.fingerprint import fingerprint
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import ADJUSTABLE, Prior, Sensor
from kmef_ros.settings.tuning import structure_of, tuned
from kmef_ros.spelling import not_one_of
from kmef_ros.tracker.estimate import Estimate, TrackSet, reported
from kmef_ros.tracker.missing import why_no_track
from kmef_ros.tracker.warnings import health_of, learnt_noise, motion_warnings, sensor_warnings

_LONGEST_CAUSE = 200  # characters


class Output(NamedTuple):
    messages: list[Message]  # each goes to all neighbours
    estimates: list[Estimate]  # the followed track of each step, or every track with `many`
    steps: list[TrackSet]  # one for each step that has closed, from the first track on


class Tracker:
    """Call `poll` after `receive`, and at `next_wakeup`. Nothing here blocks or reads a clock.

    The first call starts the node. If `now` then jumps back by up to four periods, that is waited
    out. Beyond that it starts afresh, and within `lost_after` it keeps its tracks.

    `started` must differ each time that a sensor's node is run. By default it is the first `now`.
    """

    def __init__(
        self, network: Network, name: str, local: LocalFilter | None = None, started: object = None
    ) -> None:
        if name not in network.sensors:
            raise InputError(f'the network has no sensor "{name}"')
        self.name, self.local = name, local or LocalFilter(network, name)
        self.on_step: Callable[[TrackSet], None] | None = None  # is given every step's result
        self._network, self._started = network, started
        self._parameters = self.local.engine.parameters  # of the latest step
        self._peers = Peers(name, network.neighbours[name], _allowance(network), network.period)
        hops = hops_from(network.neighbours, name)
        self._node = self._make_node(hops)
        self._problems = Problems(network, list(hops), self._peers)
        self._jump, self._leap = (
            (AHEAD + 2) * network.period,
            _longest_gap(network) * network.period,
        )
        self._now = self._last_scan = self._waiting_since = math.inf
        self._latest: tuple[State, TrackSet] | None = None

    @property
    def state(self) -> State | None:
        """What it published last."""
        return self._latest[0] if self._latest else None

    @property
    def network(self) -> Network:
        """The node's file, with the tuning of the latest step."""
        return self._parameters.network

    @property
    def overdue_at(self) -> float:
        """The time by which its sensor's next scan should long have come."""
        pace = self.local.sensor.buffer.pace
        return max(pace.latest, self._waiting_since) + pace.patience()

    @property
    def step(self) -> int:
        """The latest that it has opened. A message may open one, as well as `poll`."""
        return self._node.step

    @property
    def counts(self) -> Mapping[str, int]:
        return self._node.counts

    @property
    def now(self) -> float:
        """The latest time that it has been given."""
        return self._now

    @property
    def leader(self) -> str:
        """The first live sensor, in the order that all nodes share. It gives the ids."""
        first = min(self._node.roster.expected, default=self._peers.id)
        return self.name if first == self._peers.id else self._parameters.name_of(first)

    @property
    def is_sparing(self) -> bool:
        """Whether it holds messages back, to spare a narrow link."""
        return isinstance(self._node, GossipNode) and self._node.is_sparing

    def takes_from(self, neighbour: str) -> bool:
        """False while it is refused, or its clock is out."""
        peer = self._peers.by_name[neighbour]
        return not (peer.is_out or self._peers.is_refused(peer))

    def add_scan(self, scan: Scan, now: float) -> str:
        """Hold a scan for its step. Returns why it was dropped, or an empty string."""
        self._last_scan = self._tick(now)
        return self.local.sensor.buffer.add(scan, now)

    def receive(self, message: Message, now: float) -> None:
        """Take in a neighbour's message. A bad one is counted and dropped."""
        self._node.receive(message, self._tick(now))

    def poll(self, now: float) -> Output:
        """Do what is due."""
        messages, results = self._node.poll(self._tick(now))
        output = Output(messages, [], [])
        for state, tracks in results:
            self._problems.note(state)
            self._latest = state, tracks
            if (parameters := self.local.engine.parameters_of(state.table)) is not self._parameters:
                self._parameters = parameters
                self._node.set_longest_gap(_longest_gap(parameters.network))
            if self.on_step:
                self.on_step(tracks)
            if tracks.tracks or (self.local.announcer.has_published and not state.table.waiting):
                output.steps.append(tracks)
                output.estimates.extend(reported(tracks, self.local.engine.many))
        return output

    def next_wakeup(self) -> float:
        """When `poll` is next due if nothing arrives. Before the first call: at once."""
        return self._node.next_wakeup() if math.isfinite(self._now) else -math.inf

    def add_neighbour(self, name: str) -> None:
        """Accept messages from a node that has joined."""
        if name != self.name:
            self._peers.add(name)

    def reset(self, now: float, prior: Prior | None = None) -> None:
        """Have the whole network drop its tracks at the next step, and start from `prior` if given
        and otherwise from the readings."""
        self._network.layout.check_prior(prior)
        self._tick(now)
        self.local.requests.reset(prior)

    def follow(self, now: float, track: int) -> None:
        """Have the whole network follow that track. Raises `InputError` if there is none."""
        self._tick(now)
        known = {each.track: each for each in self._latest[1].tracks} if self._latest else {}
        if not track or track not in known:
            raise InputError(f"there is no track {track}")
        if (label := self.network.track.label) and known[track].label != label:
            raise InputError(f'`track.label` asks for "{label}", and track {track} is not that')
        self.local.requests.follow(track)

    def reload(self, now: float, tuning: str) -> None:
        """Have the whole network take that tuning after the next step. See `settings.tuning`."""
        self._tick(now)
        if structure_of(tuning) != self.local.shape.structure:
            raise InputError("that tuning changes the form of the tracks; restart all nodes")
        tuned(self._network, tuning)  # It may not suit the other settings.
        requests = self.local.requests
        requests.asked = requests.asked.with_tuning(tuning, self.step)

    def retire(self, now: float, sensor: str, retired: bool = True) -> None:
        """Have the whole network stop using that sensor, and stop waiting and warning for it."""
        self._tick(now)
        origin, requests = node_id(sensor), self.local.requests
        known = origin in self._node.roster.known or origin in requests.asked.retired
        if not (known or sensor in self._network.sensors):
            cure = not_one_of(sensor, tuple(self._network.sensors))
            raise InputError(f"the sensor {sensor[:_LONGEST_CAUSE]!r} {cure}")
        requests.asked = requests.asked.with_retirement(origin, retired, self.step)

    def adjust(self, settings: Sensor) -> None:
        """Change those of the sensor's own settings that are `ADJUSTABLE`."""
        own = self.local.sensor.settings
        if settings.quantities != own.quantities:
            raise InputError(f"the sensor measures {', '.join(own.quantities)} until it restarts")
        self.local.sensor.adjust(replace(own, **{x: getattr(settings, x) for x in ADJUSTABLE}))

    def refuse(self, sender: str, cause: str) -> None:
        """Count a message that could not be decoded."""
        self._node.refuse(sender, cause[:_LONGEST_CAUSE])

    def status(self, now: float) -> NodeStatus:
        now, node, local, period = self._tick(now), self._node, self.local, self._network.period
        state, tracks = self._latest or (None, None)
        followed, counts, sensor = tracks.followed if tracks else None, node.counts, local.sensor
        gossip = node if isinstance(node, GossipNode) else None
        health, withheld = health_of(sensor), self._problems.withheld(node.numbering.wait)
        missing = "no step has closed yet"
        if state:
            missing = why_no_track(state.table, local.engine, local.announcer.has_published)
        return NodeStatus(
            name=self.name,
            track=followed.track if followed else None,
            track_status=followed.status if followed else None,
            missing=missing or ("" if tracks and tracks.tracks else withheld),
            withheld=withheld,
            sensors_fused=state.fused if state else 0,
            latency=node.latency,
            lag=gossip.roster.lag * period if gossip else math.nan,
            window=gossip.window * period if gossip else math.nan,
            tracks=len(state.table.tracks) if state else 0,
            neighbours=self._problems.neighbours(),
            steps=counts["steps"],
            incomplete_steps=counts["incomplete"],
            skipped_steps=counts["skipped"],
            resyncs=counts["resyncs"],
            drift_repairs=counts["drifts"],
            time_jumps=counts["time_jumps"],
            filter_failures=local.failures,
            solver_failures=local.engine.solver_failures,
            late_messages=counts["late"],
            early_messages=counts["early"],
            stranger_messages=counts["strangers"],
            scans_received=sensor.buffer.received,
            scans_dropped=dict(sensor.buffer.dropped),
            silent_for=now - self._last_scan,
            consistency=health.consistency,
            detection_rate=health.detection_probability,
            trust=health.trust,
            faulty=health.faulty,
            published=len(tracks.tracks) if tracks else 0,
            overdue=now > self.overdue_at,
            noise=learnt_noise(sensor),
            field_of_view=sensor.settings.field_of_view,
            retired=tuple(sorted(map(self._parameters.name_of, local.requests.control.retired))),
            checkpoints={key: digest_of(*x) % 2**32 for key, x in node.checkpoints().items()},
            warnings=self.warnings(),
            problems=self._problems.lines(gossip, local.thinning, local.failure),
        )

    def warnings(self, ever: bool = False) -> tuple[str, ...]:
        """Where the readings do not bear the network file out, now or `ever`."""
        lines = list(sensor_warnings(self.local.sensor, ever))
        if self.state:
            lines += motion_warnings(self.state.table, self.network, self._parameters)
        return tuple(lines)

    def _make_node(self, hops: Mapping[str, int]) -> Node:
        network, name, peers = self._network, self.name, self._peers
        schedule = Schedule(network.period, network.latency, _longest_gap(network))
        far, settings = {node_id(key): each for key, each in hops.items()}, network.consensus
        setup = Setup(name, fingerprint(network), schedule, self.local, peers, far, settings.window)
        if network.method == "gossip":
            return GossipNode(setup, settings.bandwidth)
        given = network.method, settings, name, network.neighbours, peers
        return Participant(setup, partial(make_exchange, *given), network.method != "average")

    def _tick(self, now: float) -> float:
        """The time, which between jumps never runs backwards."""
        if self._now <= now < MAX_MAGNITUDE:
            if now - self._now > self._leap:  # As when a simulated clock begins to run.
                self._waiting_since = now
            self._now = now
        elif not abs(now) < MAX_MAGNITUDE:
            raise InputError(f"the time must be a finite number of seconds, not {now:g}")
        elif math.isinf(self._now):
            self._now = self._last_scan = self._waiting_since = now
            self._node.start(now, repr(now) if self._started is None else self._started)
        elif now < self._now - self._jump:
            keeps_tracks = self._now - now <= self.network.track.lost_after
            self._now = self._last_scan = self._waiting_since = now
            self._latest = None
            self.local.clear()
            self._problems.clear()
            self._node.go_back(now, keeps_tracks)
        return self._now


def _longest_gap(network: Network) -> int:
    return max(20, math.ceil(network.track.lost_after / network.period))


def _allowance(network: Network) -> int:
    """The most messages taken from one neighbour in a step: several times what any needs."""
    sensors = len(network.sensors)
    more = {"gossip": 800 + 12 * sensors, "average": 4 * network.consensus.rounds}
    return 200 + 4 * sensors + more.get(network.method, 0)
