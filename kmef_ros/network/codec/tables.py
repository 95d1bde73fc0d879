"""Tracks and tables, to bytes and back. Whether they make sense is for `screening`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from kmef_ros.gaussian.biases import KINDS, Bias, Biases, BiasLayout
from kmef_ros.gaussian.mixture import Gaussian
from kmef_ros.limits import (
    MAX_BIASES,
    MAX_DETECTIONS,
    MAX_ENTRIES,
    MAX_HYPOTHESES,
    MAX_MODES,
    MAX_READINGS,
    MAX_SAMPLES,
    MAX_SENSORS,
    MAX_STATES,
    MAX_TRACKS,
)
from kmef_ros.network.codec.control import read_control, read_watch, write_control, write_watch
from kmef_ros.network.codec.packing import Reader, Writer
from kmef_ros.network.codec.scans import read_reading, write_reading
from kmef_ros.paper.density import Density
from kmef_ros.paper.ensemble import Ensemble
from kmef_ros.tracker.habits import Habits
from kmef_ros.tracker.ids import MOST
from kmef_ros.tracker.table import Table
from kmef_ros.tracker.track import Component, Sighting, Track, new_track

_NUMBER = 2**32 - 1
_FLAGS = "confirmed", "is_prior", "was_anonymous", "has_heading", "has_moved"
_STEPS = "numbered", "born", "last_hit", "last_located", "last_sought"
_FIGURES = (
    "log_odds",
    "first_odds",
    "revisit",
    "support",
    "variance",
    "resolution",
    "scale",
    "gain",
    "persistence",
    "heading",
    "signal",
)


def write_table(out: Writer, table: Table) -> None:
    out.integer(table.step)
    out.count(table.waiting, table.followed, table.shed)
    out.numbers("3d", *table.disagreement)
    write_tracks(out, table.tracks, table.step)
    _write_biases(out, table.biases)
    _write_habits(out, table.habits)
    _write_aliases(out, table.aliases)
    _write_aliases(out, table.merged)
    write_control(out, table.control)
    out.count(len(table.watches))
    for origin, watch in table.watches.items():
        out.id(origin)
        write_watch(out, watch, table.step)
    out.count(len(table.unassociated))
    for reading in table.unassociated:
        out.id(reading.origin)
        write_reading(out, reading)
    out.count(len(table.ensembles))
    for ensemble in table.ensembles:
        out.count(*ensemble.samples.shape)
        out.array(ensemble.samples)
        out.array(ensemble.weights)
        _write_density(out, ensemble.density)


def read_table(source: Reader) -> Table:
    step, waiting, followed = source.integer(), bool(source.whole(1)), source.whole(_NUMBER)
    shed, disagreement = source.count(), source.numbers("3d")
    head = step, read_tracks(source, step), _read_biases(source), _read_habits(source)
    aliases, merged = _read_aliases(source), _read_aliases(source)
    control, count = read_control(source), source.whole(MAX_SENSORS)
    watches = {source.id(): read_watch(source, step) for _ in range(count)}
    readings = [read_reading(source, source.id()) for _ in range(source.whole(MAX_READINGS))]
    ensembles = []
    for _ in range(source.whole(MAX_MODES)):
        count, size = source.whole(MAX_SAMPLES), source.whole(MAX_STATES)
        samples, weights = source.array(count, size), source.array(count)
        ensembles.append(Ensemble(samples, weights, _read_density(source, size)))
    rest = tuple(readings), tuple(ensembles), shed, disagreement
    table = Table(*head, waiting, followed, aliases, merged, *rest)
    return replace(table, control=control, watches=watches)


def write_tracks(out: Writer, tracks: Sequence[Track], step: int) -> None:
    out.count(len(tracks))
    for track in tracks:
        out.key(track.key)
        out.flags(*[getattr(track, name) for name in _FLAGS])
        out.count(track.id, track.hits, len(track.components), len(track.sightings))
        out.text(track.label)
        for name in _STEPS:
            out.integer(step - getattr(track, name))
        for name in _FIGURES:
            out.real(getattr(track, name))
        for component in track.components:
            _write_component(out, component)
        for origin, sighting in track.sightings.items():
            out.id(origin)
            out.numbers("2d", sighting.visible, sighting.vote)
        _write_appearance(out, track)


def read_tracks(source: Reader, step: int) -> tuple[Track, ...]:
    return tuple([_read_track(source, step) for _ in range(source.whole(MAX_TRACKS))])


def _write_aliases(out: Writer, numbers: Mapping[int, int]) -> None:
    out.count(len(numbers), *(each for pair in numbers.items() for each in pair))


def _read_aliases(source: Reader) -> dict[int, int]:
    return {source.whole(_NUMBER): source.whole(_NUMBER) for _ in range(source.whole(MAX_TRACKS))}


def write_by_class(out: Writer, values: Mapping[str, float]) -> None:
    out.count(len(values))
    for name, value in values.items():
        out.text(name)
        out.real(value)


def read_by_class(source: Reader) -> dict[str, float]:
    return {source.text(): source.real() for _ in range(source.whole(MAX_DETECTIONS))}


def _read_track(source: Reader, step: int) -> Track:
    track = new_track(source.key(), step, [], 0.0, 0)
    for name, flag in zip(_FLAGS, source.flags(len(_FLAGS)), strict=True):
        setattr(track, name, flag)
    track.id, track.hits = source.whole(MOST), source.whole(2**60)
    components, sightings = source.whole(MAX_HYPOTHESES), source.whole(MAX_SENSORS)
    track.label = source.text()
    for name in _STEPS:
        setattr(track, name, step - source.integer())
    for name in _FIGURES:
        setattr(track, name, source.real())
    track.components = [_read_component(source) for _ in range(components)]
    track.sightings = {source.id(): Sighting(*source.numbers("2d")) for _ in range(sightings)}
    _read_appearance(source, track)
    return track


def _write_appearance(out: Writer, track: Track) -> None:
    write_by_class(out, track.classes)
    out.count(track.start.rows, track.extent is not None)
    out.dense(track.start)
    if track.extent is not None:
        out.dense(track.extent.mean)
        out.symmetric(track.extent.covariance)


def _read_appearance(source: Reader, track: Track) -> None:
    track.classes, d, has_extent = read_by_class(source), source.whole(3), source.whole(1)
    track.start = source.dense(d, 1)
    track.extent = Gaussian(1.0, source.dense(2, 1), source.symmetric(2)) if has_extent else None


def _write_component(out: Writer, component: Component) -> None:
    out.count(len(component.modes), component.sensitivity.rows, component.sensitivity.columns)
    out.real(component.weight)
    out.matrix(component.sensitivity)
    for mode in component.modes:
        out.real(mode.weight)
        out.dense(mode.mean)
        out.symmetric(mode.covariance)


def _read_component(source: Reader) -> Component:
    count, n, biases = source.whole(MAX_MODES), source.whole(MAX_STATES), source.whole(MAX_BIASES)
    weight, sensitivity = source.real(), source.matrix(n, biases)
    modes = [Gaussian(source.real(), source.dense(n, 1), source.symmetric(n)) for _ in range(count)]
    if not sum([each.weight for each in modes]) > 0:
        raise ValueError("a track has no mode")
    return Component(weight, modes, sensitivity)


def _write_biases(out: Writer, biases: Biases) -> None:
    out.count(len(biases))
    for each in biases.layout.entries:
        out.text(each.sensor)
        out.count(KINDS.index(each.kind), each.declared)
        out.real(each.std)
    for values in (biases.mean, biases.covariance, biases.statistics):
        out.array(values)


def _read_biases(source: Reader) -> Biases:
    entries = []
    for _ in range(count := source.whole(MAX_BIASES)):
        sensor, kind, declared = source.text(), source.whole(len(KINDS) - 1), source.whole(1)
        entries.append(Bias(sensor, KINDS[kind], source.real(), bool(declared)))
    arrays = source.array(count), source.array(count, count), source.array(2, count)
    return Biases(BiasLayout(tuple(entries)), *arrays)


def _write_habits(out: Writer, habits: Habits) -> None:
    out.count(len(habits.usage))
    figures = habits.steps, habits.scale, habits.arrivals, habits.seconds
    out.numbers(f"{2 * len(habits.usage) + 4}d", *habits.first_usage, *habits.usage, *figures)
    out.numbers("4d", habits.returns, habits.places, habits.reach, habits.scatter)
    out.matrix(habits.centre)
    out.count(len(habits.entries))
    for entry in habits.entries:
        out.count(entry.mean.rows)
        out.real(entry.weight)
        out.dense(entry.mean)
        out.matrix(entry.covariance)


def _read_habits(source: Reader) -> Habits:
    layout = f"{source.whole(MAX_MODES)}d"
    habits = Habits(list(source.numbers(layout)))
    habits.usage = list(source.numbers(layout))
    habits.steps, habits.scale, habits.arrivals, habits.seconds = source.numbers("4d")
    habits.returns, habits.places, habits.reach, habits.scatter = source.numbers("4d")
    habits.centre = source.matrix(3, 1)
    for _ in range(source.whole(MAX_ENTRIES)):
        n = source.whole(6)
        habits.entries.append(Gaussian(source.real(), source.dense(n, 1), source.matrix(n, n)))
    return habits


def _write_density(out: Writer, density: Density | None) -> None:
    out.count(len(density) if density else 0)
    for each in (density.weights, density.centres, density.bandwidths) if density else ():
        out.array(each)


def _read_density(source: Reader, size: int) -> Density | None:
    if not (count := source.whole(MAX_SAMPLES)):
        return None
    return Density(source.array(count), source.array(count, size), source.array(count, size, size))
