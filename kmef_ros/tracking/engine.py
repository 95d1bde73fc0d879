"""One step of the tracker, in the parts that consensus fits between.

    prediction = engine.predict(table)                  # the same on every node
    records = engine.weigh(prediction, [sensor], step)   # this sensor's Γ and ξ
    table = engine.update(prediction, engine.gather(prediction, records))

All but `weigh` depend on their arguments alone, so nodes that hold the same records hold the same
table as the central filter.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kmef_ros.filter import bias_steps, biases, evidence
from kmef_ros.filter.evidence import Evidence, Record
from kmef_ros.filter.gaussian import informed
from kmef_ros.filter.prediction import mixed, moved, slowed
from kmef_ros.filter.table import Prediction, Table
from kmef_ros.filter.tracks import Tracks
from kmef_ros.tracking import contradiction, following, identity, life_cycle, mirror, notices
from kmef_ros.tracking.fusion import gather
from kmef_ros.tracking.initiation.birth import from_prior, name_of
from kmef_ros.tracking.network import Network
from kmef_ros.tracking.parameters import Parameters
from kmef_ros.tracking.samples import SampleUpdate
from kmef_ros.tracking.sensor.local import LocalSensor
from kmef_ros.tracking.sensor.weighing import weigh
from kmef_ros.tracking.sequential import use_remainders
from kmef_ros.tracking.sequential.update import ScanUpdate
from kmef_ros.tracking.settings import Prior


class Engine:
    def __init__(self, network: Network) -> None:
        self.parameters = Parameters.of(network)
        on_samples = network.filter.update != "transport"
        self.samples = SampleUpdate(network.filter, self.parameters) if on_samples else None
        self._prior = network.prior

    @property
    def solver_failures(self) -> int:
        return self.samples.rule.failures if self.samples else 0

    def initial(self, step: int) -> Table:
        """What a node holds at the close of `step` if it knows nothing."""
        known = biases.Biases.declared(self.parameters.layout.biases)
        empty = Table(step, Tracks.none(self.parameters.n + len(known)), known)
        return self.restarted(empty, self._prior)

    def restarted(self, table: Table, prior: Prior | None) -> Table:
        return self._with_samples(notices.restarted(table, self.prior_track(table, prior)))

    def prior_track(self, table: Table, prior: Prior | None) -> Tracks | None:
        name = name_of(sorted(table.issued.items()))
        return from_prior(prior, name, self.parameters) if prior else None

    def predict(self, table: Table, step: int) -> Prediction:
        """To the close of a later `step`. A gap is crossed in one jump."""
        parameters, tracks = self.parameters, table.tracks
        dt = parameters.period * (1 if table.waiting else step - table.step)
        if table.waiting:
            tracks = tracks.copy()
            for field in ("born", "last_hit", "last_located"):
                tracks.info[field] = step - 1
        start = mixed(tracks, len(parameters.modes), dt)
        tracks = moved(start, parameters.modes, parameters.n, dt) if len(tracks) else tracks
        if parameters.speed_std and len(tracks):
            # Unseen, a target's velocity fades to that of any target, at the pace of its noise.
            unseen = life_cycle.missed_scans(tracks.info, step, parameters) > 2
            keep = math.exp(-dt * parameters.q / (2 * parameters.speed_std**2))
            tracks = slowed(tracks, unseen, parameters.d, keep) if unseen.any() else tracks
        known, tracks = biases.drifted(table.biases, tracks, dt)
        ahead = replace(table, step=step, tracks=tracks, biases=known, waiting=False, misfits=())
        return Prediction(table, self.samples.predict(ahead, start, dt) if self.samples else ahead)

    def weigh(
        self, prediction: Prediction, sensors: Sequence[LocalSensor], settled: int
    ) -> list[Record]:
        return weigh(prediction.table, sensors, settled, self.parameters, self.samples)

    def gather(self, prediction: Prediction, records: Sequence[Record]) -> Evidence:
        return gather(prediction.table, records, self.parameters)

    def update(self, prediction: Prediction, total: Evidence) -> Table:
        parameters, table = self.parameters, prediction.table
        if prediction.before.dormant and total.detecting < 1e-9:
            table = replace(prediction.before, step=table.step, misfits=())
        else:
            table = self._corrected(table, total)
            table = identity.confirmed(table, parameters)
            table = identity.without_duplicates(table, parameters)
            table = identity.without_usurpers(table, parameters)
            table = life_cycle.survivors(table, parameters)
        requests = [each.notice for each in total.remainders if each.notice]
        table = notices.applied(table, requests, parameters)
        if not table.waiting:
            table = following.with_followed(table, parameters)
        return self._with_samples(table)

    def _corrected(self, predicted: Table, total: Evidence) -> Table:
        """After the summed Γ and ξ, and then the detections that were passed on."""
        parameters, before = self.parameters, predicted.tracks
        tracks, ensembles = before.copy(), predicted.ensembles
        if len(rows := np.flatnonzero(total.gamma.any(axis=(1, 2)))):
            sums = total.gamma[rows], total.xi[rows]
            tracks.mean[rows], tracks.covariance[rows] = informed(
                tracks.mean[rows], tracks.covariance[rows], *sums
            )
        if self.samples:
            ensembles = self.samples.update(predicted, tracks, total.on_samples)
        tallies = tracks.total(total.tallies).copy()
        tallies[:, evidence.HITS :] /= len(parameters.modes)
        log_likelihood = _by_mode(
            tracks, total.tallies[:, evidence.LOG_LIKELIHOOD], len(parameters.modes)
        )
        tracks.weight[:], ratio = life_cycle.reweighted(tracks, log_likelihood)
        tracks.info["log_odds"] += ratio

        rest = ScanUpdate(predicted, tracks, tallies, parameters)
        use_remainders(rest, total.remainders)
        tracks = rest.tracks
        mirror.kept_opposite(tracks, before, parameters)
        life_cycle.note_detections(tracks, before, rest.tallies, predicted.step, parameters)
        # A tentative track may be false, so it teaches nothing about the sensors.
        shares = tracks.weight * tracks.info["confirmed"][tracks.owner]
        known, tracks = biases.pooled(predicted.biases, tracks, shares)
        known, tracks, pulls = bias_steps.released(
            predicted.biases, known, tracks, predicted.pulls, parameters.period
        )
        return replace(
            predicted,
            tracks=life_cycle.pruned(tracks, parameters),
            biases=known,
            pulls=pulls,
            unexplained=tuple(rest.unexplained),
            ensembles=ensembles,
            shed=predicted.shed + rest.shed,
            misfits=tuple(each.origin for each in total.remainders if each.misfit),
            dissent=contradiction.noted(predicted, total),
        )

    def _with_samples(self, table: Table) -> Table:
        return self.samples.drawn(table) if self.samples else table


def _by_mode(tracks: Tracks, values: np.ndarray, modes: int) -> np.ndarray:
    """With each mode's sum given to all of its track's hypotheses. A sensor that knew of only one
    has not compared them."""
    if len(values) == len(tracks) * modes:
        return values
    by_hypothesis = values.reshape(-1, modes)
    sums = np.add.reduceat(by_hypothesis, tracks.starts // modes)
    return sums.repeat(tracks.sizes // modes, axis=0).ravel()
