"""Turns one node's steps into events and the states of the zones."""

from collections.abc import Mapping
from functools import cached_property

from kmef_ros.errors import InputError
from kmef_ros.settings.zones import Zone
from kmef_ros.tracker.estimate import Source, TrackSet
from kmef_ros.tracker.events import Event, Lives
from kmef_ros.tracker.occupancy import Occupancy, Places, ZoneState
from kmef_ros.tracker.parameters import Parameters


class Report:
    """Of one step."""

    def __init__(
        self, events: list[Event], zones: list[Occupancy], places: Places | None, source: Source
    ) -> None:
        self.events = tuple(events)
        self._held = [(each, sorted(each.members)) for each in zones]
        self._places, self._source = places, source

    @cached_property
    def zones(self) -> tuple[ZoneState, ...]:
        """By name. They are worked out only if they are asked for."""
        if self._places is None:
            return ()
        return tuple([each.state(ids, self._places, self._source) for each, ids in self._held])


class Monitor:
    """Give `note` every step of one node, in order, as `on_step` does."""

    def __init__(self) -> None:
        self._lives = Lives()
        self._settings: Mapping[str, Zone] = {}
        self._zones: list[Occupancy] = []

    def note(self, step: TrackSet) -> Report:
        source = step._source
        if source is None:
            raise InputError("a monitor needs the steps of a tracker, as `on_step` gives them")
        events, zones = self._lives.note(step, source), source.parameters.network.zones
        news = {each.track: each.kind for each in events}
        if zones is not self._settings:
            events += self._change_zones(source.parameters, step.t)
        places = Places(step, source) if self._zones else None
        if places is not None:
            events += [event for each in self._zones for event in each.note(step, places, news)]
        # A track leaves its zones before its last event.
        events.sort(key=lambda each: each.kind in ("merged", "ended"))
        return Report(events, self._zones, places, source)

    def _change_zones(self, parameters: Parameters, t: float) -> list[Event]:
        """A zone that keeps its name keeps its tracks, until they are outside its new polygon."""
        old = {each.name: each for each in self._zones}
        self._settings = zones = parameters.network.zones
        self._zones = [Occupancy(x, zones[x], parameters.ignored) for x in sorted(zones)]
        for each in self._zones:
            if before := old.pop(each.name, None):
                each.members, each.is_new = before.members, before.zone != each.zone
        return [
            Event(t, "left", track, name, "the zone was removed")
            for name, each in old.items()
            for track in sorted(each.members)
        ]
