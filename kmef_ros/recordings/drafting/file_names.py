"""Finds the sensors and the tags that only the names of a recording's files tell."""

import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from kmef_ros.io.limits import MAX_NAME_LENGTH
from kmef_ros.io.units import squash
from kmef_ros.recordings.drafting.arrivals import times_of
from kmef_ros.recordings.drafting.naming import pairs_in, tags_in
from kmef_ros.recordings.drafting.questions import Answers
from kmef_ros.recordings.drafting.survey import Description, distinct_names
from kmef_ros.recordings.tables.sensor_names import named_in
from kmef_ros.recordings.tables.table import Table


def name_files(
    tables: Mapping[Path, Table], descriptions: Mapping[Path, Description], answers: Answers
) -> dict[Path, str]:
    """The sensor of each file that names none inside it. A file of one tag gets its label."""
    owned = {path: each.sections()[0].get("sensors") for path, each in descriptions.items()}
    nameless = [path for path in tables if "sensor" not in tables[path] and not owned[path]]
    plain = [p for p in tables if "target" not in tables[p] and not descriptions[p].targets]
    if shared := [path for path in plain if path not in nameless]:
        stems = list(map(_stem, shared))
        tags = tags_in(stems, only_if_said=True)
        if not tags and _are_alike_and_at_once([next(tables[x].parts()) for x in shared]):
            tags = tags_in(stems)
        for path, tag in zip(shared, tags or (), strict=False):
            descriptions[path].targets[tag] = {}
    if not nameless:
        return {}
    stems = list(map(_stem, nameless))
    pairs = pairs_in(stems, "files", answers) if {*nameless} <= {*plain} else None
    if pairs:
        sensors = {squash(sensor): sensor for sensor, _ in pairs}
        for path, (sensor, tag) in zip(nameless, pairs, strict=True):
            is_clear = named_in(path.stem, sensors) == sensor
            descriptions[path].targets[tag] = {} if is_clear else {"sensors": {sensor: _stem(path)}}
        return {path: sensor for path, (sensor, _) in zip(nameless, pairs, strict=True)}
    short = distinct_names([re.findall(r"[^\W_]+", stem) or ["sensor"] for stem in stems])
    names = {squash(name): name for name in short}
    is_clear = [named_in(path.stem, names) for path in nameless] == short
    return dict(zip(nameless, short if is_clear else stems, strict=True))


def _stem(path: Path) -> str:
    return path.name.partition(".")[0][:MAX_NAME_LENGTH]


def _are_alike_and_at_once(tables: Sequence[Table]) -> bool:
    """Files in which the same sensors range at the same time are of different tags."""
    if len(tables) < 2 or any("bearing" in each or "x" in each for each in tables):
        return False
    sensors = [
        set(each.texts("sensor") if "sensor" in each else getattr(each.settings, "sensors", ()))
        for each in tables
    ]
    spans = [(t.min(), t.max()) for t in map(times_of, tables)]
    overlap = min(end for _, end in spans) - max(start for start, _ in spans)
    is_at_once = overlap > min(end - start for start, end in spans) / 2
    return bool(is_at_once) and all(a & b for a, b in itertools.pairwise(sensors))
