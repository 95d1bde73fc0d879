"""A sensor's `input:` and `pose:` sections."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from kmef_ros.drivers import paths
from kmef_ros.errors import InputError, SettingError
from kmef_ros.io.units import MOST_RADIANS
from kmef_ros.limits import MAX_LABEL, MAX_MAGNITUDE
from kmef_ros.models.measurement import QUANTITIES
from kmef_ros.settings.declare import FINITE, REQUIRED, check_settings, setting
from kmef_ros.spelling import not_one_of

MEASUREMENT = "kmef_ros/msg/Measurement"
CAMERA = "vision_msgs/msg/Detection2DArray"
BOXES = "vision_msgs/msg/Detection3DArray"
CLOUD = "sensor_msgs/msg/PointCloud2"
FIX = "sensor_msgs/msg/NavSatFix"
POINT_TYPES = (
    BOXES,
    CLOUD,
    "geometry_msgs/msg/PointStamped",
    "geometry_msgs/msg/PoseArray",
    "radar_msgs/msg/RadarTracks",
)
POSE_TYPES = (
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "nav_msgs/msg/Odometry",
    FIX,
)
ORIENTATION_TYPES = ("sensor_msgs/msg/Imu", "geometry_msgs/msg/QuaternionStamped")
NAMED = ("id", "class", "reference")
DESCRIBING = ("score", "target_length", "target_width", "target_heading")
LIMITED = (*QUANTITIES, "amplitude", "score", "speed", "height", "extent", "points")
LEARN = "learn"

_STAMPS = ("header", "arrival")
# As ROS 1 allows them, for its bags: /uwb/5772/ranges, and site_msgs/beacon_distance.
_TOPIC = re.compile(r"(/\w|[A-Za-z_])\w*(/\w+)*", re.ASCII)
_TYPE = re.compile(r"([A-Za-z]\w*)/(?:msg/)?([A-Za-z]\w*)", re.ASCII)


def _check_topic(key: str, topic: str | None) -> None:
    if topic is not None and not _TOPIC.fullmatch(topic):
        raise SettingError((key,), f'"{topic}" is not a ROS topic name such as /uwb/north')


def check_path(keys: tuple[str, ...], path: str) -> None:
    try:
        paths.parse(path)
    except InputError as error:
        raise SettingError(keys, str(error)) from error


def choices_of(wanted: Any) -> Sequence[Any]:
    """The values that an entry of `where` allows."""
    return wanted if isinstance(wanted, list | tuple) else [wanted]


def check_choices(key: str, wanted: Any) -> None:
    choices = choices_of(wanted)
    if not choices or not all(isinstance(each, str | int | float) for each in choices):
        raise SettingError(("where", key), "must be a value or a list of values")


def _check_sign(key: str, sign: float) -> None:
    if sign not in (1, -1):
        raise SettingError((key,), f"must be 1 or -1, not {sign:g}")


def _spell_type_in_full(settings: Any, key: str = "type") -> None:
    match = _TYPE.fullmatch(written := getattr(settings, key))
    if not match:
        problem = f'"{written}" is not a message type such as sensor_msgs/msg/Range'
        raise SettingError((key,), problem)
    object.__setattr__(settings, key, "/msg/".join(match.groups()))


@dataclass(frozen=True, kw_only=True)
class FieldSettings:
    """Where a quantity is in a message. It is `sign` × `scale` × the field + `offset`."""

    path: str = setting(REQUIRED, "Such as `data`, `dis_arr[3]`, or `nodes.dis` for a whole list.")
    scale: float = setting(1.0, "0.1 for a field in tenths.", **FINITE)
    sign: int = setting(1, "-1 for a clockwise bearing or a downward elevation.")
    offset: float = setting(0.0, "Added after scaling.", **FINITE)
    degrees: bool = setting(False, "The scaled field and `offset` are in degrees.")
    valid: str | None = setting(None, "The path of a flag that is true when the field is good.")

    def __post_init__(self) -> None:
        check_settings(self)
        _check_sign("sign", self.sign)
        check_path(("path",), self.path)
        if self.valid is not None:
            check_path(("valid",), self.valid)


def _in_full(field: str | FieldSettings) -> FieldSettings:
    return FieldSettings(path=field) if isinstance(field, str) else field


@dataclass(frozen=True, kw_only=True)
class InputSettings:
    """One topic that a sensor's readings come on."""

    topic: str = setting(REQUIRED, "Without a leading `/` it is under the network's namespace.")
    type: str = setting(MEASUREMENT, "The message type. One with no adapter needs `fields`.")
    stamp: str = setting(
        "header", "A message with no header is always stamped on `arrival`.", choices=_STAMPS
    )
    stamp_offset: float = setting(0.0, "Added to each stamp.", unit="s", **FINITE)
    stamped_at_end: bool = setting(False, "A `LaserScan`'s stamp is of its last ray.")
    sweep_time: float | None = setting(
        None, "Of a `LaserScan` whose `time_increment` is wrong.", unit="s", least=0, most=3600
    )
    frame_id: str | None = setting(None, "Replaces the frame in the message's header.")
    quantities: tuple[str, ...] | None = setting(
        None, "What to take from this topic. Default: all in `noise_std` that it has."
    )
    fields: Mapping[str, str | FieldSettings] = setting(
        dict,
        "The path of each quantity, of a point (`x`, `y`, `z`), a pixel (`u`, `v`), `amplitude`, "
        "or a range difference's `reference`; of the target's `id`, which becomes its label, its "
        "`class`, " + ", ".join(f"`{name}`" for name in DESCRIBING) + ".",
    )
    label: str | None = setting(
        None, "The target that all readings on this topic are of, where no field names it."
    )
    where: Mapping[str, Any] = setting(
        dict, "Keep only what has this value, or one of these values, at each path."
    )
    min: Mapping[str, float] = setting(
        dict, "Least " + ", ".join(f"`{name}`" for name in LIMITED) + " to keep.", **FINITE
    )
    max: Mapping[str, float] = setting(
        dict, "Greatest of the same. The sector runs anticlockwise from `min` to `max`.", **FINITE
    )
    cluster: float | None = setting(
        None,
        "Returns this close are one detection. Default: 0.5 between neighbouring beams, 0.4 with a "
        "`background`, the greater of 0.4 and two cells in a sonar's image, and otherwise 0.",
        unit="m",
        least=0,
        most=MAX_MAGNITUDE,
    )
    background: str | None = setting(
        None, "Leaves out walls and furniture: `learn`, or the YAML file of a Nav2 map."
    )
    background_time: float = setting(
        600.0,
        "What stands still for longer than this joins a learnt background.",
        unit="s",
        above=0,
    )
    first_return: bool | None = setting(
        None,
        "Whether nothing is seen behind a return, as by a lidar. Default: so, unless it has "
        "Doppler or is a sonar's image.",
    )
    max_doppler: float | None = setting(
        None, "The range rate at which Doppler wraps.", unit="m/s", above=0, most=MAX_MAGNITUDE
    )
    doppler_field: str | None = setting(None, "Of a point cloud. Default: found by its name.")
    doppler_sign: int = setting(1, "-1 if the driver's Doppler is positive when approaching.")
    amplitude_field: str | None = setting(None, "Of a point cloud. Default: found by its name.")
    sound_speed: float = setting(1500.0, "For a sonar that reports none.", unit="m/s", above=0)
    camera_info: str | None = setting(None, "The `CameraInfo` topic of a `Detection2DArray`.")
    rectified: bool = setting(True, "False if the detector ran on the raw, distorted image.")
    sequence: str | None = setting(
        None,
        "The path of a value that changes with each new reading, for a driver that repeats old "
        "ones. Default: a device's clock or counter, found by its name.",
    )
    transform: bool = setting(
        False, "The frame of its points is not the sensor's, so look that frame up in tf2."
    )
    absolute_velocity: bool | None = setting(
        None, "Whether the velocities of `RadarTracks` are over ground. Default: relative."
    )

    def __post_init__(self) -> None:
        check_settings(self)
        _spell_type_in_full(self)
        _check_topic("topic", self.topic)
        _check_topic("camera_info", self.camera_info)
        _check_sign("doppler_sign", self.doppler_sign)
        if self.sequence is not None:
            check_path(("sequence",), self.sequence)
        self._check_mapping()
        self._check_label()
        self._check_limits()
        if self.type == CAMERA and not self.mapped:
            self._limit_score_for_amplitude()

    @cached_property
    def numbers(self) -> Mapping[str, FieldSettings]:
        """The `fields` that are numbers."""
        return {name: _in_full(field) for name, field in self.fields.items() if name not in NAMED}

    @cached_property
    def mapped(self) -> Mapping[str, FieldSettings]:
        """Those that say where a target is. If there are none, the type's adapter reads that."""
        return {name: field for name, field in self.numbers.items() if name not in DESCRIBING}

    @cached_property
    def named(self) -> Mapping[str, FieldSettings]:
        """The `fields` that are names."""
        return {name: _in_full(field) for name, field in self.fields.items() if name in NAMED}

    def _check_mapping(self) -> None:
        for first, second in ("xy", "uv"):
            if (first in self.fields) != (second in self.fields):
                raise SettingError(("fields",), f"needs both {first} and {second}, or neither")
        is_mapped = bool(self.fields.keys() - {*NAMED, *DESCRIBING})
        pixels = "u" in self.fields if is_mapped else self.type == CAMERA
        if pixels and self.camera_info is None:
            raise SettingError(("type",), "pixels need a calibration; add `camera_info: TOPIC`")
        if self.camera_info is not None and not pixels:
            raise SettingError(("camera_info",), "is for pixels; add `u` and `v` under `fields`")
        for name, field in self.fields.items():
            if isinstance(field, str):
                check_path(("fields", name), field)
        for name, field in self.named.items():
            if field != FieldSettings(path=field.path, valid=field.valid):
                raise SettingError(("fields", name), "is a name; give only `path` and `valid`")
        for path, wanted in self.where.items():
            check_path(("where", path), path)
            check_choices(path, wanted)

    def _check_label(self) -> None:
        if self.label is None:
            return
        if not 0 < len(self.label) <= MAX_LABEL or not self.label.isprintable():
            raise SettingError(("label",), f"must be 1 to {MAX_LABEL} printable characters")
        if "id" in self.fields:
            raise SettingError(("label",), "give either this or `id` under `fields`")

    def _limit_score_for_amplitude(self) -> None:
        """A box's score may be limited under either name."""
        for key, stricter in (("min", max), ("max", min)):
            limits = dict(getattr(self, key))
            if (limit := limits.pop("amplitude", None)) is not None:
                limits["score"] = stricter(limit, limits.get("score", limit))
                object.__setattr__(self, key, limits)

    def _check_limits(self) -> None:
        for key, limits in (("min", self.min), ("max", self.max)):
            for name in limits:
                if name not in LIMITED:
                    raise SettingError((key, name), not_one_of(name, LIMITED))
                if name in ("bearing", "elevation") and abs(limits[name]) > MOST_RADIANS:
                    raise SettingError((key, name), "is more than a full turn")
        for name in (self.min.keys() & self.max.keys()) - {"bearing"}:
            if self.min[name] > self.max[name]:
                raise SettingError(("min", name), "is above its `max`, so nothing would be kept")


