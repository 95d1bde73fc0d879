"""How one track is drawn."""

import colorsys
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drawing.shapes import CIRCLE, GREY, ORANGE, RED, YELLOW, Shape
from kmef_ros.geometry.boxes import box_outline
from kmef_ros.outputs.tracks import box_of
from kmef_ros.tracker.estimate import Estimate, Hypothesis, TrackStatus

_STATUS_COLOURS = {
    TrackStatus.TENTATIVE: YELLOW,
    TrackStatus.CONFIRMED: ORANGE,
    TrackStatus.COASTING: GREY,
    TrackStatus.LOST: RED,
}
_MAX_SAMPLES = 200
_RADIUS_95 = {2: 2.4477, 3: 2.7955}  # of a standard normal, by dimensions
_GOLDEN = 0.381966  # of a turn; steps of it keep the hues of nearby ids furthest apart


@dataclass(frozen=True, eq=False)
class Target:
    """What is drawn of an estimate. `samples` are positions (m, 3)."""

    t: float
    track: int
    status: TrackStatus
    position: Array
    velocity: Array
    hypotheses: tuple[Hypothesis, ...]
    samples: Array
    label: str = ""
    class_name: str = ""
    box: tuple[float, float, float] = (math.nan,) * 3  # length, width and heading

    @classmethod
    def of(cls, estimate: Estimate, with_samples: bool = True) -> "Target":
        samples = samples_of(estimate) if with_samples else np.empty((0, 3))
        return cls(
            estimate.t,
            estimate.track,
            estimate.status,
            estimate.position,
            estimate.velocity,
            estimate.hypotheses,
            samples,
            estimate.label,
            estimate.class_name,
            box_of(estimate),
        )


def samples_of(estimate: Estimate) -> Array:
    """Positions (m, 3), no more than are worth drawing."""
    dimensions, drawn = 3 if "z" in estimate.state_names else 2, estimate.posterior.samples
    drawn = drawn[:: -(-len(drawn) // _MAX_SAMPLES), :dimensions]
    samples = np.full((len(drawn), 3), estimate.position)
    samples[:, :dimensions] = drawn
    return samples


@dataclass(frozen=True)
class Pen:
    """Draws tracks at a scale. `unit` is a hundredth of the picture's width."""

    unit: float
    period: float
    dimensions: int
    stride: int = 1  # lines keep one point in so many

    def alone(self, target: Target, trail: Array) -> Iterator[Shape]:
        """The only track, in the colour of its status."""
        colour, unit = _STATUS_COLOURS[target.status], self.unit
        # Fine enough to tell apart when one zooms in on a sure target.
        spread = np.sqrt(max([1e-12, *(np.trace(each.covariance) for each in target.hypotheses)]))
        fine = min(0.35 * unit, 0.16 * float(spread))
        yield Shape("samples", "spheres", target.samples, fine, (*YELLOW, 0.9))
        yield from self._body(target, trail, colour, 1.0)
        title = f"{target.class_name} {target.status.value}".lstrip()
        text = f"{title}\n{np.linalg.norm(target.velocity):.1f} m/s"
        vx, vy, _ = np.abs(target.velocity)
        aside = target.position + unit * np.array([0, 6, 2] if vx > vy else [-9, 2, 2])
        yield Shape("labels", "text", aside[None], 2.4 * unit, (*colour, 1.0), text)

    def among_others(self, target: Target, trail: Array) -> Iterator[Shape]:
        """One of several, in the colour of its id. A lost one is not drawn."""
        unit, place = self.unit, target.position[None]
        if target.status == TrackStatus.TENTATIVE:
            yield Shape("tentative", "spheres", place, 0.6 * unit, (*GREY, 0.8))
        elif target.status != TrackStatus.LOST:
            colour = colorsys.hsv_to_rgb((target.track * _GOLDEN + 0.7) % 1, 0.65, 1.0)
            opacity = 1.0 if target.status == TrackStatus.CONFIRMED else 0.5
            yield from self._body(target, trail, colour, opacity)
            yield Shape("tracks", "spheres", place, 0.9 * unit, (*colour, opacity))
            text = f"{target.track}: {target.label}" if target.label else str(target.track)
            text += f" ({target.class_name})" * bool(target.class_name)
            vx, vy, _ = np.abs(target.velocity)
            aside = place + unit * np.array([0, 3, 2] if vx > vy else [-1.5 - len(text), 0, 2])
            aside += (
                np.nan_to_num(target.box[1]) / 2 * np.array([0, 1, 0] if vx > vy else [-1, 0, 0])
            )
            yield Shape("ids", "text", aside, 3 * unit, (*colour, opacity), text)

    def _body(
        self, target: Target, trail: Array, colour: tuple[float, float, float], opacity: float
    ) -> Iterator[Shape]:
        unit, solid = self.unit, (*colour, opacity)
        yield Shape("trail", "line", trail[:: -self.stride][::-1], 0.2 * unit, solid)
        if len(target.hypotheses) == 1:
            yield Shape(
                "boxes", "line", box_outline(target.position, *target.box), 0.3 * unit, solid
            )
        for hypothesis in target.hypotheses:
            for ring in self._rings(hypothesis):
                yield Shape("ellipse", "line", ring, 0.12 * unit, solid)
        speed = float(np.linalg.norm(target.velocity))
        if speed > 0:
            # Ten steps' travel, within lengths that can be seen and do not cross the picture.
            length = np.clip(10 * self.period * speed, 4 * unit, 15 * unit)
            ends = target.position + np.outer([0, length / speed], target.velocity)
            yield Shape("velocity", "arrow", ends, 0.2 * unit, solid)

    def _rings(self, hypothesis: Hypothesis) -> Iterator[Array]:
        """The ellipse that holds 95 %, or in 3D the three principal ellipses of that ellipsoid."""
        dimensions, circle = self.dimensions, CIRCLE[:: min(self.stride, 4)]
        variances, directions = np.linalg.eigh(hypothesis.covariance[:dimensions, :dimensions])
        axes = np.zeros((dimensions, 3))
        axes[:, :dimensions] = (directions * np.sqrt(np.maximum(variances, 0.0))).T
        for first, second in zip(*np.triu_indices(dimensions, 1), strict=True):
            ring = np.outer(circle.real, axes[first]) + np.outer(circle.imag, axes[second])
            yield hypothesis.position + _RADIUS_95[dimensions] * ring
