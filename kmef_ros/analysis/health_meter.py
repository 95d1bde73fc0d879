"""Turns a node's counts into its rates, and into the problems that it has now."""

import math
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence

from kmef_ros.analysis.health import ERROR, RETIRED, WARN, Link, NodeHealth, Noise, Problem
from kmef_ros.drivers.drops import DROP_REASONS as INPUT_DROP_REASONS
from kmef_ros.network.status import NeighbourStatus, NodeStatus
from kmef_ros.tracker.sensor.buffer import DROP_REASONS

_RECENT = 5  # reports over which a rate is taken, and a rise in a count is a warning

# Sound sensors drop readings for these reasons all the time. The inputs explain their own drops.
_ORDINARY = {"outlier", *INPUT_DROP_REASONS} - {"zero_stamp"}
_DROPS = {key: reason for key, reason in DROP_REASONS.items() if key not in _ORDINARY}
_TROUBLE = {
    "skipped steps": "steps were skipped; the computer is too busy, or the node was stopped",
    "filter failures": "updates broke down; check that no `noise_std` is far too small",
    "refused joins": "joins were refused; each name needs its own topic, which a policy must allow",
}


def trouble_of(status: NodeStatus, refused_joins: int) -> dict[str, int]:
    counts = status.skipped_steps, status.filter_failures, refused_joins
    return dict(zip(_TROUBLE, counts, strict=True))


class HealthMeter:
    """Of one node. Call `measure` about once a second."""

    def __init__(self) -> None:
        self._counts: deque[Counter[str]] = deque([Counter()], maxlen=_RECENT)
        self._totals: deque[tuple[float, ...]] = deque(maxlen=_RECENT + 1)

    def measure(
        self,
        status: NodeStatus,
        now: float,
        bytes_sent: float,
        input_drops: Mapping[str, int] | None = None,
        refused_joins: int = 0,
        others: Sequence[Problem] = (),
        why_silent: str = "",
    ) -> NodeHealth:
        """`others` are the problems that the tracker does not know of."""
        counts = Counter(input_drops) + Counter(status.scans_dropped)
        counts += Counter(trouble_of(status, refused_joins))
        problems = [*others, *_problems(status, counts - self._counts[0])]
        self._counts.append(counts)
        if status.name in status.retired:
            problems = [each for each in problems if each.part != "input"]
        elif status.overdue:
            problems.insert(0, Problem(ERROR, "input", _no_input(status, why_silent)))
        scans, steps, sent = self._rates(now, status.scans_received, status.steps, bytes_sent)
        view = status.field_of_view
        return NodeHealth(
            node=status.name,
            problems=tuple(problems),
            scan_rate=scans,
            step_rate=steps,
            byte_rate=sent,
            latency=status.latency,
            lag=status.lag,
            tracks=status.published,
            links=tuple(Link(x.name, _state(x), x.delay, x.skew) for x in status.neighbours),
            noise=tuple(Noise(name, *each) for name, each in status.noise.items()),
            detection_probability=status.detection_rate,
            field_of_view=() if view is None else tuple(view.limits.ravel().tolist()),
            retired=status.retired,
            checkpoints=status.checkpoints,
        )

    def _rates(self, now: float, *totals: float) -> list[float]:
        if self._totals and now < self._totals[-1][0]:  # The clock has jumped back.
            self._totals.clear()
        self._totals.append((now, *totals))
        then, *before = self._totals[0]
        span = now - then or math.nan
        return [(new - old) / span for new, old in zip(totals, before, strict=True)]


def _problems(status: NodeStatus, risen: Counter[str]) -> Iterator[Problem]:
    for key, reason in _TROUBLE.items():
        if risen[key]:
            yield Problem(WARN, "track", f"{risen[key]} {reason}")
    for key, reason in _DROPS.items():
        if risen[key]:
            yield Problem(WARN, "input", f"{risen[key]} scans dropped lately: {reason}")
    yield from (Problem(WARN, "input", line) for line in status.warnings)
    yield from (Problem(WARN, "links", x) for x in (*status.problems, status.withheld) if x)


def _no_input(status: NodeStatus, why: str) -> str:
    usual = "no scan that it can use arrives; check the driver, and the other warnings"
    return f'sensor "{status.name}" has no input: {why or usual}'


def _state(neighbour: NeighbourStatus) -> str:
    if not neighbour.alive:
        return RETIRED if neighbour.retired else "down"
    return "up" if neighbour.hears_us else "one way"
