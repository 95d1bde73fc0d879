"""A prediction's tracks, sorted once for all the scans of its step."""

from kmef_ros.tracker.existence import is_dormant
from kmef_ros.tracker.parameters import Context
from kmef_ros.tracker.track import Track


class Scene:
    context: Context
    tracks: list[Track]
    by_key: dict[int, Track]  # and by each former key
    active: list[Track]  # confirmed, and taking any detection
    tentative: list[Track]
    labels: set[str]  # those of confirmed tracks

    def __init__(self, context: Context, tracks: list[Track], aliases: dict[int, int]) -> None:
        self.context, self.tracks, self.by_key = context, tracks, {}
        self.active, self.tentative, self.labels = [], [], set()
        for track in tracks:
            self.by_key[track.key] = track
            if not track.confirmed:
                self.tentative.append(track)
            elif not is_dormant(track, context.parameters):
                self.active.append(track)
            if track.confirmed and track.label:
                self.labels.add(track.label)
        for old, new in aliases.items():
            if new in self.by_key:
                self.by_key[old] = self.by_key[new]
