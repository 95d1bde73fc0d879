"""Where the readings do not bear the network file out, in one line each."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from kmef_ros.digests import node_id
from kmef_ros.settings.network import Network
from kmef_ros.tracker.existence import is_doubtful
from kmef_ros.tracker.parameters import Parameters
from kmef_ros.tracker.sensor.channel import Channel
from kmef_ros.tracker.sensor.detection import Detection
from kmef_ros.tracker.sensor.local import LocalSensor
from kmef_ros.tracker.table import Table

_FAULTY = 4.0  # a learnt variance, beside the file's, at which a sensor is named
_FAR = 20.0  # the same for the process noise
_OFTEN = 0.05  # the share of steps in which a reference is far out; by chance it is 1 in 1,000
_SELDOM = 0.1
_MANY, _LONG = 4, 30  # tracks that stand still, and the steps for which each has been seen
_RECENT = 100  # steps
# By these words the warnings are known that a mistake anywhere in the set-up can bring about.
_ERRS, _MISSES, _DETECTS = "errs in", "keeps missing", "detects"
_REFERENCE, _MOTION = "the range differences against", "the targets move as"


class Health(NamedTuple):
    consistency: float  # the recent variance of its worst quantity, beside the file's
    trust: float  # the weight that its readings keep
    faulty: bool
    detection_probability: float


def health_of(sensor: LocalSensor) -> Health:
    channels = sensor.channels.values()
    variances = [each for channel in channels for each in channel.noise.variances]
    factor = max([1.0, *(each.factor for each in variances)])
    is_stuck, declared = any(x.repeats for x in channels), sensor.settings
    first = Detection(declared.detection_probability or 0.0, False, 1).probability()
    return Health(
        max((each.recent for each in variances), default=1.0),
        0.0 if is_stuck else 1 / factor,
        is_stuck or factor > _FAULTY or sensor.disagreeing > 0.5,
        max((each.detection.probability() for each in channels), default=first),
    )


def learnt_noise(sensor: LocalSensor) -> dict[str, tuple[float, float]]:
    """Each quantity's standard deviation as declared, and as learnt by its noisiest channel."""
    factors: dict[str, float] = {}
    for channel in sensor.channels.values():
        for name, variance in zip(channel.quantities.names, channel.noise.variances, strict=True):
            factors[name] = max(factors.get(name, 0.0), variance.factor)
    declared = sensor.settings.noise_std.items()
    return {name: (std, std * math.sqrt(factors.get(name, 1.0))) for name, std in declared}


def sensor_warnings(sensor: LocalSensor, ever: bool = False) -> Iterator[str]:
    """Those that hold now. With `ever`, also the faults that have passed."""
    name = f'sensor "{sensor.name}"'
    for channel in sensor.channels.values():
        if repeats := channel.most_repeats if ever else channel.repeats:
            yield (
                f"{name} is stuck: it gave the same reading in {repeats:,} scans in a row while "
                "the target moved, and those are left out"
            )
        yield from (f"{name} {line}" for line in _noise_lines(channel))
    if sensor.disagreeing > 0.5:
        yield (
            f"{name} {_MISSES} the followed track with its only detection, and is outvoted; "
            "check its pose and clock, or give it a `field_of_view`"
        )
    if sensor.twice and (ever or sensor.offered - sensor.twice_step < _RECENT):
        yield (
            f'{name} gives the label "{sensor.twice}" to several detections of one scan, so those '
            "count as unlabelled; give each target a label of its own"
        )
    for other in sensor.network.sensors if sensor.late else ():
        if (share := sensor.late.get(node_id(other))) and share.value > _OFTEN:
            yield (
                f'{_REFERENCE} "{other}" are often all far out by the same '
                "amount; check its clock and its line of sight, or choose another `reference`"
            )


def motion_warnings(table: Table, network: Network, parameters: Parameters) -> Iterator[str]:
    yield from _still_tracks(table, parameters)
    factor, motion = table.habits.process_noise(parameters), network.motion
    if factor < _FAR:
        return
    if isinstance(motion.model, str) and ":" not in motion.model:
        key, value, learnt = "noise_density", motion.noise_density, factor * motion.noise_density
        if motion.acceleration_std is not None:
            key, value = "acceleration_std", motion.acceleration_std
            learnt = math.sqrt(factor) * value
        yield f"{_MOTION} with `motion.{key}` {learnt:.2g}, and the file has {value:g}"
    else:
        yield f"{_MOTION} with {factor:.0f} times the variance of the model's noise"


def is_symptom(warning: str) -> bool:
    """Whether a wrong pose, clock, sign, unit or `noise_std` would explain it."""
    said = warning.partition('" ')[2] if warning.startswith("sensor ") else warning
    return said.startswith((_ERRS, _MISSES, _DETECTS, _REFERENCE, _MOTION))


def is_about_reference(warning: str) -> bool:
    return warning.startswith(_REFERENCE)


def _still_tracks(table: Table, parameters: Parameters) -> Iterator[str]:
    """A target with a label or a class is no wall, whether or not it moves."""
    shown = [x for x in table.tracks if x.confirmed and not is_doubtful(x, parameters)]
    still = [x for x in shown if x.hits >= _LONG and not (x.has_moved or x.label or x.classes)]
    if len(still) >= _MANY and 2 * len(still) > len(shown):
        yield (
            "most of the tracks have never moved; if they are walls or furniture, set "
            "`background: learn` under the sensors' `input`, or for a radar `min: {speed: 0.2}`"
        )


def _noise_lines(channel: Channel) -> Iterator[str]:
    for name, variance in zip(channel.quantities.names, channel.noise.variances, strict=True):
        if variance.factor > _FAULTY:
            declared = channel.sensor.noise_std[name]
            yield (
                f"{_ERRS} {name} by {declared * math.sqrt(variance.factor):.2g}, and its "
                f"`noise_std` is {declared:.2g}, so it counts for less; check its pose and "
                "clock before you raise that"
            )
    if channel.detection.has_view and (share := channel.detection.confirming.value) < _SELDOM:
        yield (
            f"{_DETECTS} {100 * share:.0f} % of the targets that others detect in its "
            "`field_of_view`; check that, and its pose"
        )
    declared, learnt = channel.detection.declared, channel.detection.clear.value
    if learnt < declared / 2:
        yield (
            f"{_DETECTS} a target in view with probability {learnt:.2f}, and its "
            f"`detection_probability` is {declared:g}"
        )
