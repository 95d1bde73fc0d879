"""The event CSV: what happened to each track, and why."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from kmef_ros.io.names import one_line, to_cell
from kmef_ros.io.output import write_csv
from kmef_ros.tracker.events import Event

COLUMNS = ("t", "event", "track", "zone", "cause")


def write_events(path: str | Path, events: Mapping[str, Sequence[Event]], named: bool) -> None:
    """`events` are by node. The rows are in time order, and if `named` they end with the node."""
    rows: list[tuple[Any, ...]] = [
        (round(each.t, 9), each.kind, each.track, *map(_cell, (each.zone, each.cause, node)))
        for node, own in events.items()
        for each in own
    ]
    rows.sort(key=lambda row: row[0])
    header = (*COLUMNS, "node") if named else COLUMNS
    write_csv(path, header, (row[: len(header)] for row in rows))


def _cell(text: str) -> str:
    return to_cell(one_line(text))
