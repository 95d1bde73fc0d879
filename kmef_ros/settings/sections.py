"""The `motion:`, `prior:`, `track:` and sensor sections of a network file."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.errors import InputError, SettingError
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.models.checked import CheckedMeasurement, CheckedMotion
from kmef_ros.models.manoeuvring import Manoeuvring
from kmef_ros.models.measurement import (
    ANGLES,
    BIASES,
    DIFFERENCE,
    QUANTITIES,
    MeasurementModel,
    rotation_matrix,
)
from kmef_ros.models.motion import (
    ConstantAcceleration,
    ConstantVelocity,
    CoordinatedTurn,
    MotionModel,
)
from kmef_ros.models.plugins import load_plugin
from kmef_ros.settings.declare import FINITE, REQUIRED, check_settings, setting
from kmef_ros.spelling import not_one_of

# The settings of a sensor that can change while its node runs.
ADJUSTABLE = (
    "noise_std",
    "field_of_view",
    "detection_probability",
    "clutter_rate",
    "correlation_time",
)

_SPREAD = {"least": 1 / MAX_MAGNITUDE, "most": MAX_MAGNITUDE}

_MOTION_MODELS: dict[str, Callable[["Motion"], MotionModel]] = {
    "constant_velocity": lambda s: ConstantVelocity(
        s.dimensions, s.noise_density, s.acceleration_std
    ),
    "constant_acceleration": lambda s: ConstantAcceleration(s.dimensions, s.noise_density),
    "coordinated_turn": lambda s: CoordinatedTurn(
        s.dimensions, s.noise_density, s.turn_noise_density
    ),
    "manoeuvring": lambda s: Manoeuvring(s.dimensions, s.noise_density, s.turn_noise_density),
}


def _own_model(model: Any, options: Mapping[str, Any], checked: Callable[[Any], Any]) -> Any:
    try:
        return checked(load_plugin(model, options) if isinstance(model, str) else model)
    except InputError as error:
        raise SettingError(("model",), str(error)) from error


def _check_vector(settings: Any, name: str) -> None:
    value = getattr(settings, name)
    if value is not None and len(value) not in (2, 3):
        raise SettingError((name,), f"needs 2 or 3 numbers, not {len(value)}")


@dataclass(frozen=True, kw_only=True)
class Motion:
    """How the target moves."""

    model: Any = setting(
        "constant_velocity",
        ", ".join(f"`{name}`" for name in _MOTION_MODELS) + " or `module:Class`.",
    )
    noise_density: float = setting(
        1.0,
        "Density of white acceleration (of jerk, in m²/s⁵, for `constant_acceleration`).",
        unit="m²/s³",
        least=0,
        most=MAX_MAGNITUDE,
    )
    acceleration_std: float | None = setting(
        None,
        "For `constant_velocity`: an acceleration held over each step replaces `noise_density`.",
        unit="m/s²",
        least=0,
        most=MAX_MAGNITUDE,
    )
    turn_noise_density: float = setting(
        0.01, "How fast the turn rate wanders.", unit="rad²/s³", least=0, most=MAX_MAGNITUDE
    )
    dimensions: int = setting(2, "3 estimates the target's z.", least=2, most=3)
    height: float = setting(0.0, "The target's z in 2D.", unit="m", **FINITE)
    options: Mapping[str, Any] = setting(dict, "Keyword arguments of a `module:Class` model.")

    def __post_init__(self) -> None:
        check_settings(self)
        self.built  # noqa: B018 - a model that cannot be built is an error now, not in a node

    @cached_property
    def built(self) -> MotionModel:
        if isinstance(self.model, str) and ":" not in self.model:
            if self.model not in _MOTION_MODELS:
                problem = not_one_of(self.model, (*_MOTION_MODELS, "module:Class"))
                raise SettingError(("model",), f'"{self.model}" {problem}')
            return _MOTION_MODELS[self.model](self)
        return _own_model(self.model, self.options, CheckedMotion)


@dataclass(frozen=True, kw_only=True)
class Prior:
    """Where the target is at the start of the first step that has a reading."""

    position: tuple[float, ...] = setting(
        REQUIRED,
        "x, y and perhaps z, or in a file `{latitude, longitude, altitude}`.",
        unit="m",
        **FINITE,
    )
    position_std: float | tuple[float, ...] = setting(
        REQUIRED, "One for all axes, or one each.", unit="m", **_SPREAD
    )
    velocity: tuple[float, ...] = setting((0.0, 0.0), "x, y and perhaps z.", unit="m/s", **FINITE)
    velocity_std: float | tuple[float, ...] = setting(
        10.0, "One for all axes, or one each.", unit="m/s", **_SPREAD
    )
    extras: Mapping[str, float] = setting(
        dict, "Means of the model's other states, such as `turn_rate`. Default 0.", **FINITE
    )
    extras_std: Mapping[str, float] = setting(
        dict, "Their standard deviations. Default: the model's own.", **_SPREAD
    )

    def __post_init__(self) -> None:
        check_settings(self)
        for name in ("position", "velocity", "position_std", "velocity_std"):
            if not name.endswith("_std") or hasattr(getattr(self, name), "__len__"):
                _check_vector(self, name)


@dataclass(frozen=True, kw_only=True)
class TrackSettings:
    """Timing of readings, and the life of a track."""

    latency: float | None = setting(
        None,
        "How long after a step's end a node waits for its readings. Default: 0.15 periods.",
        unit="s",
        least=0,
    )
    late_window: float = setting(
        1.0, "A reading that missed its step is used if it is at most this late.", unit="s", least=0
    )
    lost_after: float = setting(
        10.0, "A track that no reading has supported for this long is `lost`.", unit="s", above=0
    )
    speed_std: float | None = setting(
        None,
        "How fast a newly found target may be. Default: from its distance and the motion noise.",
        unit="m/s",
        **_SPREAD,
    )
    target_size: float = setting(
        0.0,
        "How far across a target is. A sensor may detect any part of it, or several.",
        unit="m",
        least=0,
        most=MAX_MAGNITUDE,
    )
    label: str | None = setting(
        None, "The label of the target that `<sensor>/pose` follows. Default: any target."
    )

    def __post_init__(self) -> None:
        check_settings(self)


@dataclass(frozen=True, kw_only=True)
class Origin:
    """A place on the WGS 84 ellipsoid."""

    latitude: float = setting(REQUIRED, "North of the equator.", unit="deg", least=-90, most=90)
    longitude: float = setting(REQUIRED, "East of Greenwich.", unit="deg", least=-180, most=360)
    altitude: float = setting(0.0, "Above the ellipsoid.", unit="m", least=-1e5, most=1e8)

    def __post_init__(self) -> None:
        check_settings(self)


@dataclass(frozen=True, kw_only=True)
class FieldOfView:
    """Where a sensor can detect a target, in its own axes. What is left out is unlimited."""

    range: float | tuple[float, ...] | None = setting(
        None, "The most, or [least, most].", unit="m", least=0, most=MAX_MAGNITUDE
    )
    bearing: tuple[float, ...] | None = setting(
        None, "[from, to], anticlockwise. It may cross ±180 deg.", unit="rad"
    )
    elevation: tuple[float, ...] | None = setting(None, "[lowest, highest].", unit="rad")

    def __post_init__(self) -> None:
        check_settings(self)
        for name in ("range", "bearing", "elevation"):
            value = getattr(self, name)
            if hasattr(value, "__len__") and len(value) != 2:
                raise SettingError((name,), f"needs 2 numbers, not {len(value)}")
        for name, (low, high) in zip(("range", "bearing", "elevation"), self.limits, strict=True):
            if not low < high:
                raise SettingError((name,), "leaves nothing in view; give the lower limit first")

    @cached_property
    def limits(self) -> Array:
        """(3, 2): the least and the most range, bearing and elevation. The most bearing is at most
        a turn above the least."""
        reach: Any = MAX_MAGNITUDE if self.range is None else self.range
        start, end = (-np.pi, np.pi) if self.bearing is None else self.bearing
        width = min(end - start, 2 * np.pi) if end >= start else (end - start) % (2 * np.pi)
        return np.array(
            [
                reach if hasattr(reach, "__len__") else (0.0, reach),
                (start, start + width),
                (-np.pi / 2, np.pi / 2) if self.elevation is None else self.elevation,
            ],
            dtype=float,
        )


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """One sensor. It measures exactly the quantities named in `noise_std`."""

    noise_std: Mapping[str, float] = setting(
        REQUIRED,
        "Noise of each of `range`, `range_difference` (m), `bearing`, `elevation` (rad) and "
        "`range_rate` (m/s).",
        **_SPREAD,
    )
    position: tuple[float, ...] | None = setting(
        None,
        "x, y and perhaps z, or in a file `{latitude, longitude, altitude}`. Left out if the pose "
        "comes with the data.",
        unit="m",
        **FINITE,
    )
    roll: float = setting(0.0, "About x.", unit="rad")
    pitch: float = setting(0.0, "About y.", unit="rad")
    yaw: float = setting(0.0, "About z, anticlockwise from +x.", unit="rad")
    correlation_time: float = setting(
        0.0, "How long the sensor's errors persist.", unit="s", least=0
    )
    bias_std: Mapping[str, float] = setting(
        dict,
        "Biases to estimate, and their size: `range` (m), `range_scale`, `bearing` (rad).",
        least=0,
        most=MAX_MAGNITUDE,
    )
    model: Any = setting(None, "`module:Class` of your own measurement model.")
    options: Mapping[str, Any] = setting(dict, "Keyword arguments of that model.")
    field_of_view: FieldOfView | None = setting(
        None,
        "Where it can detect a target. Without it, a miss counts only against a track that "
        "the sensor has just been detecting.",
    )
    detection_probability: float | None = setting(
        None, "The chance that a scan detects a target in view. Default: learnt.", above=0, most=1
    )
    clutter_rate: float | None = setting(
        None, "The mean number of false detections in a scan. Default: learnt.", least=0, most=1e6
    )
    position_std: float | tuple[float, ...] = setting(
        0.0,
        "How far `position` may be off, for `kmef calibrate`: one for all axes, or one each.",
        unit="m",
        least=0,
        most=MAX_MAGNITUDE,
    )
    yaw_std: float = setting(
        0.0, "How far `yaw` may be off, for `kmef calibrate`.", unit="rad", least=0, most=np.pi
    )
    clock_std: float = setting(
        0.0,
        "How far the sensor's clock may be off, for `kmef calibrate`.",
        unit="s",
        least=0,
        most=MAX_MAGNITUDE,
    )
    reference: str | None = setting(
        None, "The sensor that a `range_difference` is taken against, if the reading names none."
    )

    def __post_init__(self) -> None:
        check_settings(self)
        _check_vector(self, "position")
        if hasattr(self.position_std, "__len__"):
            _check_vector(self, "position_std")
        if not self.noise_std:
            raise SettingError(("noise_std",), "name at least one quantity, such as range")
        for name in self.noise_std if self.built is None else ():
            if name not in QUANTITIES:
                raise SettingError(("noise_std", name), not_one_of(name, QUANTITIES))
        for name in self.bias_std:
            if name not in BIASES:
                raise SettingError(("bias_std", name), not_one_of(name, BIASES))
            if name.removesuffix("_scale") not in self.noise_std:
                raise SettingError(("bias_std", name), "its quantity is not in noise_std")

    @cached_property
    def built(self) -> MeasurementModel | None:
        """The user's measurement model, if there is one."""
        checked = partial(CheckedMeasurement, quantities=self.quantities)
        return None if self.model is None else _own_model(self.model, self.options, checked)

    @cached_property
    def quantities(self) -> tuple[str, ...]:
        return tuple(self.noise_std)

    @property
    def needs_reference(self) -> bool:
        """Whether it reads range differences by the built-in model."""
        return DIFFERENCE in self.noise_std and self.model is None

    @cached_property
    def std(self) -> tuple[float, ...]:
        return tuple(self.noise_std.values())

    @cached_property
    def angles(self) -> tuple[int, ...]:
        """The places in `quantities` of those that wrap."""
        names = getattr(self.built, "angles", ANGLES)
        return tuple(index for index, name in enumerate(self.quantities) if name in names)

    @cached_property
    def pose(self) -> Array:
        """(5, 3): position (the origin if there is none), the rotation's rows, and no velocity."""
        position = (0.0, 0.0) if self.position is None else self.position
        rotation = rotation_matrix(self.roll, self.pitch, self.yaw)
        return np.array([(*position, 0.0)[:3], *rotation, (0.0, 0.0, 0.0)])
