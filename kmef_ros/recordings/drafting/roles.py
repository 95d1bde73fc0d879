"""Tells which of the names that readings carry are sensors', and which are tags'."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kmef_ros.io.names import listed
from kmef_ros.recordings.drafting.contents import FRAME, words_of
from kmef_ros.recordings.drafting.own_types import ANCHOR_WORDS, TAG_WORDS
from kmef_ros.recordings.drafting.readings import SLOT, TOPIC, Reading, Source
from kmef_ros.recordings.drafting.transforms import Transforms

# A robot's ring of these has topics and frames much like anchors', and no tags.
PROXIMITY = {"sonar", "sonars", "ultrasonic", "ultrasound", "ir", "infrared", "cliff", "bumper"}

_RADIOS = {"uwb", "usbl", "aoa", "modem", "beacon", "beacons", "transponder", "tag", "tags"}
_MOST_NAMES = 500  # an id with more values is a counter
_STEADY = 0.05  # of the usual range; one that changes less is between things that stand
_REASONS = (
    "tf holds their frames still in the world",
    "the messages give them fixed positions",
    "of what they are called",
    "tf holds their frames still",
    "of their initials",
    "a sensor that measures angles has its own topic or frame",
)


@dataclass(eq=False)
class Group:
    """Things of one kind. Its `sources` all name the same thing in each reading."""

    sources: list[Source]
    values: list[Any]  # the first source's in each reading
    # For being sensors (1) or tags (-1), in the order of `_REASONS`.
    evidence: tuple[int, ...] = ()
    positions: dict[Any, tuple[float, ...]] = field(default_factory=dict)
    positions_at: str = ""  # their path

    @property
    def names(self) -> list[Any]:
        return sorted(set(self.values), key=lambda each: (len(str(each)), str(each)))

    @property
    def leaning(self) -> int:
        return next(filter(None, self.evidence), 0)

    def __str__(self) -> str:
        where = {TOPIC: "the topics' names", SLOT: "the order of the ranges"}
        source = self.sources[0][0]
        return f"{listed(map(str, self.names), 4)} (in {where.get(source, source)})"


@dataclass
class Roles:
    """For each reading the groups that name its sensor, and that of its tag. None leaves it out."""

    of_readings: list[tuple[Sequence[Group], Group | None] | None]
    remark: str = ""  # on how they were told apart


def roles_in(readings: Sequence[Reading], tree: Transforms) -> Roles:
    groups = _groups(readings)
    for group in groups:
        _weigh(group, readings, tree, bool(groups[1:]))
    groups.sort(key=lambda group: (group.evidence, len(group.names)), reverse=True)

    def alike(sensors: Sequence[Group], tags: Group | None, remark: str = "") -> Roles:
        return Roles([(sensors, tags)] * len(readings), remark)

    if not groups or is_proximity(readings[0].topic):
        return alike(groups, None)
    first, last = groups[0], groups[-1]
    if first is last:
        if first.leaning < 0:
            return alike([], first, f"{first} are taken for tags, all read by one sensor.")
        is_by_order = first.sources[0][0] == SLOT
        return alike(groups, None, f"{first} are each taken for one anchor." * is_by_order)
    reason = next(
        (why for why, a, b in zip(_REASONS, first.evidence, last.evidence, strict=True) if a != b),
        "",
    )
    if not reason and _are_peers(first, last):
        return _of_peers(readings, first, last)
    if last.leaning > 0 and first.positions and not last.positions:
        return alike([first], None)  # Such as a driver whose topic anchor0 is of the nearest one.
    if last.leaning > 0 or (last.leaning == 0 and not _is_grid(first, last)):
        return alike(groups, None)
    # Another id, such as an antenna's, changes nothing. Another topic is another sensor.
    sensors = [first, *(x for x in groups[1:-1] if x.sources[0][0] in (TOPIC, SLOT))]
    remark = f"{first} are taken for sensors and {last} for tags"
    if reason:
        remark += f", because {reason}."
    elif len(first.names) > len(last.names):
        remark += ", only because a site has more anchors than tags as a rule. Check that."
    else:
        remark += ", but nothing in the bag tells which are which. Check that."
    return alike(sensors, last, remark)


def is_proximity(topic: str) -> bool:
    return not PROXIMITY.isdisjoint(words_of(topic))


def _groups(readings: Sequence[Reading]) -> list[Group]:
    """One for each kind of name that varies."""
    sources = dict.fromkeys(source for each in readings for source in each.names)
    groups: list[Group] = []
    for source in sorted(sources, key=lambda each: (each[0] != TOPIC, each[0] == FRAME)):
        values = [each.names.get(source, "") for each in readings]
        count = len(set(values))
        is_counter = count > _MOST_NAMES or (count > 8 and count > len(values) / 2)
        if count == 1 or (source[0] != TOPIC and (is_counter or _is_track_id(source, readings))):
            continue
        if same := [x for x in groups if _count(x.values, values) == count == _count(x)]:
            same[0].sources.append(source)
        else:
            groups.append(Group([source], values))
    # A name for each pair, such as a frame `tag1_anchor2`, adds nothing to those of its parts.
    return [each for each in groups if not _is_pair(each, groups)]


def _count(*columns: Any) -> int:
    """Of the distinct combinations."""
    return len(set(zip(*(getattr(each, "values", each) for each in columns), strict=True)))


def _is_pair(group: Group, groups: Sequence[Group]) -> bool:
    fewer = [each for each in groups if _count(each) < _count(group)]
    pairs = itertools.combinations(fewer, 2)
    return any(_count(*pair) == _count(group) == _count(group, *pair) for pair in pairs)


def _is_track_id(source: Source, readings: Sequence[Reading]) -> bool:
    """A radar's own numbers for its tracks mean nothing to another sensor."""
    proposal = readings[0].proposal
    if not proposal.is_directed or source[0] == FRAME or ANCHOR_WORDS & set(words_of(source[0])):
        return False
    contents = proposal.contents
    return _RADIOS.isdisjoint(words_of(" ".join([contents.topic, contents.type, *contents.paths])))


