"""The lines with which `kmef track` ends."""

import itertools
import operator
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from kmef_ros.analysis.wording import counted, figure, percent
from kmef_ros.io.names import listed, quoted
from kmef_ros.io.spill import Sorter
from kmef_ros.recordings.tables.estimates import EstimateTable
from kmef_ros.sim.network import SimulatedNetwork
from kmef_ros.tracker.sensor.buffer import DROP_REASONS


def network_lines(sim: SimulatedNetwork, node: str) -> Iterator[str]:
    status = sim.status()[node]
    if sim.links.bandwidth:
        seconds = max(sim.now - sim.started, sim.network.period)
        rate = 8 * sim.traffic.bytes / len(sim.nodes) / seconds
        lag = f", and evidence came up to {figure(status.lag)} s late at the end"
        yield f"A node gave its link {rate:,.0f} bit/s on average{lag * (status.lag > 0)}."
    for line in filter(None, (*status.problems, status.withheld)):
        yield f"At the end, node {quoted(node)} reports: {line}."


class _Row(NamedTuple):
    t: float
    node: int  # in the order in which the nodes first have an estimate
    track: int
    status: str
    label: str
    class_name: str
    hypotheses: int


class _Tally:
    """Of one step after another, by the estimates of the first node that has any."""

    def __init__(self) -> None:
        self.steps = self.ambiguous = self.most_confirmed = 0
        self.first = self.last = 0.0
        self.statuses = Counter[str]()
        self.classes: dict[int, str] = {}  # A track's last, when it has the most evidence.
        self.confirmed, self.labels = set[int](), set[str]()
        self.has_several = False
        self.changes: list[str] = []  # of the one track
        self._followed = 0

    def add(self, rows: list[_Row]) -> None:
        self.last = t = rows[0].t
        self.first, self.steps = self.first if self.steps else t, self.steps + 1
        self.ambiguous += any(row.hypotheses > 1 for row in rows)
        self.has_several |= any(row.track != rows[0].track for row in rows)
        confirmed = [row for row in rows if row.status == "confirmed"]
        self.most_confirmed = max(self.most_confirmed, len(confirmed))
        self.confirmed.update(row.track for row in confirmed)
        self.labels.update(row.label for row in confirmed)
        for row in rows:
            self.statuses[row.status] += 1
            self.classes[row.track] = row.class_name
        # The one target is written before it has an id.
        if not self.has_several and (track := rows[0].track) not in (0, self._followed):
            self.changes += [f"to {track} at t = {t:.15g} s"] * bool(self._followed)
            self._followed = track


def track_lines(tables: Iterable[EstimateTable], start: float, output: Path) -> Iterator[str]:
    """`start` is the time of the first scan."""
    names, tally = _tally_of(tables)
    nodes = counted(len(names), "node") if names[1:] else quoted(names[0])
    yield (
        f"Wrote {counted(tally.steps, 'step')} of {nodes} to {output}, "
        f"from t = {tally.first:.15g} to {tally.last:.15g} s."
    )
    total = tally.statuses.total()
    shares = (f"{percent(n / total)} {status}" for status, n in tally.statuses.most_common())
    tracks = counted(max(len(tally.classes.keys() - {0}), 1), "track")
    yield (
        f"{tracks}, starting {max(tally.first - start, 0):.2f} s "
        f"after the first scan: {', '.join(shares)}."
    )
    if tally.has_several:
        yield (
            f"{len(tally.confirmed):,} of them were confirmed, "
            f"at most {tally.most_confirmed:,} at once."
        )
        if labels := sorted(tally.labels - {""}):
            yield f"Their labels are {listed(labels)}."
    elif tally.changes:
        yield f"The estimate changes its track {listed(tally.changes)}."
    classes = Counter(name for track, name in tally.classes.items() if track in tally.confirmed)
    unknown = classes.pop("", 0)
    if classes:
        counts = listed(f"{n:,} {name}" for name, n in classes.most_common())
        rest = f", and {unknown:,} with none" if unknown else ""
        yield f"Confirmed tracks by class: {counts}{rest}."
    if tally.ambiguous:
        yield (
            f"In {counted(tally.ambiguous, 'step')} the readings fit several places: x and y are "
            "then their mean, and the peak columns give each."
        )


def _tally_of(tables: Iterable[EstimateTable]) -> tuple[list[str], _Tally]:
    """With the names of the nodes. Their clocks may differ, so the rows are sorted first."""
    rows, ranks, tally = Sorter[_Row](operator.itemgetter(0, 1)), dict[str, int](), _Tally()
    for table in tables:
        nodes = [ranks.setdefault(node, len(ranks)) for node in table.node]
        rest = table.track, table.status, table.label, table.class_name, table.hypotheses
        rows.extend(list(map(_Row, table.t.tolist(), nodes, *(each.tolist() for each in rest))))
    for _, same in itertools.groupby(rows, operator.itemgetter(0)):
        step = list(same)
        tally.add([row for row in step if row.node == step[0].node])
    return list(ranks), tally


def drop_lines(dropped: Mapping[str, Counter[str]], read: Counter[str]) -> Iterator[str]:
    """`read` has the number of each sensor's scans."""
    reasons = sum(dropped.values(), Counter[str]())
    total = sum(reasons.values())
    yield f"Read {counted(read.total(), 'scan')} and dropped {f'{total:,}:' if total else 'none.'}"
    for reason, count in reasons.most_common():
        shares = {name: own[reason] / read[name] for name, own in dropped.items() if own[reason]}
        worst = max(shares, key=lambda name: shares[name])
        yield (
            f"  {count:,} {reason}: {DROP_REASONS[reason]} "
            f"(most from {quoted(worst)}: {percent(shares[worst])} of its scans)"
        )
    if silent := [name for name in dropped if not read[name]]:
        yield f"No scan came from {listed(silent)}."
