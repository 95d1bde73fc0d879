"""The estimate CSV, and the same table in memory."""

import dataclasses
import itertools
import math
import operator
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.errors import InputError
from kmef_ros.geometry.geodesy import GEODETIC_UNITS, to_geodetic
from kmef_ros.io.names import to_cell
from kmef_ros.io.output import write_csv
from kmef_ros.io.spill import Spool
from kmef_ros.limits import MAX_HYPOTHESES, MAX_MAGNITUDE
from kmef_ros.outputs.tracks import box_of
from kmef_ros.recordings.tables.table import Table
from kmef_ros.recordings.tables.truth_csv import STATE_UNITS
from kmef_ros.settings.sections import Origin
from kmef_ros.tracker.estimate import Estimate

_AXES = tuple(STATE_UNITS)
_COVARIANCES = {"cov_xx": (0, 0), "cov_xy": (0, 1), "cov_yy": (1, 1)} | {
    f"cov_{_AXES[i]}{_AXES[j]}": (i, j) for j in range(6) for i in range(j + 1)
}
_PEAKS = [f"peak{k + 1}_{part}" for k in range(MAX_HYPOTHESES) for part in ("p", "x", "y", "z")]
_ALWAYS = _PEAKS[:8]  # two peaks, so that a program which reads them finds them in every file
_BOX_UNITS = {"length": "m", "width": "m", "heading": "rad"}
BLOCK_ROWS = 2_000  # that are written at a time


class EstimateRow(NamedTuple):
    """What the file keeps of an `Estimate`. It can be made from a Track message too."""

    t: float
    node: str
    track: int
    status: str
    position: Array  # (3,)
    velocity: Array  # (3,)
    covariance: Array  # (6, 6)
    sensors_fused: int = 0
    peaks: tuple[tuple[float, ...], ...] = ()  # probability, x, y, z of each, if there are several
    biases: Mapping[str, tuple[float, float]] = {}  # mean and standard deviation
    label: str = ""
    existence: float = 1.0
    class_name: str = ""
    length: float = math.nan  # These three are NaN where they are not known.
    width: float = math.nan
    heading: float = math.nan

    @classmethod
    def of(cls, estimate: Estimate) -> "EstimateRow":
        rivals = estimate.hypotheses if estimate.ambiguous else ()
        return cls(
            estimate.t,
            estimate.node,
            estimate.track,
            estimate.status.value,
            estimate.position,
            estimate.velocity,
            estimate.covariance,
            estimate.sensors_fused,
            tuple((each.probability, *each.position) for each in rivals),
            estimate.biases,
            estimate.label,
            estimate.existence,
            estimate.class_name,
            *box_of(estimate),
        )


