"""Reads a recording: tables of measurements, bags, or both."""

import dataclasses
import itertools
import logging
import math
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from kmef_ros.arrays import Array
from kmef_ros.config.network_file import NetworkFile
from kmef_ros.config.table_settings import TruthSettings
from kmef_ros.errors import InputError
from kmef_ros.io import spill
from kmef_ros.io.names import listed, quoted
from kmef_ros.models.arrival import Arrival
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.files import is_bag, tables_in
from kmef_ros.recordings.sorting import SortedScans, batched, weight_of
from kmef_ros.recordings.span import ScanStamps
from kmef_ros.recordings.spellings import one_spelling, respelled, warn_of_spellings
from kmef_ros.recordings.tables.measurements import table_reader
from kmef_ros.recordings.tables.titles import MissingColumn
from kmef_ros.recordings.tables.truth_csv import read_truths
from kmef_ros.recordings.truth import Truth
from kmef_ros.settings.network import Network

_log = logging.getLogger(__name__)

_EXCERPTS = 10  # stretches of a long recording

_Paths = str | Path | Sequence[str | Path]
_OnBackground = Callable[[float, str, Array], None]


class Recording:
    """The scans of a recording in time order, to go through as often as wanted.

    Those of a long one wait in a temporary file. `start` and `end` are the times of the first and
    the last, `sensors` has the number of each sensor's scans, and `labels` those that they bear.
    `open_recording` makes one.
    """

    def __init__(self, *, held: bool = False) -> None:
        self.start, self.end = math.inf, -math.inf
        self.sensors: Counter[str] = Counter()
        self._scans, self._weight = SortedScans(held=held), 0.0
        self._uses: set[tuple[str, str]] = set()  # of a label by a sensor
        self._arrival: Arrival | None = None  # of any scan of a recorded run

    @property
    def labels(self) -> list[str]:
        return sorted({label for _, label in self._uses} - {""})

    def __len__(self) -> int:
        return self.sensors.total()

    def __iter__(self) -> Iterator[Scan]:
        if (recorded := self._arrival) is None:
            return iter(self._scans)
        # Beside those of a recorded run, other scans count as having come on time.
        return (
            x if x.arrival else dataclasses.replace(x, arrival=Arrival(x.t, None, recorded.acts))
            for x in self._scans
        )

    def _add(self, scans: list[Scan]) -> None:
        times = [scan.t for scan in scans]
        self.start, self.end = min([self.start, *times]), max([self.end, *times])
        self.sensors.update([scan.sensor for scan in scans])
        self._uses |= {(scan.sensor, x) for scan in scans if scan.labels for x in scan.labels}
        self._arrival = self._arrival or next((x.arrival for x in scans if x.arrival), None)
        self._weight += weight_of(scans)
        self._scans.extend(scans)


def open_recording(
    path: _Paths,
    network_file: NetworkFile,
    *,
    skip_unknown: bool = False,
    on_background: _OnBackground | None = None,
) -> Recording:
    """As `read_recording`, but in memory that does not grow with the recording's length.

    All of it is read and checked here, so going through it raises no `InputError`.
    """
    return _read(path, network_file, skip_unknown, on_background, held=False)


def read_recording(
    path: _Paths,
    network_file: NetworkFile,
    *,
    skip_unknown: bool = False,
    on_background: _OnBackground | None = None,
) -> list[Scan]:
    """The scans of a table, a folder of tables, a bag, or several of those, in time order.

    Rows of a sensor that the network lacks are an error, unless `skip_unknown` is set.
    `on_background` gets a time, a sensor and its background (n, 3), every few seconds of a bag.
    """
    return list(_read(path, network_file, skip_unknown, on_background, held=True))


def first_part(recording: Recording) -> list[Scan]:
    """All of an ordinary recording, and as much of the start of a long one."""
    scans, weight = list[Scan](), 0.0
    for batch in batched(recording):
        scans += batch
        if (weight := weight + weight_of(batch)) > spill.RUN_ITEMS:
            break
    return scans


def thinned(recording: Recording) -> list[Scan]:
    """All of an ordinary recording, and as many of a long one's scans, from start to end."""
    every = math.ceil(recording._weight / spill.RUN_ITEMS)
    scans, counts = [], Counter[object]()
    for scan in recording:
        # Tags that take turns must not fall into step with `every`.
        counts[stream := (scan.sensor, min(scan.labels or [""]))] += 1
        if (counts[stream] - 1) % every == 0 or scan.t == recording.end:
            scans.append(scan)
    return scans


