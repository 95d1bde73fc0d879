"""Reads a recording: tables of measurements, bags, or both."""

import dataclasses
import logging
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.config.network_file import NetworkFile
from kmef_ros.config.table_settings import TruthSettings
from kmef_ros.errors import InputError
from kmef_ros.io.names import listed, quoted
from kmef_ros.models.arrival import Arrival
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.files import is_bag, tables_in
from kmef_ros.recordings.span import check_span
from kmef_ros.recordings.spellings import warn_of_spellings, with_one_spelling
from kmef_ros.recordings.tables.measurements import table_reader
from kmef_ros.recordings.tables.titles import MissingColumn
from kmef_ros.recordings.tables.truth_csv import read_truths
from kmef_ros.recordings.truth import Truth
from kmef_ros.settings.network import Network

_log = logging.getLogger(__name__)


def read_recording(
    path: str | Path | Sequence[str | Path],
    network_file: NetworkFile,
    *,
    skip_unknown: bool = False,
    on_background: Callable[[float, str, Array], None] | None = None,
) -> list[Scan]:
    """The scans of a table, a folder of tables, a bag, or several of those, in time order.

    Rows of a sensor that the network lacks are an error, unless `skip_unknown` is set.
    `on_background` gets a time, a sensor and its background (n, 3), every few seconds of a bag.
    """
    paths = [Path(each) for each in ([path] if isinstance(path, str | os.PathLike) else path)]
    if not paths:
        raise InputError("name at least one recording")
    name, scans = listed(map(str, paths), 3) if paths[1:] else str(paths[0]), []
    bags = [each for each in paths if is_bag(each)]
    read, skipped = table_reader(network_file, skip_unknown), set(bags)
    for each in dict.fromkeys(paths):
        if each not in skipped:
            scans += _read_folder(each, read) if os.path.isdir(each) else read(each, False)
    scans = with_one_spelling(name, scans, network_file.network.track.label)
    if bags:
        from kmef_ros.recordings.bags.reader import read_bag  # Only a bag needs rosbags.

        if network_file.measurements and not scans:
            _log.warning("%s: `measurements` describes tables; for a bag, use `input`", name)
        scans += read_bag(bags, network_file, on_background, skip_unknown)
        scans = _all_with_an_arrival(scans)
        warn_of_spellings(name, scans)
    scans.sort(key=lambda scan: scan.t)
    stamps = np.array([scan.t for scan in scans])
    check_span(
        stamps, network_file.network.period, lambda at: f"{name}: sensor {quoted(scans[at].sensor)}"
    )
    _warn_of_labels(name, scans, network_file.network)
    return scans


def warn_of_operations(path: Path, scans: Sequence[Scan]) -> None:
    """For whoever takes the scans of a recorded run by their stamps alone."""
    if scans and scans[0].arrival and (asked := scans[0].arrival.operations):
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


def _all_with_an_arrival(scans: list[Scan]) -> list[Scan]:
    """Beside those of a recorded run, other scans count as having come on time."""
    recorded = next((scan.arrival for scan in scans if scan.arrival), None)
    if recorded is None:
        return scans
    return [
        x if x.arrival else dataclasses.replace(x, arrival=Arrival(x.t, None, recorded.acts))
        for x in scans
    ]


def _read_folder(folder: Path, read: Callable[[Path, bool], list[Scan]]) -> list[Scan]:
    """A folder may hold the truth and other tables too."""
    scans, refusals = [], {}
    for path in tables_in(folder):
        try:
            scans += read(path, True)
        except MissingColumn as error:
            refusals[path] = error
    if not scans:
        raise next(iter(refusals.values()))
    for refusal in refusals.values():
        _log.warning("left out %s", refusal)
    return scans


def _warn_of_labels(name: str, scans: Sequence[Scan], network: Network) -> None:
    labels = sorted({label for scan in scans if scan.labels for label in scan.labels} - {""})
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
