"""Labels that are one number, written with and without leading zeros."""

import dataclasses
import logging
from collections import defaultdict
from collections.abc import Sequence

from kmef_ros.io.names import listed, quoted
from kmef_ros.models.scan import Scan

_log = logging.getLogger(__name__)


def with_one_spelling(name: str, scans: list[Scan], wanted: str | None) -> list[Scan]:
    """For tables, since a spreadsheet drops zeros. It is the `wanted` one, or the longest."""
    chosen: dict[str, str] = {}
    groups = _spellings(scans)
    for group in groups:
        chosen |= dict.fromkeys(group, wanted if wanted in group else group[0])
    if not groups:
        return scans
    _log.warning("%s: taken for one label: %s", name, _pairs(groups))
    return [
        dataclasses.replace(scan, labels=tuple(chosen.get(x) or x for x in scan.labels))
        if scan.labels
        else scan
        for scan in scans
    ]


def warn_of_spellings(name: str, scans: Sequence[Scan]) -> None:
    """For a bag, whose labels stay as live nodes would take them."""
    if groups := _spellings(scans):
        cure = "if each pair is one target, have the drivers spell it alike"
        _log.warning("%s: taken for different labels: %s; %s", name, _pairs(groups), cure)


def _spellings(scans: Sequence[Scan]) -> list[list[str]]:
    """Of each number that has several, the longest first. A sensor that uses two means two."""
    numbers = defaultdict(list)
    for sensor, label in {(scan.sensor, x) for scan in scans for x in scan.labels or ()}:
        if label.isdecimal():
            numbers[label.lstrip("0")].append((sensor, label))
    groups = []
    for _, uses in sorted(numbers.items()):
        sensors, labels = map(set, zip(*uses, strict=True))
        if len(labels) > 1 and len(sensors) == len(uses):
            groups.append(sorted(labels, key=len, reverse=True))
    return groups


def _pairs(groups: list[list[str]]) -> str:
    return listed((" and ".join(map(quoted, group)) for group in groups), 3)
