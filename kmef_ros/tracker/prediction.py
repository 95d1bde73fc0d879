"""Moves every track forward in time, the same way on every node.

A confirmed track is an interacting multiple model filter (Blom and Bar-Shalom 1988). Its modes are
three levels of process noise, unless the motion model has modes of its own.
"""

from typing import Any

import numpy as np

from kmef_ros.gaussian.differences import is_linear, linearised, matrices
from kmef_ros.gaussian.matrix import Matrix, from_array, zeros
from kmef_ros.gaussian.mixture import Gaussian, bounded_exp, merged
from kmef_ros.tracker.constants import CONSTANTS
from kmef_ros.tracker.existence import survive
from kmef_ros.tracker.parameters import Parameters
from kmef_ros.tracker.track import Component, Track

_MODE_TIME: float = 10.0  # seconds that a mode of the motion model's own lasts


class Move:
    """One mode's way to the next step."""

    start: Gaussian  # as it sets out,
    state: Gaussian  # and as it arrives
    level: float
    fading: float  # the factor on its velocity
    transition: Matrix

    def __init__(self, start: Gaussian, level: float, fading: float) -> None:
        self.start, self.state, self.level, self.fading = start, start, level, fading


class Predictor:
    """Over `dt` seconds. `usage` is each mode's share of the time, and `scale` the factor that has
    been learnt on the process noise."""

    parameters: Parameters
    dt: float
    usage: list[float]
    scale: float
    stay: float
    moves: dict[int, list[Move]]  # by the first mode that has each model
    planned: dict[int, list[list[Move]]]  # by the key of each track, for each of its components

    def __init__(self, parameters: Parameters, dt: float, usage: list[float], scale: float) -> None:
        self.parameters, self.dt, self.usage, self.scale = parameters, dt, usage, scale
        life = CONSTANTS.stay * parameters.period if parameters.has_levels else _MODE_TIME
        self.stay, self.moves, self.planned = bounded_exp(-dt / life), {}, {}

    def predict(self, tracks: list[Track], step: int) -> list[Track]:
        """To the close of that step."""
        for track in tracks:
            planned: list[list[Move]] = []
            for component in track.components:
                planned.append(self._plan(component, track, step))
            self.planned[track.key] = planned
        for mode, moves in self.moves.items():
            self._move(self.parameters.models[mode], moves)
        predicted = []
        for track in tracks:
            ahead = track.copy()
            ahead.components, planned = [], self.planned[track.key]
            for index in range(len(planned)):
                ahead.components.append(self._arrived(track.components[index], planned[index]))
            survive(ahead, self.dt, self.parameters)
            predicted.append(ahead)
        return predicted

    def _plan(self, component: Component, track: Track, step: int) -> list[Move]:
        parameters, moves, fading = self.parameters, [], 1.0
        if (
            parameters.speed_std > 0
            and track.scans_in(step - track.last_hit, parameters.period) > 2
        ):
            # Unseen, a target's velocity fades to that of any target, at the pace of its noise.
            spread = 2 * parameters.speed_std * parameters.speed_std
            fading = bounded_exp(-self.dt * parameters.q / spread)
        count = len(parameters.levels) if track.confirmed else 1
        for index in range(count):
            mode = index if track.confirmed else parameters.usual_mode
            level: float = parameters.levels[mode]
            start = self._mixed(component, mode) if count > 1 else component.state
            move = Move(start, level * self.scale, 1 - (1 - fading) * min(level, 1.0))
            self.moves.setdefault(0 if parameters.has_levels else mode, []).append(move)
            moves.append(move)
        return moves

    def _mixed(self, component: Component, mode: int) -> Gaussian:
        """The mode as it sets out: itself if it has lasted, and else any of them."""
        usage: float = self.usage[mode]
        anyone = component.state
        if len(component.modes) == 1:
            return Gaussian(usage, anyone.mean, anyone.covariance)
        own = component.modes[mode]
        lasted = Gaussian(self.stay * own.weight, own.mean, own.covariance)
        return merged([lasted, Gaussian((1 - self.stay) * usage, anyone.mean, anyone.covariance)])

    def _move(self, model: Any, moves: list[Move]) -> None:
        n = self.parameters.n
        if is_linear(model):
            found = matrices(model, n, self.dt)
            transition, noise = from_array(found[0]), from_array(found[1])
            for move in moves:
                self._arrive(move, transition.times(move.state.mean), transition, noise)
            return
        means, covariances = [], []
        for move in moves:
            means.append(move.state.mean.to_vector())
            covariances.append(move.state.covariance.to_array())
        moved = linearised(model, np.array(means), np.array(covariances), self.dt)
        for index in range(len(moves)):
            move = moves[index]
            noise = from_array(moved[2][index] + moved[3][index] / move.level)
            self._arrive(move, from_array(moved[0][index]), from_array(moved[1][index]), noise)

    def _arrive(self, move: Move, mean: Matrix, transition: Matrix, noise: Matrix) -> None:
        d, n = self.parameters.d, self.parameters.n
        if move.fading != 1:
            transition = transition.copy()
            for row in range(d, 2 * d):
                mean.at[row] *= move.fading
                for column in range(n):
                    transition.at[row * n + column] *= move.fading
        covariance = transition.spread(move.state.covariance)
        covariance.accumulate(noise, move.level)
        move.state = Gaussian(move.state.weight, mean, covariance.symmetric())
        move.transition = transition

    def _arrived(self, component: Component, moves: list[Move]) -> Component:
        modes, transition, total = [], zeros(self.parameters.n, self.parameters.n), 0.0
        for move in moves:
            total += move.state.weight
        for move in moves:
            move.state.weight /= total
            modes.append(move.state)
            transition.accumulate(move.transition, move.state.weight)
        return Component(component.weight, modes, transition.times(component.sensitivity))