@dataclass(frozen=True, eq=False)
class EstimateTable:
    """N estimates as columns: a row for each step, node and track. NaN is not known."""

    t: Array
    node: Array
    track: Array
    status: Array
    position: Array  # (N, 3)
    velocity: Array  # (N, 3)
    covariance: Array  # (N, 6, 6)
    sensors_fused: Array
    peaks: Array  # (N, MAX_HYPOTHESES, 4): as in `EstimateRow`
    biases: dict[str, Array] = field(default_factory=dict)  # each (N, 2)
    label: Array = field(default_factory=lambda: np.array("", dtype=object))
    existence: Array = field(default_factory=lambda: np.array(np.nan))
    class_name: Array = field(default_factory=lambda: np.array("", dtype=object))
    length: Array = field(default_factory=lambda: np.array(np.nan))
    width: Array = field(default_factory=lambda: np.array(np.nan))
    heading: Array = field(default_factory=lambda: np.array(np.nan))

    def __post_init__(self) -> None:
        for name in ("label", "existence", "class_name", *_BOX_UNITS):
            object.__setattr__(self, name, np.broadcast_to(getattr(self, name), self.t.shape))

    @classmethod
    def of(cls, estimates: Iterable[Estimate | EstimateRow]) -> "EstimateTable":
        rows = [EstimateRow.of(each) if isinstance(each, Estimate) else each for each in estimates]
        peaks = np.full((len(rows), MAX_HYPOTHESES, 4), np.nan)
        for index, row in enumerate(rows):
            if row.peaks:
                peaks[index, : len(row.peaks)] = row.peaks[:MAX_HYPOTHESES]
        names = dict.fromkeys(name for row in rows for name in row.biases)
        absent = (np.nan, np.nan)
        return cls(
            np.array([round(row.t, 9) for row in rows]),  # 0.3, not 0.30000000000000004
            np.array([row.node for row in rows], dtype=object),
            np.array([row.track for row in rows], dtype=int),
            np.array([row.status for row in rows], dtype=object),
            np.array([row.position for row in rows]).reshape(-1, 3),
            np.array([row.velocity for row in rows]).reshape(-1, 3),
            np.array([row.covariance for row in rows]).reshape(-1, 6, 6),
            np.array([row.sensors_fused for row in rows], dtype=int),
            peaks,
            {name: np.array([row.biases.get(name, absent) for row in rows]) for name in names},
            np.array([row.label for row in rows], dtype=object),
            np.array([row.existence for row in rows], dtype=float),
            np.array([row.class_name for row in rows], dtype=object),
            np.array([row.length for row in rows], dtype=float),
            np.array([row.width for row in rows], dtype=float),
            np.array([row.heading for row in rows], dtype=float),
        )

    def __len__(self) -> int:
        return len(self.t)

    @classmethod
    def joined(cls, tables: Iterable["EstimateTable"]) -> "EstimateTable":
        """Without the biases."""
        parts = list(tables) or [cls.of(())]
        return cls(**{x: np.concatenate([getattr(part, x) for part in parts]) for x in _COLUMNS})  # type: ignore[arg-type]

    def __getitem__(self, rows: Array) -> "EstimateTable":
        """The rows that a mask or an array of indices picks. A run of rows is not copied."""
        picked = np.arange(len(self))[rows]
        if len(picked) and (np.diff(picked) == 1).all():
            return self._mapped(lambda column: column[picked[0] : picked[-1] + 1])

        def of(column: Array) -> Array:
            if len(column) and not column.strides[0]:  # One value stands for every row.
                return np.broadcast_to(column[0], (len(picked), *column.shape[1:]))
            return column[picked]

        return self._mapped(of)

    def _mapped(self, of: Callable[[Array], Array]) -> "EstimateTable":
        return EstimateTable(
            **{name: of(getattr(self, name)) for name in _COLUMNS},
            biases={name: of(column) for name, column in self.biases.items()},
        )

    @property
    def nodes(self) -> list[str]:
        return list(dict.fromkeys(self.node))

    @property
    def hypotheses(self) -> Array:
        """How many places the target may be in."""
        return np.maximum(np.isfinite(self.peaks[:, :, 0]).sum(axis=1), 1)

    @property
    def has_several_tracks(self) -> bool:
        """Whether some node has several tracks at one time."""
        node = self._node_ranks()
        order = np.lexsort((self.t, node))
        is_same = (np.diff(self.t[order]) == 0) & (np.diff(node[order]) == 0)
        return bool(np.diff(self.track[order])[is_same].any())

    def _node_ranks(self) -> Array:
        ranks = {node: index for index, node in enumerate(self.nodes)}
        return np.array([ranks[node] for node in self.node], dtype=int)

    def one_per_step(self) -> "EstimateTable":
        """For each time, the estimates of the first node that has any."""
        rank = self._node_ranks()
        order = np.lexsort((rank, self.t))
        _, first, step = np.unique(self.t[order], return_index=True, return_inverse=True)
        return self[order[rank[order] == rank[order][first][step]]]


_COLUMNS = [each.name for each in dataclasses.fields(EstimateTable) if each.name != "biases"]


class EstimateLog:
    """Any number of estimates, as tables of a few each, which wait in a temporary file."""

    def __init__(self) -> None:
        self._tables, self._rows = Spool[EstimateTable](), list[EstimateRow]()

    def append(self, row: EstimateRow) -> None:
        self._rows.append(row)
        if len(self._rows) == BLOCK_ROWS:
            self._tables.append(EstimateTable.of(self._rows))
            self._rows = []

    def __bool__(self) -> bool:
        return bool(self._tables or self._rows)

    def __iter__(self) -> Iterator[EstimateTable]:
        return itertools.chain(self._tables, [EstimateTable.of(self._rows)] if self._rows else ())


def write_estimates(
    path: str | Path,
    estimates: Iterable[Estimate | EstimateRow] | EstimateTable | EstimateLog,
    origin: Origin | None = None,
) -> None:
    """With an `origin`, each position is given in degrees too."""
    tables: Iterable[EstimateTable]
    if isinstance(estimates, EstimateLog):
        tables = estimates
    else:
        whole = estimates if isinstance(estimates, EstimateTable) else EstimateTable.of(estimates)
        spans = (slice(at, at + BLOCK_ROWS) for at in range(0, len(whole), BLOCK_ROWS))
        tables = [whole._mapped(operator.itemgetter(span)) for span in spans]
    is_used, biases = np.isin(_PEAKS, _ALWAYS), dict[str, None]()
    for table in tables:
        is_used |= ~np.isnan(table.peaks).all(axis=0).ravel()
        biases |= dict.fromkeys(table.biases)

    def columns(table: EstimateTable) -> dict[str, Array]:
        return _columns_of(table, np.flatnonzero(is_used).tolist(), biases, origin)

    blocks = (zip(*(x.tolist() for x in columns(table).values()), strict=True) for table in tables)
    write_csv(path, list(columns(EstimateTable.of(()))), itertools.chain.from_iterable(blocks))


