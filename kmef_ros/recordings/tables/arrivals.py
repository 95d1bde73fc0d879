"""Times of arrival, read as range differences against the receiver that each ping reached first.

The time of sending cancels in them. They share the error of that first arrival, as the tracker
expects of differences against one reference.
"""

import decimal
import itertools
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.config.table_settings import ARRIVAL, PING
from kmef_ros.models.measurement import DIFFERENCE
from kmef_ros.recordings.tables.blocks import Block
from kmef_ros.recordings.tables.header import Column
from kmef_ros.recordings.tables.owners import Owners
from kmef_ros.recordings.tables.table import Table
from kmef_ros.settings.network import Network

ARRIVAL_UNITS = {ARRIVAL: "s", PING: ""}
_EXACT = decimal.Context(prec=50, traps=[])  # whatever the program has set for itself
_SLACK = 1.5  # on the time to cross the network, for echoes and a signal that is slower than stated
_LOGGING_DELAY = 1.0  # s by which the rows of one ping may differ in `t`, beyond what is seen


class Arrival(NamedTuple):
    row: int
    receiver: str
    time: Decimal  # s; light takes 3 ns for a metre, and a float holds a date to 200 ns


class Differences(NamedTuple):
    """Each has an entry for every row of the table."""

    t: Array  # of the row's ping
    references: Array  # the receiver that heard it first
    values: dict[str, Array]  # by receiver, in metres; NaN where it heard nothing


class Arrivals:
    """Of a table with a column for each receiver, or with a row for each receiver and ping."""

    def __init__(self, table: Table, owners: Owners, network: Network, speed: float) -> None:
        self._table, self._owners, self._network, self._speed = table, owners, network, speed
        self._receivers = [x for x in owners.columns if network.sensors[x].needs_reference]
        if len(self._receivers) < 2:
            problem = (
                f"arrival times need at least two sensors with {DIFFERENCE} in their noise_std"
            )
            raise table.error(None, f"{problem}; with one file for each, join the files")
        found = {x: _column_of(table, owners.columns[x]) for x in self._receivers if owners.is_wide}
        self._columns = {name: column for name, column in found.items() if column}
        self._places = 0  # the most decimals of a second that a time has, as a power of ten
        self._have_differed = False

    def times(self) -> Iterator[Array]:
        """Of each part of the table. Where `t` is one receiver's column, which may have gaps, they
        are the first arrivals."""
        table = self._table
        if table.titles.claims("t")[0].place not in (x.place for x in self._columns.values()):
            yield from table.times_of_parts(strays=True)
            return
        for part in table.parts():
            times = [part.exact_times(ARRIVAL, column) for column in self._columns.values()]
            t = np.fmin.reduce(np.array(times, float)) + table.settings.stamp_offset
            heard = np.flatnonzero(np.isfinite(t))
            yield np.interp(np.arange(len(t)), heard, t[heard]) if len(heard) else np.zeros(len(t))

    def added(
        self, parts: Iterable[tuple[Table, Array]], labels: Callable[[Table], Array | None]
    ) -> Iterator[tuple[Table, Array, Differences]]:
        """The parts of `Table.parts_by_time` with their differences, and the times of their pings.

        The rows of a part's last pings go into the next part, which may have more of them.
        """
        table, kept = self._table, list[tuple[Block, Array]]()
        for (part, t), later in itertools.pairwise(itertools.chain(parts, [None])):  # type: ignore[misc]
            for block, earlier in kept:
                part, t = table.part(Block.joined([block, part.block])), np.append(earlier, t)
            found = self._differences(part, t, labels(part))
            reach = 0.0 if self._owners.is_wide else self._window + _LOGGING_DELAY
            is_open = found.t > t.max() - reach - 2 * np.abs(t - found.t).max()
            is_open &= later is not None
            done, rest = np.flatnonzero(~is_open), np.flatnonzero(is_open)
            closed, unfinished = part.block.parts([done, rest])
            kept = [(unfinished, t[rest])] if len(rest) else []
            if len(done):
                values = {name: each[done] for name, each in found.values.items()}
                yield (
                    table.part(closed),
                    found.t[done],
                    Differences(found.t[done], found.references[done], values),
                )
        if not self._have_differed:
            cure = "check `signal_speed` and the unit of the times, or name the column `ping`"
            raise table.error(None, f"no ping has different arrival times at two receivers; {cure}")
        _warn_of_rounding(table, 10.0**self._places, self._network, self._speed)

    @property
    def _window(self) -> float:
        return _SLACK * _diameter(self._network, self._receivers) / self._speed

    def _differences(self, part: Table, t: Array, labels: Array | None) -> Differences:
        if self._owners.is_wide:
            times = {name: part.exact_times(ARRIVAL, x) for name, x in self._columns.items()}
            pings: Iterable[list[Arrival]] = (
                [
                    Arrival(row, name, own[row])
                    for name, own in times.items()
                    if own[row].is_finite()
                ]
                for row in range(len(part))
            )
        else:
            exact, rows = (
                part.exact_times(ARRIVAL if ARRIVAL in part else "t"),
                self._owners.rows(part),
            )
            arrivals = [
                Arrival(row, name, exact[row])
                for name in self._receivers
                for row in rows[name].tolist()
                if exact[row].is_finite()
            ]
            pings = _pings(arrivals, t, labels, part.labels(PING), self._window)
        found = Differences(t.copy(), np.full(len(t), "", object), {})
        found.values.update((name, np.full(len(t), np.nan)) for name in self._receivers)
        for ping in filter(None, pings):
            first = min(ping, key=lambda each: each.time)
            for row, receiver, time in ping:
                found.t[row], found.references[row] = t[first.row], first.receiver
                found.values[receiver][row] = self._speed * float(_EXACT.subtract(time, first.time))
                self._places = min(self._places, int(time.normalize(_EXACT).as_tuple().exponent))
        self._have_differed |= any(np.nan_to_num(each).any() for each in found.values.values())
        return found


