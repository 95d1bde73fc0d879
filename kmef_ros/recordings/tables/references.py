"""The column `reference`, which says what each range difference is taken against."""

import dataclasses
import logging
from collections import defaultdict

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.io.names import listed, quoted, suggestion
from kmef_ros.models.measurement import DIFFERENCE
from kmef_ros.recordings.tables.cells import is_absent
from kmef_ros.recordings.tables.conventions import Rows
from kmef_ros.recordings.tables.sensor_names import SensorNames
from kmef_ros.recordings.tables.table import Table
from kmef_ros.settings.network import Network


class References:
    def __init__(self, network: Network, names: SensorNames, skip_unknown: bool) -> None:
        self._network, self._names, self._skip_unknown = network, names, skip_unknown
        self._unknown: set[str] = set()  # in the latest part of the table
        self._skipped = defaultdict[str, set[str]](set)

    def of(self, part: Table, given: Array | None) -> Array | None:
        """The name in each row, or nothing. Those `given` stand in for the column."""
        if not self._names.needs_references:
            return None
        if given is not None:
            cells = given.tolist()
        else:
            cells = part.texts("reference") if "reference" in part else [""] * len(part)
        found = self._names.in_cells(cells)
        self._unknown = {cell for cell, name in found.items() if not name and not is_absent(cell)}
        return np.array([found[c] or c * (c in self._unknown) for c in cells], object)

    def checked(self, part: Table, rows: Rows, name: str) -> Rows:
        """That sensor's rows with the references that count, and without those against itself."""
        sensor = self._network.sensors[name]
        if not sensor.needs_reference or rows.references is None:
            return dataclasses.replace(rows, references=None)
        values = rows.values[:, sensor.quantities.index(DIFFERENCE)]
        references = np.where(np.isnan(values), "", rows.references)
        used = np.where(references == "", sensor.reference or "", references)
        is_kept = np.ones(len(values), dtype=bool)
        read = np.flatnonzero(~np.isnan(values))
        for reference, places in _places_of(used[read]).items():
            own = read[places]
            is_skipped = self._skip_unknown and reference in self._unknown
            if is_skipped or (reference == name and not values[own].any()):
                is_kept[own] = False
            elif problem := self._problem(name, reference):
                raise part.error_at(int(rows.index[own[0]]), problem)
        self._skipped[name] |= set(used[~is_kept]) - {name}
        return dataclasses.replace(rows, references=references)[is_kept]

    def warn_of_skipped(self, path: object, name: str) -> None:
        if skipped := sorted(self._skipped[name]):
            logging.getLogger(__name__).warning(
                "%s: skipped rows of %s against %s", path, quoted(name), listed(skipped)
            )

    def _problem(self, name: str, reference: str) -> str:
        if not reference:
            return (
                f"the range difference of {quoted(name)} has no reference; add a column "
                "`reference`, or set the sensor's `reference` in the network file"
            )
        if reference == name:
            return f"{quoted(name)} is its own reference, but its range difference is not 0"
        if reference in self._unknown:
            cure = suggestion(reference, self._network.sensors)
            return f"the reference {quoted(reference)} is no sensor of the network; {cure}"
        why = self._network.why_no_reference(reference)
        return why and f"as a reference, {why}"


def by_reference(rows: Rows) -> list[tuple[str | None, Rows]]:
    """The rows that name each reference, or none."""
    if rows.references is None:
        return [(None, rows)] * bool(len(rows.t))
    places = _places_of(rows.references)
    return [(name or None, rows[np.array(places[name])]) for name in sorted(places)]


def _places_of(names: Array) -> dict[str, list[int]]:
    places: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        places.setdefault(name, []).append(place)
    return places
