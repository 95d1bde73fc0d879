"""The lines with which `kmef track` ends."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from kmef_ros.analysis.wording import counted, figure, percent
from kmef_ros.io.names import listed, quoted
from kmef_ros.models.scan import Scan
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


def track_lines(table: EstimateTable, scans: Sequence[Scan], output: Path) -> Iterator[str]:
    track = table.one_per_step()
    named = track[track.track > 0]  # The one target is written before it has an id.
    nodes = counted(len(table.nodes), "node") if table.nodes[1:] else quoted(table.nodes[0])
    yield (
        f"Wrote {counted(len(set(track.t)), 'step')} of {nodes} to {output}, "
        f"from t = {track.t[0]:.15g} to {track.t[-1]:.15g} s."
    )
    statuses = Counter(track.status)
    shares = (f"{percent(n / len(track))} {status}" for status, n in statuses.most_common())
    tracks = counted(max(len(set(named.track)), 1), "track")
    yield (
        f"{tracks}, starting {max(track.t[0] - scans[0].t, 0):.2f} s "
        f"after the first scan: {', '.join(shares)}."
    )
    if track.has_several_tracks:
        yield from _census(track)
    elif len(changes := np.flatnonzero(np.diff(named.track)) + 1):
        at = [f"to {named.track[row]} at t = {named.t[row]:.15g} s" for row in changes]
        yield f"The estimate changes its track {listed(at)}."
    # A track's class is the one that it ends with, when it has the most evidence.
    shown = track[np.isin(track.track, track.track[track.status == "confirmed"])]
    classes = Counter(dict(zip(shown.track, shown.class_name, strict=True)).values())
    unknown = classes.pop("", 0)
    if classes:
        counts = listed(f"{n:,} {name}" for name, n in classes.most_common())
        rest = f", and {unknown:,} with none" if unknown else ""
        yield f"Confirmed tracks by class: {counts}{rest}."
    if ambiguous := len(set(track.t[track.hypotheses > 1])):
        yield (
            f"In {counted(ambiguous, 'step')} the readings fit several places: x and y are then "
            "their mean, and the peak columns give each."
        )


def _census(tracks: EstimateTable) -> Iterator[str]:
    confirmed = tracks[tracks.status == "confirmed"]
    at_once = max(Counter(confirmed.t).values(), default=0)
    yield f"{len(set(confirmed.track)):,} of them were confirmed, at most {at_once:,} at once."
    if labels := sorted(set(confirmed.label) - {""}):
        yield f"Their labels are {listed(labels)}."


def drop_lines(dropped: Mapping[str, Counter[str]], scans: Sequence[Scan]) -> Iterator[str]:
    read = Counter(scan.sensor for scan in scans)
    reasons = sum(dropped.values(), Counter[str]())
    total = sum(reasons.values())
    yield f"Read {counted(len(scans), 'scan')} and dropped {f'{total:,}:' if total else 'none.'}"
    for reason, count in reasons.most_common():
        shares = {name: own[reason] / read[name] for name, own in dropped.items() if own[reason]}
        worst = max(shares, key=lambda name: shares[name])
        yield (
            f"  {count:,} {reason}: {DROP_REASONS[reason]} "
            f"(most from {quoted(worst)}: {percent(shares[worst])} of its scans)"
        )
    if silent := [name for name in dropped if not read[name]]:
        yield f"No scan came from {listed(silent)}."
