"""The one measurement update: each belief's sites as one Γ and ξ, applied to all its modes."""

from math import log

from kmef_ros.gaussian.biases import KINDS
from kmef_ros.gaussian.matrix import Matrix, zeros
from kmef_ros.gaussian.mixture import Gaussian, bounded_exp, informed, log_sum, sigmoid
from kmef_ros.tracker.appearance import Appearance
from kmef_ros.tracker.association import Association
from kmef_ros.tracker.belief import Belief
from kmef_ros.tracker.components import reduced
from kmef_ros.tracker.existence import is_hopeless, note_sighting, note_step
from kmef_ros.tracker.extent import follow_velocity
from kmef_ros.tracker.parameters import Context
from kmef_ros.tracker.rounds import Rounds
from kmef_ros.tracker.site import Site
from kmef_ros.tracker.track import Component, Track

_KINDS: int = len(KINDS)
_SURE: float = 0.95  # the association probability at which a track takes a detection's label


def collect(rounds: Rounds) -> None:
    """Adds up each belief's sites, over its state and all the biases."""
    for association in rounds.scans:
        for site in association.sites:
            if not is_hopeless(site.belief):
                if site.is_passed_on:
                    note_sighting(site, association)
                _note_sensor(site, association.origin, rounds.context.step)
                if site.hits > 1e-12:
                    _count_hits(site, association, rounds.context.parameters.d)
                    _add_information(site, rounds.context.bias_mean.rows)
                    if site.factor.descriptions:
                        _add_appearance(site, association.scan.credit, rounds.context)


def information_of(belief: Belief, size: int) -> Gaussian | None:
    """ξ and Γ as a mean and a covariance, over the first `size` unknowns. The shared errors are
    integrated out, in place."""
    gamma = belief.joint_gamma
    if gamma is None:
        return None
    width, xi = gamma.rows, belief.joint_xi
    for last in range(width - 1, size - 1, -1):
        pivot = gamma.at[last * (width + 1)] + 1
        for i in range(last):
            share = gamma.at[last * width + i] / pivot
            if share != 0:
                xi.at[i] -= share * xi.at[last]
                for j in range(last):
                    gamma.at[i * width + j] -= share * gamma.at[last * width + j]
    if width > size:
        gamma, xi = gamma.block(0, 0, size, size), xi.block(0, 0, size, 1)
        belief.joint_gamma, belief.joint_xi = gamma, xi
    return Gaussian(1.0, xi, gamma)


def add_sum(belief: Belief, gamma: Matrix, xi: Matrix) -> None:
    """Γ and ξ that other nodes have added up."""
    own = information_of(belief, xi.rows)
    belief.joint_gamma = gamma if own is None else gamma.plus(own.covariance, 1.0)
    belief.joint_xi = xi if own is None else xi.plus(own.mean, 1.0)


def _note_sensor(site: Site, origin: int, step: int) -> None:
    belief = site.belief
    if site.hits > 0.5:
        if belief.detected_by is None:
            belief.detected_by = belief.track.detected_by.copy()
        belief.detected_by[origin] = step
    elif site.factor.chance > belief.track.missed_by.get(origin, 0.0):
        if belief.missed_by is None:
            belief.missed_by = belief.track.missed_by.copy()
        belief.missed_by[origin] = site.factor.chance


def _count_hits(site: Site, association: Association, d: int) -> None:
    belief, jacobian = site.belief, site.factor.jacobian
    belief.hits += site.hits
    for axis in range(jacobian.rows):
        effect = 1 - 1 / (1 + site.precision.at[axis] * site.spread(axis))
        belief.effect += effect
        belief.fresh += effect * association.scan.weight
    belief.intervals += site.hits * association.scan.interval
    if association.scan.fixes_position:
        belief.fixes += site.hits
        for i in range(jacobian.rows):
            slope = 0.0
            for k in range(d):
                slope += jacobian.get(i, k) * jacobian.get(i, k)
            if i < d and slope > 0:
                belief.resolution += site.hits / slope
    if site.is_passed_on and not belief.track.label:
        for candidate in site.candidates:
            if candidate.probability > _SURE:
                place = site.factor.detections.index(candidate.detection)
                belief.label = site.factor.label_of(place) or belief.label


