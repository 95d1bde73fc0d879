"""The event CSV: what happened to each track, and why."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from kmef_ros.io.names import one_line, to_cell
from kmef_ros.io.output import write_csv
from kmef_ros.io.spill import Sorter
from kmef_ros.tracker.events import Event

COLUMNS = ("t", "event", "track", "zone", "cause")


class EventLog:
    """Any number of events of those nodes."""

    def __init__(self, nodes: Sequence[str]) -> None:
        order = {_cell(node): number for number, node in enumerate(nodes)}
        self._rows = Sorter[tuple[Any, ...]](lambda row: (row[0], order[row[-1]]))

    def add(self, node: str, events: Iterable[Event]) -> None:
        self._rows.extend(
            [
                (
                    round(each.t, 9),
                    each.kind,
                    each.track,
                    *map(_cell, (each.zone, each.cause, node)),
                )
                for each in events
            ]
        )

    def write(self, path: str | Path, named: bool) -> None:
        """The rows are in time order, and if `named` they end with the node."""
        header = (*COLUMNS, "node") if named else COLUMNS
        write_csv(path, header, (row[: len(header)] for row in self._rows))


def _cell(text: str) -> str:
    return to_cell(one_line(text))
