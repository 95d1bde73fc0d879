"""One step of the tracker, in the parts that the network fits between.

    prediction = engine.predict(table, step)           # the same on every node
    record = engine.sense(prediction, sensor)          # this sensor's Γ and ξ
    table = engine.update(prediction, engine.gather(prediction, records))

All but `sense` depend on their arguments alone, so nodes that hold the same records hold the same
table as the central filter.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from kmef_ros.digests import digest_of
from kmef_ros.gaussian.biases import Biases
from kmef_ros.gaussian.matrix import from_array
from kmef_ros.limits import MAX_READINGS
from kmef_ros.paper.ensemble import Information
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Prior
from kmef_ros.settings.tuning import tuned, tuning_of
from kmef_ros.tracker import commands, disagreement, following
from kmef_ros.tracker.control import Control
from kmef_ros.tracker.habits import Habits
from kmef_ros.tracker.initiation import initiate
from kmef_ros.tracker.initiation.prior import prior_track
from kmef_ros.tracker.management import Manager
from kmef_ros.tracker.mirror import Mirror
from kmef_ros.tracker.parameters import Context, Parameters
from kmef_ros.tracker.prediction import Predictor
from kmef_ros.tracker.reading import Reading
from kmef_ros.tracker.record import Evidence, Record, turn_of
from kmef_ros.tracker.rounds import Rounds
from kmef_ros.tracker.samples import SampleUpdate
from kmef_ros.tracker.scene import Scene
from kmef_ros.tracker.sensor.local import LocalSensor
from kmef_ros.tracker.sums import add_appearances, add_sums, summed
from kmef_ros.tracker.table import Prediction, Table
from kmef_ros.tracker.track import Track
from kmef_ros.tracker.update import Updater, collect, follow_biases
from kmef_ros.tracker.watching import Watch, rank_of, renewed, zones_in_view

_TUNINGS = 8  # that are kept ready


class Engine:
    """`parameters` and `control` are those of the node's file. A table may have another tuning."""

    def __init__(self, network: Network) -> None:
        self.parameters = Parameters(network)
        self.many, self.control = network.targets == "many", Control(0, tuning_of(network))
        self._tuned = {"": self.parameters, self.control.tuning: self.parameters}
        on_samples = self.parameters.on_samples
        self.samples = SampleUpdate(network.filter, self.parameters) if on_samples else None
        self._prior = network.prior

    @property
    def solver_failures(self) -> int:
        return self.samples.rule.failures if self.samples else 0

    def parameters_of(self, table: Table) -> Parameters:
        tuning = table.control.tuning
        if tuning not in self._tuned:
            if len(self._tuned) >= _TUNINGS:
                del self._tuned[list(self._tuned)[2]]
            self._tuned[tuning] = Parameters(tuned(self.parameters.network, tuning))
        return self._tuned[tuning]

    def initial(self, step: int, with_prior: bool = True, control: Control | None = None) -> Table:
        """What a node holds at the close of `step` if it knows nothing."""
        biases, habits = Biases.of(self.parameters.biases), Habits(self.parameters.first_usage)
        table = Table(step, (), biases, habits, control=control or self.control)
        prior = self.prior_track(self._prior if with_prior else None)
        return self._with_samples(commands.restarted(table, prior))

    def prior_track(self, prior: Prior | None, *cause: object) -> Track | None:
        """`cause` tells it from the priors of other resets."""
        key = digest_of(*cause) % (2**32 - 1) + 1
        return prior_track(prior, key, self.parameters) if prior else None

    def predict(self, table: Table, step: int) -> Prediction:
        """To the close of a later `step`. A gap is crossed in one jump."""
        parameters, habits, tracks = self.parameters_of(table), table.habits, list(table.tracks)
        dt = parameters.period * (1 if table.waiting else step - table.step)
        if table.waiting:
            tracks = [each.begun_at(step - 1) for each in tracks]
        predictor = Predictor(parameters, dt, habits.usage, habits.scale)
        tracks, biases = predictor.predict(tracks, step), table.biases.drifted(dt)
        ensembles = self.samples.predict(table, tracks, predictor, step) if self.samples else ()
        kept = table.followed, table.aliases, table.merged, table.unassociated, ensembles
        set_up = (0.0, 0.0, 0.0), table.control, table.watches
        ahead = Table(step, tuple(tracks), biases, habits, False, *kept, table.shed, *set_up)
        scene = Scene(Context(parameters, step, biases), tracks, dict(table.aliases))
        return Prediction(table, ahead, scene, predictor)

    def sense(
        self, prediction: Prediction, sensor: LocalSensor, given: set[int] | None = None
    ) -> Record:
        """The record names only tracks that have an id, in the table or by the keys `given`. Other
        nodes may know the rest by other keys, or not at all."""
        table, parameters = prediction.table, prediction.scene.context.parameters
        if sensor.parameters is not parameters:
            sensor.retune(parameters)
        if table.control.retirements and sensor.origin in table.control.retired:
            sensor.scans, sensor.readings = [], None
        record = sensor.record(prediction, given or set())
        if parameters.network.zones and (watch := _watch_of(sensor, table)):
            record = replace(record, watch=watch)
        if self.samples and record.scans:
            return replace(record, on_samples=self.samples.information(prediction.table, sensor))
        return record

    def gather(self, prediction: Prediction, records: Sequence[Record]) -> Evidence:
        """The records come in the order of their origins."""
        scanned = detected = searched = 0
        for each in records:
            scanned, detected = scanned + each.scanned, detected + each.detected
            searched += each.searched
        sums = None
        on_samples: tuple[Information, ...] = ()
        if self.samples:
            by_ensemble = zip(*(x.on_samples for x in records if x.on_samples), strict=True)
            on_samples = tuple(map(Information.total, by_ensemble))
            records = [replace(each, on_samples=()) for each in records]
        if self.parameters.summed:
            sums, records = summed(prediction.scene, records)
        return Evidence(scanned, detected, searched, tuple(records), sums, on_samples)

    def update(self, prediction: Prediction, evidence: Evidence) -> Table:
        if prediction.before.is_idle and evidence.detecting < 1e-9:
            table = replace(prediction.before, step=prediction.table.step, misfits=())
        else:
            table = self._stepped(prediction, evidence)
        if requests := [each.command for each in evidence.records if each.command]:
            table = self.with_choice(commands.applied(table, requests, self.parameters_of(table)))
        if watches := {each.origin: each.watch for each in evidence.records if each.watch}:
            table = replace(table, watches=renewed(table.watches, watches, table.step))
        return self._with_samples(table)

    def _stepped(self, prediction: Prediction, evidence: Evidence) -> Table:
        """Associate, initiate, update and manage."""
        scene, ahead = prediction.scene, prediction.table
        parameters = scene.context.parameters
        rounds, shed = _rounds_of(scene, evidence.records)
        wide = rounds.linearise(scene.tracks, parameters.iterate)
        rounds.first_round()
        unassociated = ahead.unassociated
        if rounds.passed or unassociated:
            unassociated = initiate(rounds, wide, unassociated)
        rounds.settle()

        collect(rounds)
        if evidence.sums:
            add_sums(rounds, scene, evidence.sums)
            add_appearances(rounds, scene, evidence.records)
        updater = Updater(scene.context)
        tracks = updater.update(rounds, evidence.searching > 1e-9)
        biases = _biases_after(ahead.biases, updater, tracks, prediction)
        ensembles = ahead.ensembles
        if self.samples:
            ensembles = self.samples.update(ahead, tracks, rounds, evidence.on_samples)
        _keep_images(tracks, rounds)

        manager = Manager(scene.context, tracks, ahead.followed, ahead.aliases, ahead.merged)
        manager.confirm(ahead.habits)
        manager.end(0 if self.many else manager.followed)
        self._choose(manager, disagreement.added_variance(prediction.before) > 0)
        is_same = manager.followed == ahead.followed
        seen = updater.mode_shares, manager.arrivals, manager.returns
        return Table(
            ahead.step,
            tuple(manager.tracks),
            biases,
            ahead.habits.after(*seen, prediction.predictor.dt, parameters),
            False,
            manager.followed,
            manager.aliases,
            manager.merged,
            unassociated,
            ensembles,
            ahead.shed + shed + manager.shed,
            disagreement.noted(prediction.before, evidence) if is_same else (0.0, 0.0, 0.0),
            ahead.control,
            ahead.watches,
            tuple(rounds.misfits),
            rounds,
            {
                **prediction.before.scanned,
                **{x.origin: x.step for x in evidence.records if x.scanned},
            },
        )

    def _choose(self, manager: Manager, is_disputed: bool) -> None:
        settings = manager.context.parameters.label, self.many, is_disputed, manager.context
        track = following.choose(manager.tracks, manager.followed, *settings)
        manager.followed = track.key if track else 0

    def with_choice(self, table: Table) -> Table:
        """Of a track to follow, where commands have brought the first."""
        if table.followed or not table.tracks:
            return table
        context = Context(self.parameters_of(table), table.step, table.biases)
        track = following.choose(table.tracks, 0, context.parameters.label, True, False, context)
        return replace(table, followed=track.key) if track else table

    def _with_samples(self, table: Table) -> Table:
        return self.samples.drawn(table) if self.samples else table


