"""The truth CSV: `t,x,y`, and perhaps `z`, `vx,vy,vz`, `target` and `visible`."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.config.network_file import NetworkFile
from kmef_ros.geometry.geodesy import GEODETIC_UNITS
from kmef_ros.io.names import to_cell
from kmef_ros.io.output import write_csv
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.recordings.tables.grid import Row
from kmef_ros.recordings.tables.places import read_geodetic, read_vectors
from kmef_ros.recordings.tables.table import Table
from kmef_ros.recordings.truth import Truth, only_truth, paths_of
from kmef_ros.settings.sections import Origin

STATE_UNITS = {"x": "m", "y": "m", "z": "m", "vx": "m/s", "vy": "m/s", "vz": "m/s"}
_COMPASS = {"east": (0, 1), "north": (1, 1), "up": (2, 1), "down": (2, -1)}  # axis and sign
TRUTH_UNITS = (
    STATE_UNITS | dict.fromkeys(_COMPASS, "m") | GEODETIC_UNITS | {"target": "", "visible": ""}
)
_BODY = ("class", "length", "width")
_TUM = ["t", "x", "y", "z", "qx", "qy", "qz", "qw"]


def read_truth(
    path: str | Path, height: float = 0.0, network_file: NetworkFile | None = None
) -> Truth:
    """The path in a file of one target. Otherwise as `read_truths`."""
    return only_truth(read_truths(path, height, network_file), path)


def read_truths(
    path: str | Path, height: float = 0.0, network_file: NetworkFile | None = None
) -> dict[str, Truth]:
    """Each target's path by its name, which is "" in a file with no column `target`.

    Rows without a position are gaps, and a target's rows of one time are averaged. `height` is
    the targets' z if the file gives none. `network_file` has the `truth` section and the origin.
    """
    settings = network_file.truth if network_file else None
    marks = ("x", "east", "latitude")
    table = Table(
        path, TRUTH_UNITS, (), marks=marks, settings=settings, section="truth", guess=_guess_titles
    )
    origin = network_file.network.origin if network_file else None
    states = np.hstack([_positions(table, origin, height), read_vectors(table, "v")])
    states[~(np.abs(states) < MAX_MAGNITUDE)] = np.nan
    is_gap = np.asarray(np.isnan(states[:, :2]).any(axis=1))
    t = table.times(strays=True, unused=is_gap)
    visible = table.switches("visible") if "visible" in table else None
    names = table.labels("target")
    rows = np.flatnonzero(~is_gap)
    if any(names):
        for row in [row for row in rows.tolist() if not names[row]][:1]:
            raise table.error(row, "no target is named, though other rows name theirs")
    truths = paths_of(
        t[rows],
        [names[row] for row in rows],
        states[rows],
        None if visible is None else visible[rows],
        height,
        lambda index: table.place(int(rows[index])),
    )
    if all(len(truth.t) < 2 for truth in truths.values()):
        raise table.error(None, "the truth needs x and y at two or more times")
    if sum(len(truth.t) for truth in truths.values()) < 0.9 * len(rows):
        table.warn_of_unused()  # One of them may tell the targets apart.
    return truths


def write_truth(path: str | Path, truth: Truth) -> None:
    write_truths(path, {"": truth})


def write_truths(path: str | Path, truths: Mapping[str, Truth]) -> None:
    """Write what `read_truths` reads, in time order, and last the class and size if known."""
    rows = []
    for name, truth in truths.items():
        states = truth.position
        if truth.velocity is not None:
            states = np.column_stack([states, truth.velocity])
        for index, (t, state) in enumerate(zip(truth.t.tolist(), states.tolist(), strict=True)):
            row = {"t": t, **dict(zip(STATE_UNITS, state, strict=False))}
            if name:
                row["target"] = to_cell(name)
            if truth.visible is not None:
                row["visible"] = int(truth.visible[index])
            body = zip(_BODY, (to_cell(truth.class_name), truth.length, truth.width), strict=True)
            rows.append(row | {name: value for name, value in body if value})
    rows.sort(key=lambda row: row["t"])
    used = {"t", "x", "y", "z"}.union(*rows)
    header = [name for name in ("t", "target", *STATE_UNITS, "visible", *_BODY) if name in used]
    write_csv(path, header, ([row.get(name, "") for name in header] for row in rows))


def _positions(table: Table, origin: Origin | None, height: float) -> Array:
    """(rows, 3). Titles that name a direction need no `axes`."""
    if "x" not in table and "latitude" in table:
        positions = read_geodetic(table, "", origin, 0.0 if np.isnan(height) else height)
        if len(lost := np.flatnonzero(np.isinf(positions[:, 0]))):
            logging.getLogger(__name__).warning(
                "%s: the place is `missing` or impossible; dropped %d of %d rows",
                *(table.place(int(lost[0])), len(lost), len(table)),
            )
        positions[np.isnan(table.numbers("altitude", coded=np.nan)), 2] = np.nan
        return positions
    if "x" in table or "east" not in table:
        for axis, direction in zip("xyz", table.settings.axes, strict=True):
            if direction not in "ud":
                table.titles.require(axis)
        return read_vectors(table, "", missing=True)
    table.titles.require("north")
    positions = read_vectors(table, "", missing=True)
    for name, (place, sign) in _COMPASS.items():
        if name in table:
            positions[:, place] = sign * table.numbers(name, missing=True)
    return positions


def _guess_titles(rows: Sequence[Row]) -> list[str] | None:
    """Three numbers, or the TUM benchmark's eight, whose last four are a unit quaternion."""
    try:
        numbers = np.array([[float(cell) for cell in row] for row in rows], ndmin=2)
    except ValueError:
        return None
    if numbers.shape[1] == 3:
        return _TUM[:3]
    is_tum = numbers.shape[1] == 8 and np.allclose(np.hypot.reduce(numbers[:, 4:], 1), 1, atol=0.01)
    return _TUM if is_tum else None
