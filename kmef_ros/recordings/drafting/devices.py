"""Makes sensors of topics that may hold several sensors' readings, or several tags'."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.config.settings_writer import to_yaml
from kmef_ros.drivers.settings import FieldSettings, InputSettings
from kmef_ros.io.names import listed
from kmef_ros.limits import MAX_LABEL
from kmef_ros.recordings.drafting.contents import FRAME, Contents, words_of
from kmef_ros.recordings.drafting.lengths import UNITS, Scales, scales_of
from kmef_ros.recordings.drafting.own_types import (
    RANGE,
    SINGLE,
    Proposal,
    name_of,
    points_in,
    stated_scale,
)
from kmef_ros.recordings.drafting.readings import (
    SLOT,
    TOPIC,
    Reading,
    is_id,
    parts_of,
    readings_of,
)
from kmef_ros.recordings.drafting.roles import Group, fixed_points, is_proximity, roles_in
from kmef_ros.recordings.drafting.sampling import Sample, Stated, sample_of
from kmef_ros.recordings.drafting.survey import Survey, scatter_of
from kmef_ros.recordings.drafting.transforms import Forest, Transforms

_NO_READING = (2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1)  # the greatest that an integer holds


@dataclass
class Device:
    """A sensor before it is placed. With no `name` of its own it is called after its topic."""

    sample: Sample
    inputs: list[dict[str, Any]]
    scatter: dict[str, float | None]  # for each quantity that it has
    name: str = ""
    reasons: dict[str, str] = field(default_factory=dict)  # for the guessed keys of its inputs
    several_because: str = ""


@dataclass
class _Own:
    """One sensor's readings, each with the groups that name the sensor, its tag's, and the tag."""

    readings: list[tuple[Reading, Sequence[Group], Group | None, Any]] = field(default_factory=list)
    spellings: dict[str, None] = field(default_factory=dict)  # of its name

    def series(self) -> dict[Any, tuple[Array, Array]]:
        """The times and ranges of each tag."""
        found = defaultdict(list)
        for reading, _, _, tag in self.readings:
            found[tag].append((reading.t, reading.value))
        columns = {tag: np.array(sorted(each)).T for tag, each in found.items()}
        return {tag: (t, ranges) for tag, (t, ranges) in columns.items()}


def devices_in(
    proposals: Sequence[Proposal], others: Sequence[Contents], forest: Forest, survey: Survey
) -> Iterator[Device]:
    """The `others` may say where anchors are. What was guessed is added to the cautions."""
    families = defaultdict(list)
    for each in proposals:
        topic, paths = each.contents.topic, tuple(x["path"] for x in each.fields.values())
        families[each.contents.type, paths, len(parts_of(topic)), is_proximity(topic)].append(each)
    for family in families.values():
        yield from _Family(family, others, forest.around(family[0].contents.topic)).devices(survey)


class _Family:
    """Topics of one type, whose names differ only in some of their parts."""

    def __init__(
        self, proposals: Sequence[Proposal], others: Sequence[Contents], tree: Transforms
    ) -> None:
        self._proposals, self._first, self._tree = proposals, proposals[0], tree
        readings = readings_of(proposals)
        self._roles = roles_in(readings, tree)
        self._sensors: dict[tuple[Any, ...], _Own] = defaultdict(_Own)
        for at, (reading, role) in enumerate(zip(readings, self._roles.of_readings, strict=True)):
            if role is not None:
                groups, tags = role
                own = self._sensors[tuple(each.values[at] for each in groups)]
                own.readings.append((reading, groups, tags, tags and tags.values[at]))
                for source in groups[0].sources if groups else ():
                    own.spellings[str(reading.names.get(source, "")).lstrip("/")] = None
        self._ranges = np.array([x.value for x in readings if not np.isnan(x.value)])
        self._codes = np.intersect1d(self._ranges, _NO_READING)
        self._positions, self._positions_at, self._positions_in = self._stated_positions(others)
        self._scales = self._guess_scales()

    def devices(self, survey: Survey) -> Iterator[Device]:
        survey.cautions += [x for x in dict.fromkeys(self._cautions()) if x not in survey.cautions]
        sensors = self._sensors.values()
        frames = Counter(frame for own in sensors for frame in _frames_of(own))
        topics = Counter(x for own in sensors for x in {each[0].topic for each in own.readings})
        tags = sorted({str(x[3]) for own in sensors for x in own.readings if x[2]})
        for key in sorted(self._sensors, key=lambda key: [(len(str(x)), str(x)) for x in key]):
            own = self._sensors[key]
            inputs = self._inputs(own)
            is_whole_topic = not inputs[1:] and topics[inputs[0]["topic"]] == 1
            sample = self._sample(own, inputs[0])
            # A frame that sensors share is not theirs. It may be the tag's, or the world's.
            if not self._first.is_directed:
                alone = [each for each in _frames_of(own) if frames[each] == 1]
                sample.frames = self._frames_named(own) or alone * (len(_frames_of(own)) == 1)
                sample.has_other_frame = {*sample.frames} != _frames_of(own)
            if not is_whole_topic:
                sample.called = "/".join(own.spellings) or "/"
            if position := self._positions.get(key):
                source = self._positions_in or own.readings[0][0].proposal.contents
                metres = [round(each * self._scales.of_positions, 4) for each in position]
                sample.stated = Stated(
                    metres, _only_frame(source), source.topic, self._positions_at
                )
            name = "" if is_whole_topic else "_".join(str(each).strip("/") for each in key)
            device = Device(sample, inputs, self._scatter(own), name, self._reasons(inputs[0]))
            if tags[1:]:
                device.several_because = f"the readings name {listed(tags, 4)}"
            elif self._first.is_directed and self._first.contents.paths.get(self._first.path):
                device.several_because = f"{sample.topic} has a list of detections"
            elif self._first.is_directed and _is_piecemeal(own):
                device.several_because = f"{sample.topic} has several messages for each stamp"
                survey.cautions.append(
                    f"{device.several_because}, so it seems to send a scan's points one by one. "
                    "Only the first of each is used. A topic with whole scans is much better."
                )
            if inputs[1:] and self._first.contents.type not in SINGLE:
                fields = to_yaml(inputs[0]["fields"], inline=True)
                remark = f"Guessed fields such as {fields} ({device.reasons['fields']})."
                survey.cautions += [remark] * (key == min(self._sensors, key=str))
            yield device

    def _stated_positions(
        self, others: Sequence[Contents]
    ) -> tuple[dict[Any, Any], str, Contents | None]:
        """As the driver wrote them, by sensor; their path; and their topic, if another."""
        roles = next(filter(None, self._roles.of_readings))
        if roles[0] and (group := roles[0][0]).positions:
            found = {key: group.positions.get(key[0]) for key in self._sensors}
            return {k: v for k, v in found.items() if v}, group.positions_at, None
        for contents in others:
            for path, by_name in _tables_of_positions(contents):
                found = {
                    key: by_name[name]
                    for key, own in self._sensors.items()
                    for name in own.spellings
                    if name in by_name
                }
                if len(found) > 1:
                    return found, path, contents
        return {}, "", None

    def _guess_scales(self) -> Scales:
        ranges, contents = np.setdiff1d(self._ranges, self._codes), self._first.contents
        if not len(ranges):
            return Scales(1.0, 1.0, "", True, True)
        series: dict[Any, dict[Any, tuple[Array, Array]]] = defaultdict(dict)
        for key, own in self._sensors.items():
            for tag, each in own.series().items():
                series[tag][key] = each
        of_ranges = stated_scale(name_of(contents, self._first.path))
        of_positions = stated_scale(self._positions_at)
        stated = 1.0 if contents.type == RANGE else of_ranges, of_positions
        return scales_of(ranges, list(series.values()), self._positions, stated)

    def _cautions(self) -> Iterator[str]:
        topics, scales = listed((x.contents.topic for x in self._proposals), 2), self._scales
        if self._roles.remark:
            yield f"On {topics}: {self._roles.remark}"
        if not scales.is_sure:
            yield (
                f"On {topics}: {self._first.path} is taken to be in {UNITS[scales.of_ranges]}, but "
                "the bag does not state its unit. Check it, and set `scale` if it is another."
            )
        if not scales.fits:
            yield (
                f"On {topics}: no place has such ranges from anchors at {self._positions_at}. "
                "Check the positions, and the unit of the ranges."
            )
        yield from (doubt for each in self._proposals for doubt in each.doubts)

    def _inputs(self, own: _Own) -> list[dict[str, Any]]:
        """One for each topic, or for each tag on it if no one field names the tag."""
        inputs: dict[Any, dict[str, Any]] = {}
        for reading, groups, tags, tag in own.readings:
            paths = [] if tags is None else [x for x, part in tags.sources if _is_field(x, part)]
            key = reading.topic, reading.path, id(tags), None if paths else tag
            if key not in inputs:
                settings = {"topic": reading.topic, "type": reading.proposal.contents.type}
                where, fields = _where(reading, groups, tags), self._fields(reading)
                # A second tag may come later than what was read.
                if paths := paths or [x for x, _ in reading.names if not tags and _is_tags_id(x)]:
                    fields["id"] = paths[0]
                guessed: dict[str, Any] = {"where": where, "fields": fields}
                if tags and not paths:
                    guessed["label"] = str(tag)[:MAX_LABEL]
                if len(self._codes):
                    guessed["max"] = {"range": float(self._codes[0] - 1) * self._scales.of_ranges}
                inputs[key] = settings | {name: each for name, each in guessed.items() if each}
        return sorted(inputs.values(), key=lambda each: (each["topic"], each.get("label", "")))

    def _fields(self, reading: Reading) -> dict[str, Any]:
        if reading.proposal.contents.type in SINGLE:
            return {}
        fields = {name: dict(each) for name, each in reading.proposal.fields.items()}
        if "range" in fields:
            first = fields["range"]
            contents, slot = reading.proposal.contents, reading.names.get((SLOT, None))
            if slot is not None and contents.paths.get(first.get("valid", "")):
                first["valid"] = contents.element(first["valid"], slot)
            first["path"] = reading.path
            if self._scales.of_ranges != 1:
                first["scale"] = self._scales.of_ranges
        return {name: each if len(each) > 1 else each["path"] for name, each in fields.items()}

    def _reasons(self, settings: Mapping[str, Any]) -> dict[str, str]:
        why = "by their names"
        if self._first.contents.type in SINGLE:
            why = "it names the tag"
        elif "range" in settings["fields"] and self._scales.reason:
            why += f"; {self._scales.reason}"
        return {"fields": why, "max": "the greatest integer stands for no reading"}

    def _sample(self, own: _Own, settings: Mapping[str, Any]) -> Sample:
        contents = next(
            x.contents for x in self._proposals if x.contents.topic == settings["topic"]
        )
        reading = InputSettings(topic="topic", type=contents.type)
        if self._first.is_directed:
            fields = {
                name: FieldSettings(**each) if isinstance(each, dict) else each
                for name, each in settings.get("fields", {}).items()
            }
            where = settings.get("where", {})
            reading = InputSettings(topic="topic", type=contents.type, fields=fields, where=where)
        messages = contents.messages if self._first.is_directed else contents.messages[:50]
        sample = sample_of(contents.topic, reading, messages)
        steps = np.concatenate([np.diff(np.unique(t)) for t, _ in own.series().values()])
        sample.interval = float(np.median(steps)) if len(steps) else sample.interval
        return sample

    def _frames_named(self, own: _Own) -> list[str]:
        """The frame that tf has under the sensor's name, or as an anchor of its number."""
        return self._tree.frames_called(list(own.spellings))[:1]

    def _scatter(self, own: _Own) -> dict[str, float | None]:
        names = [*self._first.fields] if "x" not in self._first.fields else ["range", "bearing"]
        scatter: dict[str, float | None] = dict.fromkeys(names)
        t, ranges = max(own.series().values(), key=lambda each: len(each[0]))
        # With several detections at a time, successive ones are not of one thing.
        if np.isfinite(ranges).all() and len(np.unique(t)) > 0.95 * len(t):
            scatter["range"] = scatter_of(t, ranges * self._scales.of_ranges, False)
        return scatter


