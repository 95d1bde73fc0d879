"""The events in each track's life, from one node's steps."""

from typing import NamedTuple

from kmef_ros.tracker import causes
from kmef_ros.tracker.estimate import Estimate, Source, TrackSet, TrackStatus

KINDS = ("confirmed", "coasting", "lost", "resumed", "merged", "ended", "entered", "left")


class Event(NamedTuple):
    """A change in a track's life, or its entry to or exit from a `zone`, with the `cause`."""

    t: float
    kind: str  # one of `KINDS`
    track: int
    zone: str  # that was entered or left
    cause: str


class Lives:
    """A track's first event is `confirmed`, and its last is `merged` or `ended`."""

    def __init__(self) -> None:
        self._tracks: dict[int, Estimate] = {}  # as they were in the last step
        self._source: Source | None = None

    def note(self, step: TrackSet, source: Source) -> list[Event]:
        found, known, tracks = [], self._tracks, {}
        for each in step.tracks:
            before = known.pop(each.track, None)
            if before is not None:
                tracks[each.track] = each
                if each.status != before.status and each.status != TrackStatus.TENTATIVE:
                    found.append(_change(each, before))
            elif each.track and each.status in (TrackStatus.CONFIRMED, TrackStatus.COASTING):
                tracks[each.track] = each
                found.append(Event(step.t, "confirmed", each.track, "", causes.why_confirmed(each)))
                if each.status == TrackStatus.COASTING:  # This node has only now learnt of it.
                    found.append(_change(each, each))
        for track, last in known.items():
            if older := source.table.merged.get(track):
                kind, cause = "merged", f"it was on the target of track {older}, which is older"
            else:
                kind, cause = "ended", causes.why_ended(last, self._source or source, source)
            found.append(Event(step.t, kind, track, "", cause))
        self._tracks, self._source = tracks, source
        return found


def ids_given_before(first: int, step: TrackSet) -> set[int]:
    """Of the step's tracks, those that had their ids before the step `first`."""
    return {each.track for each in step.tracks if each.track and each._track.numbered < first}


def _change(now: Estimate, before: Estimate) -> Event:
    if now.status == TrackStatus.CONFIRMED:
        kind, cause = "resumed", causes.why_resumed(now, before)
    elif now.status == TrackStatus.COASTING:
        kind, cause = "coasting", causes.why_coasting(now)
    else:
        kind, cause = "lost", causes.why_lost(now)
    return Event(now.t, kind, now.track, "", cause)
