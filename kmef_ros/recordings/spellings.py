"""Labels that are one number, written with and without leading zeros."""

import dataclasses
import logging
from collections import defaultdict
from collections.abc import Collection, Mapping

from kmef_ros.io.names import listed, quoted
from kmef_ros.models.scan import Scan

Uses = Collection[tuple[str, str]]  # each sensor and label that go together in some scan

_log = logging.getLogger(__name__)


def one_spelling(name: str, uses: Uses, wanted: str | None) -> dict[str, str]:
    """For tables, since a spreadsheet drops zeros. Gives what each label with several is to be:
    the `wanted` one, or the longest."""
    chosen: dict[str, str] = {}
    groups = _spellings(uses)
    for group in groups:
        chosen |= dict.fromkeys(group, wanted if wanted in group else group[0])
    if groups:
        _log.warning("%s: taken for one label: %s", name, _pairs(groups))
    return chosen


def respelled(scan: Scan, chosen: Mapping[str, str]) -> Scan:
    if not scan.labels:
        return scan
    return dataclasses.replace(scan, labels=tuple(chosen.get(x) or x for x in scan.labels))


def warn_of_spellings(name: str, uses: Uses) -> None:
    """For a bag, whose labels stay as live nodes would take them."""
    if groups := _spellings(uses):
        cure = "if each pair is one target, have the drivers spell it alike"
        _log.warning("%s: taken for different labels: %s; %s", name, _pairs(groups), cure)


def _spellings(uses: Uses) -> list[list[str]]:
    """Of each number that has several, the longest first. A sensor that uses two means two."""
    numbers = defaultdict(list)
    for sensor, label in uses:
        if label.isdecimal():
            numbers[label.lstrip("0")].append((sensor, label))
    groups = []
    for _, own in sorted(numbers.items()):
        sensors, labels = map(set, zip(*own, strict=True))
        if len(labels) > 1 and len(sensors) == len(own):
            groups.append(sorted(labels, key=len, reverse=True))
    return groups


def _pairs(groups: list[list[str]]) -> str:
    return listed((" and ".join(map(quoted, group)) for group in groups), 3)
