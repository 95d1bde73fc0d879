"""Reads the start of the topics that need a closer look than their type, and lists their fields."""

from collections import Counter, defaultdict
from collections.abc import Container, Mapping
from dataclasses import dataclass, field

from kmef_ros.drivers.adapters import ADAPTERS
from kmef_ros.errors import InputError
from kmef_ros.io.names import listed
from kmef_ros.recordings.bags.bag import Bag
from kmef_ros.recordings.drafting.contents import Contents, contents_of, words_of
from kmef_ros.recordings.drafting.own_types import SINGLE, Proposal, may_be_reading, proposal_for
from kmef_ros.recordings.drafting.readings import is_id
from kmef_ros.recordings.drafting.survey import Survey

_GLANCE = 100  # messages that show whether a topic is worth reading on
_OF_A_TYPE = 20_000  # messages that are read, of all its topics together
_MOST_FIELDS = 40  # that are listed of a topic
_OF_ANCHORS = {"anchor", "anchors", "beacon", "beacons", "stations"}
_MARKERS = ("visualization_msgs/msg/Marker", "visualization_msgs/msg/MarkerArray")


@dataclass
class Topics:
    proposals: list[Proposal] = field(default_factory=list)
    unread: list[Contents] = field(default_factory=list)  # in which no reading was recognised
    of_anchors: list[Contents] = field(default_factory=list)  # which may say where those are


def read_topics(bag: Bag, types: Mapping[str, str], survey: Survey) -> Topics:
    """Those of single readings, and those of a type with no adapter that may be a sensor's."""
    topics, refusals, cut = Topics(), defaultdict(list), []
    counts, alike = {each.name: each.count for each in bag.topics}, Counter(types.values())
    for topic, kind in sorted(types.items()):
        is_of_anchors = not _OF_ANCHORS.isdisjoint(words_of(f"{topic} {kind}"))
        is_wanted = (kind in SINGLE or kind not in ADAPTERS) and may_be_reading(topic, kind)
        if not (is_wanted or (is_of_anchors and kind in _MARKERS)):
            continue
        try:
            contents = contents_of(bag, topic, kind, _GLANCE)
        except InputError as error:
            if kind in SINGLE:
                raise
            refusals[str(error).removeprefix(f"{bag.path}: ")].append(topic)
            continue
        if kind in _MARKERS:
            topics.of_anchors.append(contents)
            continue
        if counts[topic] > _GLANCE and (contents.has_unseen_fields or proposal_for(contents)):
            contents = contents_of(bag, topic, kind, max(_GLANCE, _OF_A_TYPE // alike[kind]))
        if proposal := proposal_for(contents):
            topics.proposals.append(proposal)
            if len(contents.messages) < counts[topic] and _has_ids(contents):
                cut.append(contents)
        else:
            topics.unread.append(contents)
            topics.of_anchors += [contents] * is_of_anchors
    for cause, names in refusals.items():
        survey.cautions.append(f"{listed(names, 3)} cannot be read, as {cause}.")
    if spans := [each.messages[-1][1] - each.messages[0][1] for each in cut if each.messages]:
        survey.cautions.append(
            f"Only the first {min(spans):.0f} s of {listed((x.topic for x in cut), 3)} were read. "
            "If other anchors are first heard later, add them; if other tags, use `targets: many`."
        )
    return topics


def list_fields(topics: Topics, used: Container[str], survey: Survey) -> None:
    """Under each topic of a driver's own type, for a user who has no ROS to look with."""
    read = [each.contents for each in topics.proposals if each.contents.type not in SINGLE]
    first_of_type: dict[str, Contents] = {}
    for contents in (*read, *topics.unread):
        first_of_type.setdefault(contents.type, contents)
    for contents in first_of_type.values():
        note = "  (read above)" * any(contents is each for each in read)
        survey.spare_topics[contents.topic] = contents.type + note
        examples = list(contents.examples())
        for path, shown in examples[:_MOST_FIELDS]:
            survey.spare_topics[f"{contents.topic}  {path}:"] = shown
        if more := examples[_MOST_FIELDS:]:
            survey.spare_topics[f"{contents.topic}  …"] = listed((path for path, _ in more), 60)
    if unread := [each for each in topics.unread if each.topic not in used]:
        first = unread[0]
        survey.cautions.append(
            f"No reading was recognised on {listed((x.topic for x in unread), 4)}. The file "
            "ends with their fields and sample values. To use one, give a sensor an input "
            "such as "
            f"{{topic: {first.topic}, type: {first.type}, fields: {{range: FIELD}}}}."
        )


def _has_ids(contents: Contents) -> bool:
    """Whether its messages tell one device from another."""
    return any(len(set(contents.all_of(path))) > 1 for path in filter(is_id, contents.paths))