def _is_field(path: str, part: int | None) -> bool:
    return path not in (TOPIC, SLOT) and part is None


def _is_piecemeal(own: _Own) -> bool:
    return any(len(np.unique(t)) < 0.8 * len(t) for t, _ in own.series().values())


def _is_tags_id(path: str) -> bool:
    return "tag" in words_of(path.rpartition(".")[2])


def _where(reading: Reading, groups: Sequence[Group], tags: Group | None) -> dict[str, Any]:
    """What tells the sensor's readings from the others on that topic."""
    if tags and not any(_is_field(*source) for source in tags.sources):
        groups = [*groups, tags]
    paths = [each.sources[0][0] for each in groups]
    return {x: reading.names.get((x, None), "") for x in paths if x not in (TOPIC, SLOT)}


def _frames_of(own: _Own) -> set[str]:
    return {str(each[0].names.get((FRAME, None), "")).lstrip("/") for each in own.readings}


def _only_frame(contents: Contents) -> str:
    paths = [path for path in contents.paths if path.endswith(FRAME)]
    frames = {each.lstrip("/") for path in paths[:1] for each in contents.all_of(path)}
    return frames.pop() if len(frames) == 1 else ""


def _tables_of_positions(contents: Contents) -> Iterator[tuple[str, dict[str, Any]]]:
    """Of a topic that lists anchors: a point's path, and its value for each name of an id."""
    for paths in points_in(contents):
        points = list(zip(*map(contents.all_of, paths), strict=False))
        for path in filter(is_id, contents.paths):
            if len(names := contents.all_of(path)) == len(points):
                yield paths[0], fixed_points(list(zip(map(str, names), points, strict=True)))
