"""What a node may ask of the shared table, and how the table takes it.

A node announces a track to give it an id, and when the table lacks a track that the node has
published, or knows it worse. That is how nothing is lost to a partition.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from kmef_ros.gaussian.biases import declared_biases
from kmef_ros.gaussian.matrix import from_array
from kmef_ros.gaussian.mixture import Gaussian
from kmef_ros.limits import MAX_BIASES, MAX_TRACKS
from kmef_ros.tracker.ids import Id
from kmef_ros.tracker.management import Manager
from kmef_ros.tracker.parameters import Context, Parameters
from kmef_ros.tracker.record import Command
from kmef_ros.tracker.stitching import likeliest_match
from kmef_ros.tracker.table import Table
from kmef_ros.tracker.track import Component, Track, with_biases, without_biases

_BETTER = 2.25  # how much less variance an announced track must have, to replace a track's state


def applied(table: Table, commands: Sequence[Command], parameters: Parameters) -> Table:
    for command in commands:
        if command.control:
            table = replace(table, control=table.control.merged(command.control))
    for command in commands:
        if command.reset:
            return restarted(table, command.announced[0] if command.announced else None)
        if command.biases and len(table.biases) + len(command.biases) <= MAX_BIASES:
            biases = table.biases.extended(declared_biases(command.biases))
            tracks = tuple(with_biases(each, len(biases)) for each in table.tracks)
            table = replace(table, biases=biases, tracks=tracks)
        if command.announced:
            table = with_announced(table, command.announced, parameters)
        for track in table.tracks if command.follow else ():
            if track.id == table.merged.get(command.follow, command.follow):
                table = replace(table, followed=track.key)
    return table


def restarted(table: Table, prior: Track | None) -> Table:
    """With nothing but the `prior`."""
    table = table.emptied()
    if prior is None:
        return table
    track = with_biases(prior, len(table.biases))
    return replace(table, tracks=(track,), waiting=True, followed=track.key)


def for_announcing(table: Table, parameters: Parameters) -> list[Track]:
    """Its tracks, each standing by itself. To save bytes, a track's modes are merged unless they
    have samples."""
    covariance = from_array(table.biases.covariance)
    tracks = [without_biases(each, covariance) for each in table.tracks]
    for track in () if parameters.on_samples else tracks:
        track.components = [
            Component(x.weight, [_whole(x.state)], x.sensitivity) for x in track.components
        ]
        track.sightings = {}
    return tracks


def _whole(state: Gaussian) -> Gaussian:
    return Gaussian(1.0, state.mean, state.covariance)


def news(table: Table, announced: Sequence[Track], parameters: Parameters) -> list[Track]:
    """Those that would change the table."""
    context, found = Context(parameters, table.step, table.biases), []
    for theirs, ours in zip(announced, _matches(table, announced, context), strict=True):
        if ours is None or Id.of(ours) != Id.of(theirs) or _is_better(theirs, ours, context):
            found.append(theirs)
    return found


def with_announced(table: Table, announced: Sequence[Track], parameters: Parameters) -> Table:
    """Each joins the table's track of the same target, or else is added if it is confirmed."""
    copies = (x.begun_at(table.step) if table.waiting else x.copy() for x in table.tracks)
    table = replace(table, tracks=tuple(copies))
    context = Context(parameters, table.step, table.biases)
    manager = Manager(context, list(table.tracks), table.followed, table.aliases, table.merged)
    for each, ours in zip(announced, _matches(table, announced, context), strict=True):
        theirs = with_biases(each, len(table.biases))
        if ours is not None:
            _merge(ours, theirs, _is_better(each, ours, context))
            manager.keep_older_id(ours, theirs)
            if theirs.key != ours.key and table.find(theirs.key) is None:
                manager.add_alias(theirs.key, ours.key)
        elif theirs.confirmed and len(manager.tracks) < MAX_TRACKS:
            manager.tracks.append(theirs)
    _part_namesakes(manager.tracks)
    tracks, aliases, merged = tuple(manager.tracks), manager.aliases, manager.merged
    return replace(table, tracks=tracks, waiting=False, aliases=aliases, merged=merged)


def _is_better(theirs: Track, ours: Track, context: Context) -> bool:
    if not (theirs.confirmed and ours.confirmed):
        return theirs.confirmed
    d, alike = context.parameters.d, without_biases(ours, context.bias_covariance)
    return _BETTER * theirs.position_variance(d) < alike.position_variance(d)


def _merge(ours: Track, theirs: Track, is_better: bool) -> None:
    if is_better:
        ours.take_state_of(theirs)
        ours.born, ours.hits = min(ours.born, theirs.born), theirs.hits
        ours.confirmed, ours.revisit = True, theirs.revisit
    ours.extent, ours.classes = ours.extent or theirs.extent, ours.classes or theirs.classes
    ours.label = ours.label or theirs.label


def _part_namesakes(tracks: Iterable[Track]) -> None:
    """Two networks that have each counted from 1 may be joined. The older id stays, and the other
    track waits for a new one."""
    used = set()
    for track in sorted(tracks, key=Id.of):
        if track.id in used:
            track.id = track.numbered = 0
        used.add(track.id)


def _matches(table: Table, announced: Sequence[Track], context: Context) -> list[Track | None]:
    """For each, the table's track of the same id, or else key, or else target."""
    by_id, found = {each.id: each for each in table.tracks if each.id}, []
    for theirs in announced:
        ours = by_id.get(table.merged.get(theirs.id, theirs.id))
        is_same = ours is not None and (ours.id != theirs.id or ours.numbered == theirs.numbered)
        found.append(ours if is_same else table.find(theirs.key))
    for index, theirs in enumerate(announced):
        for confirmed in (True, False) if theirs.confirmed else ():
            if found[index] is None:
                free = [x for x in table.tracks if x.confirmed == confirmed and x not in found]
                found[index] = likeliest_match(theirs, free, table.habits, context)
    return found
