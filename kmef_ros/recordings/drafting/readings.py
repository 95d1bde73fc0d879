"""The readings of topics that are alike, each with every name that may be a sensor's or a tag's."""

import contextlib
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.header import stamp_of
from kmef_ros.drivers.settings import InputSettings
from kmef_ros.recordings.drafting.contents import FRAME, words_of
from kmef_ros.recordings.drafting.own_types import ANCHOR_WORDS, TAG_WORDS, Proposal, points_in

TOPIC, SLOT = "(topic)", "(slot)"

_ID_WORDS = {"id", "ids", "address", "addr", "mac", "eui", "name", "names", "serial"}
_DEVICES = {"beacon", "beacons", "node", "nodes", "src", "source", "dest", "destination", "remote"}
_DEVICES |= {"requester", "responder", "initiator", "device", *ANCHOR_WORDS, *TAG_WORDS}
_NOT_DEVICES = {"msg", "message", "seq", "packet", "frame", "class", "type", "session", "status"}
_NUMBERED = re.compile(r"(?:^|(?<=[_-]))[A-Za-z]+_?\d+(?=[_-]|$)")
_ANY = InputSettings(topic="topic")

# Where a name is: TOPIC, SLOT or a path, and which part of that, or None for all of it.
Source = tuple[str, int | None]


@dataclass
class Reading:
    t: float
    proposal: Proposal
    path: str  # of its value, as `fields` would give it
    value: float  # its range as the driver wrote it, or NaN
    names: dict[Source, Any]
    points: dict[str, tuple[float, ...]]  # those beside it, by the path of their x

    @property
    def topic(self) -> str:
        return self.proposal.contents.topic


def parts_of(name: str) -> list[str]:
    """Of a topic or a frame. `/uwb/tag1_anchor2` has uwb, tag1 and anchor2."""
    parts: list[str] = []
    for part in name.strip("/").split("/"):
        numbered = _NUMBERED.findall(part)
        parts += numbered if len(numbered) == 2 else [part]
    return parts


def is_id(path: str) -> bool:
    words = set(words_of(path.rpartition(".")[2]))
    is_named = bool(words & _ID_WORDS) or bool(words and words <= _DEVICES)
    return path.endswith("frame_id") or (is_named and not words & _NOT_DEVICES)


def readings_of(proposals: Sequence[Proposal]) -> list[Reading]:
    """The valid ones. A topic that has none keeps a reading with no value, to be drafted by."""
    readings = []
    for proposal in proposals:
        own = list(_readings(proposal))
        if not own:
            own = [Reading(0.0, proposal, proposal.path, math.nan, _of_topic(proposal), {})]
        readings += own
    return readings


def _of_topic(proposal: Proposal) -> dict[Source, Any]:
    return {(TOPIC, at): part for at, part in enumerate(parts_of(proposal.contents.topic))}


def _readings(proposal: Proposal) -> Iterator[Reading]:
    contents, main = proposal.contents, proposal.path
    is_list, flag = contents.paths.get(main, False), proposal.fields.get("range", {}).get("valid")

    def is_beside(path: str) -> bool:
        if not contents.paths[path]:
            return True
        lengths = ((len(x.get(path, ())), len(x.get(main, ()))) for x in contents.values)
        return is_list and all(one == other for one, other in lengths)

    ids = [path for path in contents.paths if is_id(path) and is_beside(path)]
    ids = [path for path in ids if not any(type(x) is float for x in contents.all_of(path))]
    points = [paths for paths in points_in(contents) if is_beside(paths[0])]
    # With no ids in a list, a range's place in it is all that tells one anchor from another.
    by_slot = is_list and not proposal.is_directed and not any(contents.paths[x] for x in ids)
    of_topic = _of_topic(proposal)
    for (message, t), values in zip(contents.messages, contents.values, strict=True):
        with contextlib.suppress(Dropped):
            t = stamp_of(message, t, _ANY)
        for path in proposal.numbered or [main]:
            found = values.get(path, [])
            for at, value in enumerate(found if isinstance(found, list) else [found]):
                if "range" not in proposal.fields:
                    value = math.nan
                elif not 0 < value < math.inf or (flag and not _item(values, flag, at)):
                    continue
                names = of_topic | {(each, None): _item(values, each, at) for each in ids}
                if len(parts := parts_of(names.get((FRAME, None)) or "")) == 2:
                    names |= {(FRAME, index): part for index, part in enumerate(parts)}
                own = path
                if by_slot:
                    own, names[SLOT, None] = contents.element(path, at), at
                elif proposal.numbered:
                    names[SLOT, None] = next(filter(str.isdigit, words_of(path)[::-1]), path)
                beside = {x[0]: tuple(_item(values, axis, at) for axis in x) for x in points}
                yield Reading(t, proposal, own, value, names, beside)


def _item(values: dict[str, Any], path: str, at: int) -> Any:
    value = values.get(path, math.nan)
    return value[at] if isinstance(value, list) else value