def _add_appearance(site: Site, credit: float, context: Context) -> None:
    belief, guess = site.belief, context.parameters.target_size
    if belief.appearance is None:
        belief.appearance = Appearance()
    for candidate in site.candidates:
        description = candidate.description
        if description is not None:
            belief.appearance.add(belief.track, description, credit * candidate.probability, guess)


def _add_information(site: Site, bias_count: int) -> None:
    belief, factor = site.belief, site.factor
    q, n = factor.jacobian.rows, factor.jacobian.columns
    width = n + bias_count + len(belief.shared)
    if belief.joint_gamma is None:
        belief.joint_gamma, belief.joint_xi = zeros(width, width), zeros(width, 1)
    gamma, xi = belief.joint_gamma, belief.joint_xi
    # The factor's columns that matter, and the place of each among the belief's.
    most = n + _KINDS + len(factor.shared)
    slopes, places = zeros(most, q), zeros(most, 1)
    count: int = 0
    for k in range(most):
        source, column = factor.jacobian, k
        place: int = k
        if k >= n + _KINDS:
            source, column = site.by_shared, k - n - _KINDS
            place = n + bias_count + belief.shared.index(factor.shared[column])
        elif k >= n:
            bias: int = -1 if site.biases is None else site.biases.columns[k - n]
            if bias < 0 or factor.by_bias is None:
                continue
            source, column, place = factor.by_bias, k - n, n + bias
        size = 0.0
        for i in range(q):
            slopes.at[count * q + i] = source.get(i, column)
            size += abs(slopes.at[count * q + i])
        places.at[count] = place
        count += size != 0
    turned = slopes.times(site.axes)
    for a in range(count):
        row: int = int(places.at[a])
        for axis in range(q):
            xi.at[row] += turned.at[a * q + axis] * site.pull.at[axis]
            slope = turned.at[a * q + axis] * site.precision.at[axis]
            for b in range(count):
                other: int = int(places.at[b])
                gamma.at[row * width + other] += slope * turned.at[b * q + axis]