def _weigh(group: Group, readings: Sequence[Reading], tree: Transforms, has_company: bool) -> None:
    """A lone group's initial is no evidence: t1 and t2 may be robots."""
    _find_positions(group, readings)
    spellings = [{str(each.names.get(x, "")) for each in readings} for x in group.sources]
    words = {word for path, _ in group.sources if path != FRAME for word in words_of(path)}
    initials = set()
    for names in spellings:
        shared = set.intersection(*(set(words_of(name)) for name in names))
        words |= shared
        initials |= shared & {words_of(name)[0] for name in names if words_of(name)}
    # The last word decides: `anchors.tag_id` is a tag's.
    leaves = {x for path, _ in group.sources for x in words_of(path.rpartition(".")[2])}
    called = _either(leaves, ANCHOR_WORDS, TAG_WORDS) or _either(words, ANCHOR_WORDS, TAG_WORDS)
    in_tf = [tree.steadiness([name.lstrip("/") for name in names]) for names in spellings]
    in_world, elsewhere = max(in_tf)
    has_own = any(path in (TOPIC, FRAME) for path, _ in group.sources)
    group.evidence = (
        in_world,
        int(bool(group.positions)),
        called,
        elsewhere,
        _either(initials, {"a", "an"}, {"t"}) * has_company,
        (1 if has_own else -1) * readings[0].proposal.is_directed,
    )


def _either(words: set[str], of_sensors: set[str], of_tags: set[str]) -> int:
    return bool(words & of_sensors) - bool(words & of_tags)


def _find_positions(group: Group, readings: Sequence[Reading]) -> None:
    """A point that is always the same for one name, and differs between names."""
    for path in readings[0].points if "x" not in readings[0].proposal.fields else ():
        pairs = zip(group.values, readings, strict=True)
        found = fixed_points([(name, x.points[path]) for name, x in pairs if path in x.points])
        if len(found) > max(1, len(group.positions)):
            group.positions, group.positions_at = found, path


def fixed_points(seen: Sequence[tuple[Any, tuple[float, ...]]]) -> dict[Any, tuple[float, ...]]:
    """By name. Empty if any of them moves. One that names share is a code for "not known"."""
    points: dict[Any, tuple[float, ...]] = {}
    for name, point in seen:
        is_point = all(isinstance(each, int | float) and math.isfinite(each) for each in point)
        if is_point and points.setdefault(name, point) != point:
            return {}
    counts = Counter(points.values())
    return {name: point for name, point in points.items() if counts[point] == 1}


def _is_grid(one: Group, other: Group) -> bool:
    """Whether several of each kind meet several of the other, as anchors and tags do."""
    if _count(one, other) <= max(_count(one), _count(other)):
        return False
    # With no other sign, /front/left and /rear/right are more likely two sensors.
    in_topics = [each for each in (one, other) if each.sources[0][0] == TOPIC]
    is_numbered = all(any(map(str.isdigit, str(x))) for each in in_topics for x in each.names)
    return len(in_topics) < 2 or is_numbered or one.leaning > 0


def _are_peers(one: Group, other: Group) -> bool:
    """Whether the same devices are at both ends. Numbers may overlap by chance, but then pair."""
    is_paired = any(a == b for a, b in zip(one.values, other.values, strict=True))
    return len(set(one.values) & set(other.values)) > 1 and not is_paired


def _of_peers(readings: Sequence[Reading], one: Group, other: Group) -> Roles:
    pairs = list(zip(one.values, other.values, strict=True))
    series = defaultdict(list)
    for pair, reading in zip(pairs, readings, strict=True):
        if not math.isnan(reading.value):
            series[frozenset(pair)].append(reading.value)
    usual = np.median([float(np.median(each)) for each in series.values()] or [0.0])
    spreads = {pair: np.ptp(np.quantile(each, [0.1, 0.9])) for pair, each in series.items()}
    changing = [pair for pair, spread in spreads.items() if spread > _STEADY * usual]
    devices = Group(one.sources, one.values + other.values)
    standing = devices.names
    while left := [pair for pair in changing if pair <= set(standing)]:
        standing.remove(max(standing, key=lambda name: sum(name in pair for pair in left)))
    steady = [pair for pair in series if pair <= set(standing)]
    if len(steady) < 3 or not changing:
        remark = (
            f"{devices} range to each other, and the bag does not tell which are anchors. So each "
            "pair is a sensor, which is wrong: keep one for each anchor, and give it an `input` "
            "with a `label` for each tag."
        )
        return Roles([([one, other], None)] * len(readings), remark)
    roles = {(True, False): ([one], other), (False, True): ([other], one)}
    remark = (
        f"{devices} range to each other. {listed(map(str, standing))} are taken for anchors, only "
        "because the ranges between them stay the same; a tag that stood still is among them."
    )
    return Roles([roles.get((a in standing, b in standing)) for a, b in pairs], remark)
