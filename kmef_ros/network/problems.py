"""What is wrong with a node's links, its network or its filter, in one line each."""

import math
from collections.abc import Collection, Iterator, Sequence

from kmef_ros.digests import node_id
from kmef_ros.limits import MAX_READINGS, MAX_TRACKS
from kmef_ros.network.filtering import Failure, State
from kmef_ros.network.gossip.node import GossipNode
from kmef_ros.network.numbering import Wait
from kmef_ros.network.peers import Peer, Peers
from kmef_ros.network.schedule import DEADLINE
from kmef_ros.network.status import NeighbourStatus
from kmef_ros.network.thinning import Thinning
from kmef_ros.settings.network import Network

_RECENT = 5.0  # seconds for which a fault is reported, and at least as many steps
_STEPS = 8  # steps over which a fault must be the rule, and not the exception
_NAMED = 5  # sensors in a line
_SILENT_CURE = "start the node or mend the link, or else retire the sensor"


class Problems:
    def __init__(self, network: Network, reachable: Sequence[str], peers: Peers) -> None:
        self._network, self._reachable, self._peers = network, reachable, peers
        self._retired: frozenset[int] = frozenset()
        self.clear()

    def clear(self) -> None:
        self._short = 0.0  # the share of recent steps that lacked some nodes,
        self._nodes = 0  # and how many the latest of them had
        self._misfits: dict[int, float] = {}  # likewise by origin, for impossible evidence
        self._shed, self._shed_step = 0, -math.inf

    def note(self, state: State) -> None:
        """A step's result."""
        keep, table = 1 - 1 / _STEPS, state.table
        self._retired = table.control.retired
        short = state.nodes < self._expected
        self._short = keep * self._short + short / _STEPS
        self._nodes = state.nodes if short else self._nodes
        if self._misfits or table.misfits:
            faded = {key: keep * share for key, share in self._misfits.items() if share > 0.01}
            self._misfits = faded | {key: faded.get(key, 0) + 1 / _STEPS for key in table.misfits}
        if table.shed > self._shed:
            self._shed_step = table.step
        self._shed = table.shed

    @property
    def _expected(self) -> int:
        """How many nodes should take part in a step."""
        retired = self._retired and {node_id(name) for name in self._reachable} & self._retired
        return len(self._reachable) - len(retired)

    def neighbours(self) -> tuple[NeighbourStatus, ...]:
        return tuple(map(self._status_of, self._peers.by_name.values()))

    def withheld(self, wait: Wait | None) -> str:
        if wait is None:
            return ""
        what = "a new track waits" if wait.tracks == 1 else f"{wait.tracks} new tracks wait"
        if not wait.sensors:
            return f"{what} for a neighbour's table, which may have its id"
        if wait.is_roll_call:
            return f"{what} for an id, as {self._named(wait.sensors)} may still be starting"
        return f"{what} for an id from {self._named(wait.sensors)}"

    def lines(
        self, gossip: GossipNode | None, thinning: Thinning, failure: Failure | None
    ) -> tuple[str, ...]:
        """`gossip` is None for other methods."""
        links = {each.name: self._link_problem(each) for each in self.neighbours()}
        faulty = {node_id(name) for name, problem in links.items() if problem}
        lines = [f'neighbour "{name}" {problem}' for name, problem in links.items() if problem]
        lines += self._narrow_links(gossip, thinning) if gossip else ()
        return (*lines, *self._missing(gossip, faulty), *self._filter_problems(failure))

    def _narrow_links(self, gossip: GossipNode, thinning: Thinning) -> Iterator[str]:
        uplink, is_own = gossip.sender.uplink, gossip.narrowest == self._peers.id
        if thinning.kept < 0.99:
            effect = f"this node sends only {100 * thinning.kept:.0f} % of its evidence"
        else:
            effect = "this node rounds its records" if thinning.is_active else "records come late"
        if uplink.narrowest:
            rate = f"{8 * uplink.capacity / 1e3:.3g} kbit/s"
            yield f'the link with "{uplink.narrowest}" carries only about {rate}, so {effect}'
        elif thinning.is_active and is_own:
            yield f"`consensus.bandwidth` is too small for all of the evidence, so {effect}"
        elif thinning.is_active and gossip.narrowest:
            yield f"the link of {self._named([gossip.narrowest])} is narrow, so {effect}"

    def _missing(self, gossip: GossipNode | None, explained: set[int]) -> Iterator[str]:
        count, period = self._expected, self._network.period
        if gossip is not None:
            origins = gossip.roster
            if origins.lag > gossip.window + 1:
                yield (
                    f"evidence comes {origins.lag * period:.3g} s late and is lost, as the window "
                    f"is {gossip.window * period:.3g} s; raise `consensus.window`, or leave it out"
                )
            if beyond := origins.known.keys() - origins.expected - explained - self._retired:
                yield f"nothing arrives from {self._named(beyond)}; {_SILENT_CURE}"
        elif self._short > 0.5 and count - self._nodes > len(explained):
            yield (
                f"steps keep missing sensors, and nodes may disagree: {self._nodes} of {count} "
                f"took part. If all are running, `{self._network.method}` is too slow for these "
                "links; use `gossip`, or raise `period`"
            )

    def _filter_problems(self, failure: Failure | None) -> Iterator[str]:
        if misfits := [origin for origin, share in self._misfits.items() if share > 0.5]:
            yield f"the evidence of {self._named(misfits)} is impossible, and is left out"
        if self._is_recent(self._shed_step):
            yield (
                f"the least likely tracks or scans are being dropped; the limits are {MAX_TRACKS} "
                f"tracks, and {MAX_READINGS} scans a step with detections that fit no track"
            )
        if failure and self._is_recent(failure.step):
            yield (
                f"the filter met a programming error ({failure.cause}); the log has its traceback"
                if failure.is_bug
                else f"the filter broke down ({failure.cause}); check the motion model and "
                "`noise_std`"
            )

    def _named(self, origins: Collection[int]) -> str:
        names = [f'"{name}"' for name in self._reachable if node_id(name) in origins][:_NAMED]
        if rest := len(origins) - len(names):
            names.append(f"{rest} {'more' if names else 'not in this file'}")
        return f"sensor{'s' * (len(origins) > 1)} {', '.join(names)}"

    def _is_recent(self, step: float) -> bool:
        return self._peers.step - step <= _RECENT / min(self._network.period, 1.0)

    def _status_of(self, peer: Peer) -> NeighbourStatus:
        alive = peer in self._peers.alive and peer.hears is not None
        return NeighbourStatus(
            name=peer.name,
            alive=alive,
            hears_us=alive and self._peers.is_two_way(peer),
            delay=peer.delay,
            skew=peer.skew,
            refused=peer.refused,
            cause=peer.cause if self._is_recent(peer.refused_step) else "",
            retired=peer.id in self._retired,
        )

    def _link_problem(self, neighbour: NeighbourStatus) -> str:
        allowed, gossip = DEADLINE * self._network.period / 2, self._network.method == "gossip"
        blur = neighbour.delay if gossip and neighbour.delay > 0 else 0.0  # from jitter
        if neighbour.retired:
            return ""
        if neighbour.cause:
            return f"is refused: {neighbour.cause}"
        peer, skew = self._peers.by_name[neighbour.name], neighbour.skew
        if self._peers.speaks(peer) and (peer.is_out or abs(skew) > allowed + blur):
            side = "ahead" if skew > 0 else "behind"
            side += ", or its messages are that slow" * (skew < 0 and not peer.lags_back)
            side += ", and is left out" * peer.is_out
            return f"has a clock {abs(skew):.3g} s {side}; synchronise the clocks"
        if not neighbour.alive:
            return f"is silent; {_SILENT_CURE}"
        if not neighbour.hears_us:
            return "does not hear this node; check the firewall, and its log for a refusal"
        if neighbour.delay > allowed and not gossip:
            return f"is {neighbour.delay:.3g} s away; use `gossip`, or raise `period`"
        return ""