def _columns_of(
    table: EstimateTable, peaks: Sequence[int], biases: Iterable[str], origin: Origin | None
) -> dict[str, Array]:
    """`peaks` are places in `_PEAKS`."""
    states = np.hstack((table.position, table.velocity))
    columns: dict[str, Any] = {
        "t": table.t,
        "node": np.array([to_cell(node) for node in table.node], dtype=object),
        "track": table.track,
        **dict(zip(_AXES, states.T, strict=True)),
        **{name: table.covariance[:, i, j] for name, (i, j) in _COVARIANCES.items()},
        "status": table.status,
        "sensors_fused": table.sensors_fused,
        "hypotheses": table.hypotheses,
    }
    columns.update({_PEAKS[at]: table.peaks.reshape(-1, len(_PEAKS))[:, at] for at in peaks})
    for name in biases:
        both = table.biases.get(name, np.full((len(table), 2), np.nan))
        columns[f"bias/{name}"], columns[f"bias_std/{name}"] = both.T
    columns["label"] = np.array([to_cell(label) for label in table.label], dtype=object)
    columns["existence"] = table.existence
    if origin is not None:
        columns.update(zip(GEODETIC_UNITS, to_geodetic(origin, table.position).T, strict=True))
    columns["class"] = np.array([to_cell(name) for name in table.class_name], dtype=object)
    columns.update({name: getattr(table, name) for name in _BOX_UNITS})
    return columns


def has_covariance(path: str | Path) -> bool:
    """Whether a CSV has that mark of estimates, which a truth lacks."""
    return "cov_xx" in Table(path, {"cov_xx": ""}, ())


def read_estimates(path: str | Path) -> EstimateTable:
    """Only `t`, `x` and `y` are needed, so another tracker's output can be scored too.

    Tracks that have names in place of numbers are numbered from 1. Biases are not read back.
    """
    plain = ("node", "track", "status", "sensors_fused", "label", "existence", "class")
    units = STATE_UNITS | _BOX_UNITS | dict.fromkeys((*plain, *_COVARIANCES, *_PEAKS), "")
    table = Table(path, units, ("x", "y"))
    t, states = table.times(), np.column_stack([table.numbers(name) for name in _AXES])
    for row in np.flatnonzero(~(np.abs(states[:, :2]) < MAX_MAGNITUDE).all(axis=1))[:1]:
        raise table.error(int(row), "x and y must be finite numbers; mend or remove the row")
    order = np.argsort(t, kind="stable")

    def stacked(places: Mapping[str, Any], shape: tuple[int, ...]) -> Array:
        """Columns that are all empty take no memory."""
        filled = None
        for name, place in places.items():
            if not np.isnan(column := table.numbers(name)[order]).all():
                filled = np.full((len(t), *shape), np.nan) if filled is None else filled
                filled[(slice(None), *place)] = column[:, None]
        return np.broadcast_to(np.nan, (len(t), *shape)) if filled is None else filled

    def words(name: str) -> Array:
        return np.array(table.texts(name) if name in table else [""] * len(t), dtype=object)

    def if_usable(name: str) -> Array:
        """No score needs these, and another tracker may mean something else by their titles."""
        try:
            return table.numbers(name)[order]
        except InputError:
            return np.full(len(t), np.nan)

    states = states[order]
    return EstimateTable(
        t[order],
        words("node")[order],
        _track_numbers(words("track"))[order],
        words("status")[order],
        states[:, :3],
        states[:, 3:],
        stacked({name: ([i, j], [j, i]) for name, (i, j) in _COVARIANCES.items()}, (6, 6)),
        np.nan_to_num(table.numbers("sensors_fused")[order]).clip(0, 2**32).astype(int),
        stacked({x: ([k // 4], [k % 4]) for k, x in enumerate(_PEAKS)}, (MAX_HYPOTHESES, 4)),
        label=words("label")[order],
        existence=table.numbers("existence")[order],
        class_name=words("class")[order],
        length=if_usable("length"),
        width=if_usable("width"),
        heading=if_usable("heading"),
    )


def _track_numbers(cells: Array) -> Array:
    names = dict.fromkeys(cells)
    whole = {name: re.fullmatch(r"(\d{0,18})([.,]0*)?", name, re.ASCII) for name in names}
    if all(whole.values()):
        numbers = {name: int(match[1] or 0) for name, match in whole.items() if match}
    else:
        numbers = {name: number for number, name in enumerate(names, 1)}
    return np.array([numbers[cell] for cell in cells], dtype=int)
