"""The `measurements:` and `truth:` sections, which describe recordings as they were saved."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from kmef_ros.drivers.settings import check_choices, check_path
from kmef_ros.errors import SettingError
from kmef_ros.geometry.axes import is_axes
from kmef_ros.io.names import suggestion
from kmef_ros.settings.declare import FINITE, check_settings, setting
from kmef_ros.settings.sections import Sensor
from kmef_ros.spelling import not_one_of

ARRIVAL, PING = "arrival_time", "ping"  # columns of a table of arrival times
# m/s. Sound is that in fresh water and in air at 20 °C, and in the sea at 13 °C.
SIGNAL_SPEEDS = {"light": 299_792_458.0, "water": 1482.0, "seawater": 1500.0, "air": 343.0}
_TRUTH_FIELDS = ("x", "y", "z", "latitude", "longitude", "altitude", "target")


@dataclass(frozen=True, kw_only=True)
class TableSettings:
    """How one table differs from the plain form."""

    columns: Mapping[str, str] = setting(
        dict, "For each of our names, the file's title or the column's number, from 1."
    )
    units: Mapping[str, str] = setting(
        dict,
        "The unit of a column by our name, or of every `length`, `angle` or `speed`: "
        "`{t: ms, length: mm, bearing: 0.1 deg}`. `range_difference: -1 m` reverses its sign.",
    )
    header: tuple[str, ...] | None = setting(
        None, "Titles for a file that has none, or in place of its own."
    )
    sheet: str | None = setting(None, "Of a workbook. Default: the first that is not empty.")
    where: Mapping[str, Any] = setting(
        dict, "Keep only the rows with this value, or one of these values, under each title."
    )
    lines: tuple[int, ...] | None = setting(
        None, "Keep only the rows from [first] or in [first, last] of the file's lines.", least=1
    )
    missing: tuple[float, ...] = setting(
        (), "Numbers that stand for no reading, as the file writes them, such as `[0, -1]`."
    )
    ignore: tuple[str, ...] = setting((), "Titles of columns to leave out with no warning.")
    axes: str = setting(
        "enu",
        "Where the file's x, y and z point, as letters of east, west, north, south, up and down. "
        "The network's are `enu`.",
    )
    stamp_offset: float = setting(0.0, "Added to each time.", unit="s", **FINITE)

    def __post_init__(self) -> None:
        check_settings(self)
        object.__setattr__(self, "axes", self.axes.lower())
        if not is_axes(self.axes):
            raise SettingError(("axes",), f'"{self.axes}" is not three axes such as enu or ned')
        if self.lines is not None and not (
            len(self.lines) in (1, 2) and self.lines[0] <= self.lines[-1]
        ):
            raise SettingError(("lines",), "must be [first] or [first, last]")
        for title, wanted in self.where.items():
            check_choices(title, wanted)


@dataclass(frozen=True, kw_only=True)
class MeasurementSettings(TableSettings):
    """A table of readings."""

    sensors: Mapping[str, str | Mapping[str, str]] = setting(
        dict,
        "What the files call each sensor, in a cell, a title or a file's name; or its own column "
        "for each quantity: `{north: {range: d0}}`.",
    )
    bearings: str | None = setting(
        None,
        "From the sensor's +x, or for `compass` clockwise from north. Default: from the file's x "
        "towards its y.",
        choices=("anticlockwise", "clockwise", "compass"),
    )
    headings: str | None = setting(
        None,
        "`sensor_yaw` is clockwise from north. Default: from the file's x towards its y.",
        choices=("compass",),
    )
    files: str = setting(
        "*", "In a list of these sections, the names of the files that this one is for."
    )
    as_input: bool | None = setting(
        None,
        "Whether a sensor's `input.stamp_offset`, `doppler_sign`, `max_doppler`, `min`, `max`, "
        "`cluster` and `background` apply to its rows. Default: they do, and a warning names those "
        "that the table may have in it already.",
    )

    signal_speed: float | str | None = setting(
        None,
        "Makes it a table of arrival times, which are read as range differences. A number, "
        "`light`, or for sound `air`, `water` or `seawater`.",
        unit="m/s",
        above=0,
        most=SIGNAL_SPEEDS["light"] * 1.01,
    )
    target: str | None = setting(
        None,
        "The label of all that this section reads. A file is read once for each section that fits "
        "it and has one, so each tag may have its own file or its own columns.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.signal_speed, str) and self.signal_speed not in SIGNAL_SPEEDS:
            problem = f"is no speed in m/s, and {not_one_of(self.signal_speed, SIGNAL_SPEEDS)}"
            raise SettingError(("signal_speed",), f'"{self.signal_speed}" {problem}')
        own = (each for each in self.sensors.values() if not isinstance(each, str))
        if self.signal_speed is None and any(ARRIVAL in each for each in (self.columns, *own)):
            words = ", ".join(SIGNAL_SPEEDS)
            raise SettingError(("signal_speed",), f"arrival times need one: m/s, or one of {words}")

    @property
    def speed(self) -> float | None:
        """`signal_speed` in m/s."""
        given = self.signal_speed
        return SIGNAL_SPEEDS[given] if isinstance(given, str) else given

    def check_sensors(self, sensors: Mapping[str, Sensor]) -> None:
        """Raise `SettingError` if the setting `sensors` does not fit those of the network."""
        owners: dict[str, str] = {}
        for name, given in self.sensors.items():
            keys = ("sensors", name)
            if name not in sensors:
                raise SettingError(
                    keys, f"the network has no such sensor; {suggestion(name, sensors)}"
                )
            if isinstance(given, str):
                if owners.setdefault(given, name) != name:
                    raise SettingError(keys, f'"{given}" stands for "{owners[given]}" already')
            else:
                if ARRIVAL in given and not sensors[name].needs_reference:
                    problem = "gives a range_difference, which is not in the sensor's noise_std"
                    raise SettingError((*keys, ARRIVAL), problem)
                for quantity in given.keys() - {ARRIVAL, *sensors[name].quantities}:
                    raise SettingError((*keys, quantity), "is not in the sensor's noise_std")


@dataclass(frozen=True, kw_only=True)
class TruthSettings(TableSettings):
    """The true paths, in a table or a bag."""

    topic: str | None = setting(None, "A bag's topic with the true positions.")
    frames: tuple[str, ...] = setting((), "Instead of a topic, the targets' frames in a bag's tf.")
    fields: Mapping[str, str] = setting(
        dict,
        "For a topic of any other type, the path of each of "
        + ", ".join(f"`{name}`" for name in _TRUTH_FIELDS)
        + " that it has.",
    )
    stamp: str = setting(
        "header", "Which of a message's times to use.", choices=("header", "arrival")
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, path in self.fields.items():
            if name not in _TRUTH_FIELDS:
                raise SettingError(("fields", name), not_one_of(name, _TRUTH_FIELDS))
            check_path(("fields", name), path)
        pairs = ({"x", "y"}, {"latitude", "longitude"})
        if self.fields and not any(pair <= self.fields.keys() for pair in pairs):
            raise SettingError(("fields",), "needs x and y, or latitude and longitude")
