"""What a node may ask of the shared table, and how the table takes it.

A node announces a track to fix its id while a sensor is missing, and when it has taken over a table
that lacks the track or knows it worse. That is how nothing is lost to a partition.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from kmef_ros.gaussian.biases import declared_biases
from kmef_ros.gaussian.matrix import from_array
from kmef_ros.limits import MAX_BIASES, MAX_TRACKS
from kmef_ros.tracker.ids import issued_by_either, keeps_id, next_id
from kmef_ros.tracker.management import Manager
from kmef_ros.tracker.parameters import Context, Parameters
from kmef_ros.tracker.record import Command
from kmef_ros.tracker.stitching import likeliest_match
from kmef_ros.tracker.table import Table
from kmef_ros.tracker.track import Track, with_biases, without_biases

_BETTER = 2.25  # how much less variance an announced track must have, to replace a track's state


def applied(table: Table, commands: Iterable[Command], parameters: Parameters) -> Table:
    for command in commands:
        if command.reset:
            return restarted(table, command.announced[0] if command.announced else None)
        if command.biases and len(table.biases) + len(command.biases) <= MAX_BIASES:
            biases = table.biases.extended(declared_biases(command.biases))
            tracks = tuple(with_biases(each, len(biases)) for each in table.tracks)
            table = replace(table, biases=biases, tracks=tracks)
        if command.announced:
            issued = issued_by_either(table.issued, command.issued)
            table = _with_announced(replace(table, issued=issued), command.announced, parameters)
        for track in table.tracks if command.follow else ():
            if track.id == command.follow:
                table = replace(table, followed=track.key)
    return table


def restarted(table: Table, prior: Track | None) -> Table:
    """With nothing but the `prior`, and with the ids that are used up."""
    table = table.emptied()
    if prior is None:
        return table
    track, issued = with_biases(prior, len(table.biases)), dict(table.issued)
    track.id, track.numbered, track.claimed = next_id(issued), table.step, True
    return replace(table, tracks=(track,), waiting=True, followed=track.key, issued=issued)


def for_announcing(table: Table, tracks: Iterable[Track]) -> tuple[Track, ...]:
    covariance = from_array(table.biases.covariance)
    return tuple(without_biases(each, covariance) for each in tracks)


def news(
    table: Table, announced: Sequence[Track], settled: int, parameters: Parameters
) -> list[Track]:
    """Those that the table lacks, or lacks a `settled` id for, or knows worse."""
    context = Context(parameters, table.step, table.biases)
    pairs = zip(announced, _matches(table, announced, context), strict=True)
    return [theirs for theirs, ours in pairs if _is_news(theirs, ours, settled, context)]


def _is_news(theirs: Track, ours: Track | None, settled: int, context: Context) -> bool:
    if ours is None or not (ours.confirmed and ours.is_settled(settled)):
        return True
    d, alike = context.parameters.d, without_biases(ours, context.bias_covariance)
    return _BETTER * theirs.position_variance(d) < alike.position_variance(d)


def _with_announced(table: Table, announced: Sequence[Track], parameters: Parameters) -> Table:
    table = replace(table, tracks=tuple(each.copy() for each in table.tracks))
    context = Context(parameters, table.step, table.biases)
    manager = Manager(context, list(table.tracks), table.followed, table.issued, table.aliases)
    for each, ours in zip(announced, _matches(table, announced, context), strict=True):
        theirs = with_biases(each, len(table.biases))
        theirs.claimed = True
        if ours is not None:
            _merge(ours, theirs, _is_news(each, ours, table.step, context))
            if theirs.key != ours.key:
                manager.add_alias(theirs.key, ours.key)
        elif len(manager.tracks) < MAX_TRACKS:
            manager.tracks.append(theirs)
    # Of two tracks with one id, it stays with the announced one, or else the older.
    seen = set()
    for track in sorted(manager.tracks, key=lambda each: (not each.claimed, each.born)):
        while track.id in seen:
            track.id, track.claimed = 0, False
            manager.give_id(track)
        seen.add(track.id or -1)
    tracks, issued, aliases = tuple(manager.tracks), manager.issued, manager.aliases
    return replace(table, tracks=tracks, issued=issued, aliases=aliases, waiting=False)


def _merge(ours: Track, theirs: Track, is_news: bool) -> None:
    if not keeps_id(ours, theirs):
        ours.id, ours.numbered = theirs.id, theirs.numbered
    if is_news:
        ours.take_state_of(theirs)
        ours.born, ours.hits, ours.revisit = (
            min(ours.born, theirs.born),
            theirs.hits,
            theirs.revisit,
        )
    ours.extent, ours.classes = ours.extent or theirs.extent, ours.classes or theirs.classes
    ours.confirmed, ours.claimed, ours.label = True, True, ours.label or theirs.label


def _matches(table: Table, announced: Sequence[Track], context: Context) -> list[Track | None]:
    """For each, the table's track of the same key, or else of the same target."""
    found = [table.find(each.key) for each in announced]
    for index, theirs in enumerate(announced):
        for confirmed in (True, False):
            if found[index] is None:
                free = [x for x in table.tracks if x.confirmed == confirmed and x not in found]
                found[index] = likeliest_match(theirs, free, table.habits, context)
    return found