class Updater:
    """Updates the tracks given the biases, and adds up what they say of the biases and the motion.
    A tentative track may be false, so it says nothing of those."""

    context: Context
    bias_gamma: Matrix
    bias_xi: Matrix
    has_bias_evidence: bool
    mode_shares: Matrix  # summed over the tracks that were detected

    def __init__(self, context: Context) -> None:
        count = context.bias_mean.rows
        self.context, self.has_bias_evidence = context, False
        self.bias_gamma, self.bias_xi = zeros(count, count), zeros(count, 1)
        self.mode_shares = zeros(len(context.parameters.levels), 1)

    def update(self, rounds: Rounds, is_searching: bool) -> list[Track]:
        """`is_searching` says that there was a scan that looked for any target."""
        tracks = []
        for track in rounds.tracks:
            beliefs = rounds.beliefs_for(track)
            if len(beliefs) > 1 or not is_hopeless(beliefs[0]):
                tracks.append(self._track(track, beliefs, is_searching))
        return tracks

    def _track(self, predicted: Track, beliefs: list[Belief], is_searching: bool) -> Track:
        best, log_odds = beliefs[0], -1e300
        for belief in beliefs:
            log_odds = log_sum(log_odds, belief.log_odds + belief.log_likelihood)
            if belief.log_odds + belief.log_likelihood > best.log_odds + best.log_likelihood + 1e-6:
                best = belief
        trust = sigmoid(log_odds) if predicted.confirmed else 0.0
        track, components = predicted.copy(), []
        for belief in beliefs:
            weight = bounded_exp(belief.log_odds + belief.log_likelihood - log_odds)
            components.append(self._component(belief, weight, trust * weight))
        track.components = reduced(components, 2 * self.context.parameters.d)
        note_step(track, best, log_odds, is_searching, self.context)
        if best.detected_by is not None:
            track.detected_by = best.detected_by
        if best.missed_by is not None:
            track.missed_by = best.missed_by
        if track.last_hit == self.context.step:
            if track.missed_by:
                track.missed_by = {}
            if best.appearance is not None:
                best.appearance.apply(track, self.context.parameters.target_size)
            follow_velocity(track, self.context.parameters.d)
        return track

    def _component(self, belief: Belief, weight: float, trust: float) -> Component:
        predicted, n = belief.component, self.context.parameters.n
        count = self.bias_xi.rows
        joint = information_of(belief, n + count)
        if joint is None:
            return Component(weight, predicted.modes, predicted.sensitivity)
        gamma, xi = joint.covariance.block(0, 0, n, n), joint.mean.block(0, 0, n, 1)
        modes = _modes(predicted, gamma, xi, belief.freshness())
        component = Component(weight, modes, predicted.sensitivity)
        if len(component.modes) == self.mode_shares.rows and belief.hits > 0.5:
            for index in range(self.mode_shares.rows):
                mode = component.modes[index]
                self.mode_shares.at[index] += trust * mode.weight
        if count:
            cross, before = joint.covariance.block(0, n, n, count), predicted.sensitivity
            total = gamma.times(before).plus(cross, 1.0)
            after = before.plus(_mean_covariance(component).times(total), -1.0)
            component.sensitivity = after
            if trust > 1e-3:
                self._note_biases(joint, cross, before, total, after, trust * belief.freshness())
        return component

    def _note_biases(
        self, joint: Gaussian, cross: Matrix, old: Matrix, total: Matrix, new: Matrix, trust: float
    ) -> None:
        """What is left of Γ and ξ once the track's state is integrated out. `old` and `new` are its
        sensitivities."""
        n, count = old.rows, old.columns
        self.bias_gamma.accumulate(joint.covariance.block(n, n, count, count), trust)
        self.bias_gamma.accumulate(cross.transposed_times(old), trust)
        self.bias_gamma.accumulate(new.transposed_times(total), trust)
        self.bias_xi.accumulate(joint.mean.block(n, 0, count, 1), trust)
        self.bias_xi.accumulate(new.transposed_times(joint.mean.block(0, 0, n, 1)), trust)
        self.has_bias_evidence = True


def _modes(predicted: Component, gamma: Matrix, xi: Matrix, power: float) -> list[Gaussian]:
    """Γ and ξ are about the mean of all modes."""
    modes: list[Gaussian] = []
    total = -1e300
    for mode in predicted.modes:
        offset = mode.mean.plus(predicted.state.mean, -1.0)
        pull = xi.plus(gamma.times(offset), -1.0)
        after = informed(mode, gamma, pull)
        after.weight += (offset.dot(xi) + offset.dot(pull)) / 2
        after.weight = log(mode.weight) + power * after.weight
        total = log_sum(total, after.weight)
        modes.append(after)
    for mode in modes:
        mode.weight = bounded_exp(mode.weight - total)
    return modes


def _mean_covariance(component: Component) -> Matrix:
    """Without the spread between the modes. With it, P Γ could pass 1, and the sensitivity grow."""
    covariance = zeros(component.state.mean.rows, component.state.mean.rows)
    for mode in component.modes:
        covariance.accumulate(mode.covariance, mode.weight)
    return covariance


def follow_biases(tracks: list[Track], change: Matrix) -> None:
    """Moves each track as far as the biases' `change` does, in place."""
    for track in tracks:
        components = []
        for component in track.components:
            shift, modes = component.sensitivity.times(change), []
            for mode in component.modes:
                modes.append(Gaussian(mode.weight, mode.mean.plus(shift, 1.0), mode.covariance))
            components.append(Component(component.weight, modes, component.sensitivity))
        track.components = components