@dataclass(frozen=True, kw_only=True)
class PoseSettings:
    """Where a moving sensor's pose comes from, and how the sensor is mounted on what moves."""

    topic: str | None = setting(None, "A topic with the pose of what carries the sensor.")
    type: str = setting(
        POSE_TYPES[0], "Its type, or " + " or ".join(f"`{t}`" for t in POSE_TYPES[1:]) + "."
    )
    tf: bool = setting(False, "Instead of a topic, look up the frame of each reading in tf2.")
    stamp: str = setting("header", "What a pose is stamped with.", choices=_STAMPS)
    stamp_offset: float = setting(0.0, "Added to each pose's stamp.", unit="s", **FINITE)
    frame_id: str | None = setting(None, "Replaces the frame in the topic's header.")
    offset: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0),
        "The sensor's place on its carrier: x, y and perhaps z.",
        unit="m",
        **FINITE,
    )
    roll: float = setting(0.0, "Of the sensor on its carrier.", unit="rad")
    pitch: float = setting(0.0, "Likewise.", unit="rad")
    yaw: float = setting(0.0, "Likewise.", unit="rad")
    covariance: bool = setting(True, "Whether the uncertainty that the topic states is used.")
    wait: float | None = setting(
        None,
        "How long a scan is held for its pose. Default: 0.5, and 1.5 for a `NavSatFix`.",
        unit="s",
        least=0,
        most=60,
    )
    max_gap: float = setting(
        2.0, "Poses further apart than this are not interpolated.", unit="s", above=0, most=3600
    )
    tf_namespace: str | None = setting(
        None, "Where `tf` and `tf_static` are. Default: `/`, and each namespace of its inputs."
    )
    orientation_topic: str | None = setting(
        None,
        "Beside a `NavSatFix`, a topic with the carrier's orientation in east, north and up. "
        "Default: it is level and faces east.",
    )
    orientation_type: str = setting(ORIENTATION_TYPES[0], f"Its type, or `{ORIENTATION_TYPES[1]}`.")

    def __post_init__(self) -> None:
        check_settings(self)
        _spell_type_in_full(self)
        _check_topic("topic", self.topic)
        _check_topic("tf_namespace", (self.tf_namespace or "").rstrip("/") or None)
        if self.tf == (self.topic is not None):
            raise SettingError(("topic",), "give either `topic: NAME` or `tf: true`")
        if self.type not in POSE_TYPES:
            raise SettingError(("type",), not_one_of(self.type, POSE_TYPES))
        if len(self.offset) not in (2, 3):
            raise SettingError(("offset",), f"needs 2 or 3 numbers, not {len(self.offset)}")
        _check_topic("orientation_topic", self.orientation_topic)
        _spell_type_in_full(self, "orientation_type")
        if self.orientation_type not in ORIENTATION_TYPES:
            problem = not_one_of(self.orientation_type, ORIENTATION_TYPES)
            raise SettingError(("orientation_type",), problem)
        if self.orientation_topic is not None and not self.is_geodetic:
            raise SettingError(("orientation_topic",), f"is only for a topic of {FIX}")

    @property
    def is_geodetic(self) -> bool:
        return self.type == FIX and not self.tf

    @property
    def longest_wait(self) -> float:
        """Most satellite receivers give one fix a second."""
        return (1.5 if self.is_geodetic else 0.5) if self.wait is None else self.wait
