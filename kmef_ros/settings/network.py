"""A whole network: its sensors, their links and the settings they share."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from kmef_ros.digests import node_id
from kmef_ros.errors import InputError, SettingError
from kmef_ros.limits import MAX_LINKS, MAX_SENSORS, MAX_ZONES
from kmef_ros.models.scan import Scan
from kmef_ros.settings.consensus import ConsensusSettings, check_matrix
from kmef_ros.settings.declare import REQUIRED, check_settings, setting
from kmef_ros.settings.filter import FilterSettings
from kmef_ros.settings.layout import StateLayout
from kmef_ros.settings.sections import Motion, Origin, Prior, Sensor, TrackSettings
from kmef_ros.settings.zones import Zone
from kmef_ros.spelling import not_one_of

_SHAPES = ("ring", "line", "star", "complete")


@dataclass(frozen=True, kw_only=True)
class Within:
    """Links every pair of sensors that are near each other."""

    radius: float = setting(REQUIRED, "The longest link.", unit="m", above=0)

    def __post_init__(self) -> None:
        check_settings(self)


@dataclass(frozen=True, kw_only=True)
class Network:
    """Everything that the nodes need to know. A network file holds one."""

    frame_id: str = setting("map", "The frame of all positions. A leading slash is dropped.")
    period: float = setting(REQUIRED, "The length of a step.", unit="s", least=1e-4, most=86400)
    motion: Motion = setting(Motion, "How the target moves.")
    prior: Prior | None = setting(None, "Without it the track starts from the measurements.")
    filter: FilterSettings = setting(FilterSettings, "The samples and the update.")
    consensus: ConsensusSettings = setting(ConsensusSettings, "How the nodes agree.")
    track: TrackSettings = setting(TrackSettings, "Late readings and the life of a track.")
    sensors: Mapping[str, Sensor] = setting(REQUIRED, "Each sensor by name.")
    links: str | Within | tuple[tuple[str, str], ...] = setting(
        "ring", "`ring`, `line`, `star`, `complete`, `{radius: 500}` or a list of pairs of names."
    )
    targets: str = setting(
        "one",
        "`one` reports the track that it follows, and `many` reports every track.",
        choices=("one", "many"),
    )
    origin: Origin | None = setting(
        None, "Where on Earth the frame is. Its x, y and z are then east, north and up from here."
    )
    zones: Mapping[str, Zone] = setting(dict, "Each part of the floor by name.")

    def __post_init__(self) -> None:
        check_settings(self)
        # ROS 1 wrote `/map`, which tf2 refuses to look up.
        object.__setattr__(self, "frame_id", self.frame_id.lstrip("/"))
        if not 1 <= len(self.sensors) <= MAX_SENSORS:
            raise SettingError(("sensors",), f"needs 1 to {MAX_SENSORS} sensors")
        if len(self.zones) > MAX_ZONES:
            raise SettingError(("zones",), f"are more than the limit of {MAX_ZONES:,}")
        if self.track.latency is not None and self.track.latency > 60:
            raise SettingError(("track", "latency"), "must be at most 60 s")
        for name, sensor in self.sensors.items():
            if sensor.reference is not None and (why := self.why_no_reference(sensor.reference)):
                raise SettingError(("sensors", name, "reference"), why)
        self.layout.check_prior(self.prior)
        check_matrix(self.consensus.matrix, self.neighbours)
        self._check_combination()

    def _check_combination(self) -> None:
        update, many = self.filter.update, self.targets == "many"
        if update != "transport" and self.method == "gossip":
            raise SettingError(
                ("consensus", "method"),
                f"`update: {update}` needs Γ and ξ on shared samples, which late evidence cannot "
                "have; use `flood`, `tree` or `average`",
            )
        if update != "transport" and many:
            raise SettingError(
                ("targets",), f"`update: {update}` follows one target; use `transport`"
            )
        if many and self.filter.gate == 1:
            raise SettingError(("filter", "gate"), "must be below 1 to tell many targets apart")

    @property
    def method(self) -> str:
        """Of consensus, with `auto` resolved."""
        usual = "gossip" if self.filter.update == "transport" else "flood"
        return usual if self.consensus.method == "auto" else self.consensus.method

    @cached_property
    def layout(self) -> StateLayout:
        return StateLayout.of(self.motion, self.sensors, self.filter)

    @cached_property
    def names(self) -> Mapping[int, str]:
        """Of the sensors, by the id that stands for each in messages."""
        return {node_id(name): name for name in self.sensors}

    @property
    def latency(self) -> float:
        """Seconds from a step's end until its readings are taken and the exchange begins."""
        return 0.15 * self.period if self.track.latency is None else self.track.latency

    def why_no_reference(self, name: str) -> str:
        """Why range differences cannot be taken against that sensor; empty if they can."""
        if name not in self.sensors:
            return f'there is no sensor "{name}"'
        return f'"{name}" needs a fixed `position`' * (self.sensors[name].position is None)

    def reference_of(self, scan: Scan) -> str | None:
        """The sensor that the scan's range differences are taken against, if it names a fit one."""
        name = scan.reference or self.sensors[scan.sensor].reference
        return None if name in (None, scan.sensor) or self.why_no_reference(str(name)) else name

    def step_of(self, t: float) -> int:
        """Step k holds the stamps in ((k − 1) period, k period], and its estimate is for k period.

        The slack keeps a stamp on the grid in its step despite rounding, at epoch times too.
        """
        try:
            return math.ceil((t - 1e-6) / self.period)
        except (ValueError, OverflowError):
            raise InputError(f"a time must be a finite number of seconds, not {t}") from None

    @cached_property
    def edges(self) -> tuple[tuple[str, str], ...]:
        """Each link once."""
        order = {name: index for index, name in enumerate(self.sensors)}
        pairs = self._pairs()
        for pair in pairs:
            if len(pair) != 2 or pair[0] == pair[1]:
                raise SettingError(("links",), f"{list(pair)} is not two different sensors")
            for name in pair:
                if name not in order:
                    raise SettingError(("links",), f'there is no sensor "{name}"')
        return tuple(dict.fromkeys((a, b) if order[a] < order[b] else (b, a) for a, b in pairs))

    @cached_property
    def neighbours(self) -> Mapping[str, tuple[str, ...]]:
        found: dict[str, list[str]] = {name: [] for name in self.sensors}
        for a, b in self.edges:
            found[a].append(b)
            found[b].append(a)
        return {name: tuple(others) for name, others in found.items()}

    def _pairs(self) -> list[tuple[str, str]]:
        names = list(self.sensors)
        if isinstance(self.links, Within):
            return self._pairs_within(self.links.radius)
        if not isinstance(self.links, str):
            return list(self.links)
        if self.links not in _SHAPES:
            raise SettingError(("links",), f'"{self.links}" {not_one_of(self.links, _SHAPES)}')
        if self.links == "complete":
            _check_link_count(math.comb(len(names), 2))
            return list(itertools.combinations(names, 2))
        if self.links == "star":
            return [(names[0], name) for name in names[1:]]
        closed = self.links == "ring" and len(names) > 2
        return list(itertools.pairwise(names + names[:1] if closed else names))

    def _pairs_within(self, radius: float) -> list[tuple[str, str]]:
        from scipy.spatial import KDTree  # Slow to import, and seldom wanted.

        names, points = list(self.sensors), []
        for name, sensor in self.sensors.items():
            if sensor.position is None:
                raise SettingError(("links",), f'a radius needs the position of sensor "{name}"')
            points.append((*sensor.position, 0.0)[:3])
        tree = KDTree(points)
        _check_link_count((tree.count_neighbors(tree, radius) - len(names)) // 2)
        return [(names[a], names[b]) for a, b in sorted(tree.query_pairs(radius))]


def _check_link_count(count: int) -> None:
    if count > MAX_LINKS:
        raise SettingError(("links",), f"{count:,} links are more than the limit of {MAX_LINKS:,}")