def _column_of(table: Table, own: Mapping[str, Column]) -> Column | None:
    """One that bears only the receiver's name was taken for its range difference."""
    column = own.get(ARRIVAL) or own.get(DIFFERENCE)
    return column and table.titles.find(column.title, ARRIVAL)


def _pings(
    arrivals: list[Arrival], t: Array, labels: Array | None, names: list[str], window: float
) -> Iterator[list[Arrival]]:
    """A ping is of one target, and reaches each receiver once.

    Its rows have one of the `names`. Failing that, they are within the `window` of each other or,
    if each ping's clock starts anew, have one `t`.
    """
    steps = [
        abs(float(_EXACT.subtract(b.time, a.time)))
        for a, b in itertools.pairwise(arrivals)
        if a.receiver == b.receiver
    ]
    shares_t = len(np.unique(t)) < 0.75 * len(t)
    by_t = shares_t and bool(steps) and np.median(steps) <= window
    in_order = sorted(arrivals, key=lambda each: (t[each.row] * by_t, each.time))
    if any(names):
        in_order.sort(key=lambda each: t[each.row])
    unfinished: dict[tuple[str, str], list[Arrival]] = {}
    for arrival in in_order:
        name = names[arrival.row]
        ping = unfinished.setdefault(("" if labels is None else labels[arrival.row], name), [])
        if ping:
            is_late = float(_EXACT.subtract(arrival.time, ping[0].time)) > window
            is_other = t[arrival.row] != t[ping[0].row] if by_t and not name else is_late
            if is_other or any(each.receiver == arrival.receiver for each in ping):
                yield ping.copy()
                ping.clear()
        ping.append(arrival)
    yield from unfinished.values()


def _diameter(network: Network, receivers: list[str]) -> float:
    """No two receivers are further apart than this, even if their readings are noisy."""
    sensors = [network.sensors[name] for name in receivers]
    places = np.array([sensor.pose[0] for sensor in sensors])
    noise = max(sensor.noise_std[DIFFERENCE] for sensor in sensors)
    return float(np.linalg.norm(np.ptp(places, axis=0)) + 3 * noise)


def _warn_of_rounding(table: Table, step: float, network: Network, speed: float) -> None:
    rounding = speed * step / np.sqrt(6)  # of the difference of two rounded times
    if rounding > max(each.noise_std.get(DIFFERENCE, 0) for each in network.sensors.values()):
        logging.getLogger(__name__).warning(
            "%s: the arrival times are rounded to %g s, in which the signal goes %.3g m; save them "
            "with more digits, or raise the noise_std of %s to %.2g",
            *(table.place(None), step, speed * step, DIFFERENCE, rounding),
        )