def excerpts(recording: Recording, start: float, end: float) -> list[Scan]:
    """All of an ordinary recording, and as many of a long one's scans between those times.

    These lie in a few unbroken stretches, so they still show how long errors last.
    """
    if recording._weight <= spill.RUN_ITEMS:
        return list(recording)

    def within() -> Iterator[Scan]:
        return (x for x in itertools.takewhile(lambda x: x.t <= end, recording) if x.t >= start)

    length = math.ceil(len(recording) * spill.RUN_ITEMS / recording._weight / _EXCERPTS)
    count = len(recording) if start <= recording.start and recording.end <= end else 0
    stride = math.ceil((count or sum(1 for _ in within())) / _EXCERPTS)
    return [scan for number, scan in enumerate(within()) if number % stride < length]


def warn_of_operations(path: Path, scans: Iterable[Scan]) -> None:
    """For whoever takes the scans of a recorded run by their stamps alone."""
    first = next(iter(scans), None)
    if first and first.arrival and (asked := first.arrival.operations):
        kinds = listed(dict.fromkeys(each.kind for each in asked))
        _log.warning("%s: only `kmef track` with nodes performs its operations: %s", path, kinds)


def read_true_paths(
    path: str | Path, height: float, file: NetworkFile | None, **bag_settings: Any
) -> dict[str, Truth]:
    """The truth in a table or a bag. `bag_settings` that are given replace those of `truth:`."""
    given = {key: value for key, value in bag_settings.items() if value}
    if not is_bag(path):
        if os.path.isdir(path):
            raise InputError(f"{path}: is a folder; name a table, or a bag and add --truth-topic")
        for key in given.keys() - {"stamp"}:
            raise InputError(f"{path}: is not a bag; leave out --truth-{key.rstrip('s')}")
        return read_truths(path, height, file)
    from kmef_ros.recordings.bags.truth import read_bag_truths  # Only a bag needs rosbags.

    settings = file.truth if file else TruthSettings()
    if "frames" in given:
        settings = dataclasses.replace(settings, topic=None, fields={})
    elif "topic" in given and settings.topic not in (None, given["topic"]):
        settings = dataclasses.replace(settings, frames=(), fields={})  # of another topic
    settings = dataclasses.replace(settings, **given)
    return read_bag_truths(path, settings, height, file.network if file else None)


def _read(
    path: _Paths,
    file: NetworkFile,
    skip_unknown: bool,
    on_background: _OnBackground | None,
    held: bool,
) -> Recording:
    paths = [Path(each) for each in ([path] if isinstance(path, str | os.PathLike) else path)]
    if not paths:
        raise InputError("name at least one recording")
    name, network = listed(map(str, paths), 3) if paths[1:] else str(paths[0]), file.network
    bags = [each for each in paths if is_bag(each)]
    read, skipped = table_reader(file, skip_unknown), set(bags)
    recording, stamps = Recording(held=held), ScanStamps(name, network.sensors)

    def add(found: Iterable[Scan]) -> None:
        for scans in batched(found):
            recording._add(scans)
            stamps.add_scans(scans)

    for each in dict.fromkeys(paths):
        if each not in skipped:
            some = _read_folder(each, read) if os.path.isdir(each) else read(each, False)
            add(itertools.chain.from_iterable(some))
    if chosen := one_spelling(name, recording._uses, network.track.label):
        written, recording = recording, Recording(held=held)
        for scans in batched(respelled(scan, chosen) for scan in written):
            recording._add(scans)
    if bags:
        from kmef_ros.recordings.bags.reader import scans_in_bag  # Only a bag needs rosbags.

        if file.measurements and not recording:
            _log.warning("%s: `measurements` describes tables; for a bag, use `input`", name)
        add(scans_in_bag(bags, file, on_background, skip_unknown, held))
        warn_of_spellings(name, recording._uses)
    stamps.check_span(network.period)
    _warn_of_labels(name, recording.labels, network)
    return recording


def _read_folder(
    folder: Path, read: Callable[[Path, bool], Iterator[list[Scan]]]
) -> Iterator[list[Scan]]:
    """A folder may hold the truth and other tables too."""
    paths, refusals = tables_in(folder), []
    for path in paths:
        try:
            yield from read(path, True)
        except MissingColumn as error:
            refusals.append(error.with_traceback(None))  # which would keep its file open
    if len(refusals) == len(paths):
        raise refusals[0]
    for refusal in refusals:
        _log.warning("left out %s", refusal)


def _warn_of_labels(name: str, labels: Sequence[str], network: Network) -> None:
    wanted = network.track.label
    if wanted is not None and wanted not in labels:
        there = f"only {listed(labels)}" if labels else "no label"
        _log.warning("%s: `track.label` is %s, but it holds %s", name, quoted(wanted), there)
    elif wanted is None and network.targets == "one" and labels[1:]:
        _log.warning(
            "%s: holds several targets (%s), and one is reported; in the network file, set "
            "`targets: many`, or choose with `track: {label: NAME}`",
            *(name, listed(labels)),
        )
