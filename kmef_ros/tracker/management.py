"""Track management: after the update, tracks are confirmed, stitched and ended."""

from collections.abc import Mapping

from kmef_ros.limits import MAX_TRACKS
from kmef_ros.tracker.existence import exclude_overlaps, has_ended, is_ready
from kmef_ros.tracker.habits import Arrival, Habits
from kmef_ros.tracker.ids import with_alias
from kmef_ros.tracker.parameters import Context
from kmef_ros.tracker.stitching import newcomer_probability, resumed_by, wearer_of
from kmef_ros.tracker.track import Track
from kmef_ros.tracker.zones import is_in_any


class Manager:
    """Of tracks that are the step's own copies, which it changes in place."""

    context: Context
    tracks: list[Track]
    followed: int
    aliases: Mapping[int, int]
    merged: Mapping[int, int]
    arrivals: list[Arrival]
    returns: int  # tracks that have resumed one whose target had vanished in view
    shed: int

    def __init__(
        self,
        context: Context,
        tracks: list[Track],
        followed: int,
        aliases: Mapping[int, int],
        merged: Mapping[int, int],
    ) -> None:
        self.context, self.tracks, self.followed = context, tracks, followed
        self.aliases, self.merged, self.arrivals, self.shed = aliases, merged, [], 0
        self.returns = 0

    def confirm(self, habits: Habits) -> None:
        """Each track that is ready becomes a new target or resumes a known one. A young one may
        yet turn out to resume one that has faded since."""
        step, due, unseen = self.context.step, [], []
        period = self.context.parameters.period
        labelled: dict[str, Track] = {}
        if self.context.parameters.ignored:
            self._leave_zones_out()
        if len(self.tracks) > 1:
            exclude_overlaps(self.tracks, self.context.parameters)
        for index in range(len(self.tracks)):
            track = self.tracks[index]
            if is_ready(track) or (track.confirmed and track.is_young() and track.last_hit == step):
                due.append((-round(track.log_odds, 6), index, track))
            if track.confirmed and track.last_hit < step:
                unseen.append(track)
            if track.confirmed and track.label:
                labelled.setdefault(track.label, track)
        for _, _, track in sorted(due):
            old = labelled.get(track.label)
            if old is None or old is track:
                old = resumed_by(track, unseen, habits, self.context)
            elif not track.confirmed and old.scans_in(step - old.last_hit, period) < 1:
                wearer = wearer_of(track, old, self.tracks, habits, self.context)
                if wearer is None and not old.was_anonymous:
                    wearer = old  # It is the tag's own track, and nobody else's.
                if wearer is None and track.is_young():
                    continue  # A few reflections must not take the label away.
                if wearer is not old:
                    old.label, old = "", wearer
            if not track.confirmed and track.label not in labelled:
                chance = newcomer_probability(track, unseen, habits, self.context)
                self.arrivals.append(Arrival(track, chance))
            if old is not None:
                self.returns += old.log_odds < 0
                self.stitch(old, track)
                if old in unseen:
                    unseen.remove(old)
            else:
                track.confirmed = True
            if track.label:
                labelled[track.label] = track if old is None else old

    def _leave_zones_out(self) -> None:
        kept, ignored = [], self.context.parameters.ignored
        for track in self.tracks:
            if track.confirmed or not is_in_any(ignored, track.likeliest().mean):
                kept.append(track)
        self.tracks = kept

    def keep_older_id(self, track: Track, other: Track) -> None:
        """The two are one target, and `track` goes on."""
        younger = other.id
        if younger and (not track.id or (other.numbered, younger) < (track.numbered, track.id)):
            younger, track.id, track.numbered = track.id, other.id, other.numbered
        if younger and younger != track.id:
            self.merged = with_alias(self.merged, younger, track.id)

    def stitch(self, old: Track, new: Track) -> None:
        """The old track goes on, with the better supported of the two states."""
        if old.last_hit < self.context.step or new.support > old.support:
            old.take_state_of(new)
        self.keep_older_id(old, new)
        better, worse = (new, old) if new.hits > old.hits else (old, new)
        old.extent, old.classes = better.extent or worse.extent, better.classes or worse.classes
        old.label, old.hits = old.label or new.label, old.hits + new.hits
        old.revisit, old.signal = max(old.revisit, new.revisit), max(old.signal, new.signal)
        if new.confirmed or self.followed == new.key:  # Only then can a record name it.
            self.add_alias(new.key, old.key)
        if self.followed == new.key:
            self.followed = old.key
        self.tracks.remove(new)

    def add_alias(self, former: int, key: int) -> None:
        self.aliases = with_alias(self.aliases, former, key)

    def end(self, spared: int) -> None:
        """Drops the tracks that have ended, but for the one with that key, and the least likely
        past the limit."""
        kept: list[Track] = []
        for track in self.tracks:
            is_spared = track.key == spared and track.confirmed
            if is_spared or not has_ended(track, self.context.step, self.context.parameters):
                kept.append(track)
        if len(kept) > MAX_TRACKS:
            self.shed += len(kept) - MAX_TRACKS
            worth = []
            for track in kept:
                worth.append((track.key == spared, track.confirmed, round(track.log_odds, 6)))
            order = sorted(range(len(kept)), key=worth.__getitem__, reverse=True)
            kept = [kept[index] for index in sorted(order[:MAX_TRACKS])]
        if self.aliases and len(kept) < len(self.tracks):
            alive = {each.key for each in kept}
            self.aliases = {former: key for former, key in self.aliases.items() if key in alive}
        if self.merged and len(kept) < len(self.tracks):
            alive = {each.id for each in kept}
            self.merged = {former: now for former, now in self.merged.items() if now in alive}
        self.tracks = kept