def _watch_of(sensor: LocalSensor, table: Table) -> Watch | None:
    """A sensor that is stuck sees nothing."""
    if all(each.is_stuck for each in sensor.readings or ()):
        return None
    network, held = sensor.parameters.network, table.watches.get(sensor.origin)
    steps = math.ceil(sensor.buffer.pace.validity() / network.period - 1e-6)
    if held is not None and 0.75 * steps <= held.until - table.step <= steps:
        return None
    pose = sensor.scans[-1].pose.to_array()
    seen = zones_in_view(network, sensor.settings.field_of_view, pose)
    rank = rank_of(sensor.settings, sensor.parameters.d)
    return Watch(table.step + steps, seen, rank) if seen or (held and held.seen) else None


def _rounds_of(scene: Scene, records: Sequence[Record]) -> tuple[Rounds, int]:
    """And how many of the scans that were passed on found no room."""
    rounds, step = Rounds(scene.context, scene.tracks, scene.labels), scene.context.step
    for record in records:
        rounds.add_scans(record.origin, list(record.scans), scene.by_key)
    passed = [each for each in rounds.scans if _is_usable(each.scan.rest, scene.context.parameters)]
    if len(passed) > MAX_READINGS:
        passed.sort(key=lambda each: (not each.scan.has_rest(), turn_of(each.origin, step)))
    for association in passed[:MAX_READINGS]:
        rounds.pass_on(association, scene.by_key)
    return rounds, sum([each.scan.has_rest() for each in passed[MAX_READINGS:]])


def _is_usable(reading: Reading | None, parameters: Parameters) -> bool:
    """A node may lack the model of a sensor that has joined with a file of its own."""
    if reading is None or not reading.quantities.own_model:
        return reading is not None
    sensor = parameters.own_models.get(reading.origin)
    return sensor is not None and set(reading.quantities.names) <= set(sensor.quantities)


def _biases_after(
    biases: Biases, updater: Updater, tracks: list[Track], prediction: Prediction
) -> Biases:
    """The tracks move with them, in place."""
    if not updater.has_bias_evidence:
        return biases
    evidence = updater.bias_gamma.to_array(), updater.bias_xi.to_vector()
    after = biases.informed(*evidence, prediction.predictor.dt)
    follow_biases(tracks, from_array(after.mean - biases.mean))
    return after


def _keep_images(tracks: list[Track], rounds: Rounds) -> None:
    planes = [each.lineariser.reading.mirror for each in rounds.passed]
    if planes and planes[0] is not None and None not in planes:
        mirror = Mirror(planes[0], rounds.context.parameters)
        for track in tracks:
            if track.last_hit == rounds.context.step:
                mirror.keep_images(track, rounds.beliefs_for(track)[0].track)
