"""What RViz shows of a network and its targets, as plain shapes.

Each kind of shape has a marker namespace, by which RViz can hide it:

- `sensors`, `labels`, `views`, `links`, `zones`: the site. An ignored zone is grey.
- `readings`: a ray for a bearing, an arc for a range, and a ray with a dot for both.
- `ellipse`, `velocity`, `trail`, `boxes`: each track's 95 % region, its motion and its outline.
- `samples`: the filter's samples, with one target. That track is orange when confirmed, yellow
  when tentative, grey when coasting and red when lost.
- `tracks`, `ids`, `tentative`: with many targets. Each id has a colour, faint while it coasts.
- `truth`: the true paths, in white.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drawing.shapes import (
    BLUE,
    CIRCLE,
    GREEN,
    GREY,
    RED,
    WHITE,
    YELLOW,
    Shape,
    as_segments,
)
from kmef_ros.drawing.targets import Pen, Target
from kmef_ros.drawing.views import outline
from kmef_ros.models.measurement import rotation_matrix
from kmef_ros.models.scan import Scan
from kmef_ros.outputs.tracks import ESTABLISHED
from kmef_ros.settings.network import Network

_LINK_COLOURS = (RED, YELLOW, GREEN)  # by how many of its two directions work

_TRAIL = 600  # steps
_MAX_POINTS = 4000  # of all trails, past which they are thinned; rclpy builds each point by itself
_MAX_DETECTIONS = 50  # drawn per sensor
_REACH = 1.5  # widths of the picture, at which a field of view is cut


class Scene:
    """Takes tracks, scans and truths as they come. `shapes` is the picture of the latest."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._many = network.targets == "many"
        self._places = {
            name: sensor.pose[0]
            for name, sensor in network.sensors.items()
            if sensor.position is not None
        }
        self._outlines = {
            name: np.array(
                [(*xy, network.motion.height) for xy in (*zone.polygon, zone.polygon[0])]
            )
            for name, zone in network.zones.items()
        }
        self._scans: dict[str, Scan] = {}
        self._targets: list[Target] = []
        self._described: dict[int, Target] = {}
        self._trails: dict[int, deque[Array]] = {}
        self._truths: dict[str, deque[Array]] = {}
        self.t = -math.inf  # of the tracks

    def add_target(self, target: Target) -> None:
        self.add_targets(target.t, [target])

    def add_targets(self, t: float, targets: Iterable[Target]) -> None:
        """All the tracks of one step. Any other is gone, with its trail."""
        before = self._trails if t >= self.t else {}
        self.t, self._targets, self._trails = t, list(targets), {}
        for each in self._targets:
            if each.status in ESTABLISHED or not self._many:
                trail = self._trails[each.track] = before.get(each.track, deque(maxlen=_TRAIL))
                trail.append(each.position)

    def describe(self, targets: Iterable[Target]) -> None:
        """Take only their classes and boxes, for tracks that are added without."""
        self._described = {each.track: each for each in targets}

    def add_scan(self, scan: Scan) -> None:
        self._scans[scan.sensor] = scan
        if scan.position is not None and np.isfinite(scan.position).all():
            self._places[scan.sensor] = scan.position

    def add_truths(self, positions: Mapping[str, Array]) -> None:
        """Where each target is at one time, by name. Any other is gone."""
        before, jump = self._truths, 0.2 * self.bounds()[1]
        self._truths = {name: before.get(name, deque(maxlen=_TRAIL)) for name in positions}
        for name, trail in self._truths.items():
            # A replay that starts again would otherwise be joined to its own end.
            if trail and np.linalg.norm(positions[name] - trail[-1]) > jump:
                trail.clear()
            trail.append(positions[name])

    def bounds(self, extra: Iterable[Array] = ()) -> tuple[Array, float]:
        """The centre (3,) and the width of all that there is to see."""
        trails = [*self._trails.values(), *self._truths.values()]
        along = [trail[i] for trail in trails for i in range(len(trail) - 1, -1, -10)]
        corners = [corner for each in self._outlines.values() for corner in each]
        points = np.array([*self._places.values(), *corners, *along, *extra] or [np.zeros(3)])
        low, high = points.min(axis=0), points.max(axis=0)
        return (low + high) / 2, max(float((high - low).max()), 1.0)

    def shapes(self, t: float, hearing: Mapping[str, set[str]] | None = None) -> list[Shape]:
        """The picture at time `t`.

        `hearing` has the neighbours that each running node hears. Without it all is taken as well.
        """
        network = self._network
        if hearing is None:
            hearing = {name: set(others) for name, others in network.neighbours.items()}
        middle, width = self.bounds()
        unit = width / 100
        shapes = [*self._sensors(hearing, middle, unit), *self._links(hearing, unit)]
        shapes += [*self._views(width), *self._zones(unit)]
        for scan in self._scans.values():
            if abs(t - scan.t) <= max(1.0, 2 * network.period):
                shapes += self._readings(scan, width)
        trails = [*self._trails.values(), *self._truths.values()]
        stride = 1 + sum(len(trail) + len(CIRCLE) for trail in trails) // _MAX_POINTS
        for truth in map(np.array, self._truths.values()):
            shapes.append(Shape("truth", "line", truth[::-stride], 0.12 * unit, (*WHITE, 0.8)))
            shapes.append(Shape("truth", "spheres", truth[-1:], 0.3 * unit, (*WHITE, 1.0)))
        pen = Pen(unit, network.period, network.motion.dimensions, stride)
        draw = pen.among_others if self._many else pen.alone
        for target in self._targets:
            if other := self._described.get(target.track):
                target = replace(target, class_name=other.class_name, box=other.box)
            shapes += draw(target, np.array(self._trails.get(target.track, ())))
        return [s for s in shapes if len(s.points) > (s.kind == "line")]

    @property
    def _only(self) -> Target | None:
        """The track that all readings are meant for, if there is one."""
        return self._targets[0] if self._targets and not self._many else None

    def _rotation(self, name: str) -> Array:
        sensor, scan = self._network.sensors[name], self._scans.get(name)
        if scan is None or scan.rotation is None:
            return sensor.pose[1:4]
        return scan.rotation

    def _views(self, width: float) -> Iterator[Shape]:
        for name, place in self._places.items():
            if (view := self._network.sensors[name].field_of_view) is not None:
                points = place + outline(view, _REACH * width) @ self._rotation(name).T
                yield Shape("views", "segments", points, 0.001 * width, (*BLUE, 0.45))

    def _zones(self, unit: float) -> Iterator[Shape]:
        for name, corners in self._outlines.items():
            colour = (*(GREY if self._network.zones[name].ignore else GREEN), 0.8)
            yield Shape("zones", "line", corners, 0.2 * unit, colour)
            yield Shape("zones", "text", corners[1:].mean(axis=0)[None], 2 * unit, colour, name)

    def _sensors(
        self, hearing: Mapping[str, set[str]], middle: Array, unit: float
    ) -> Iterator[Shape]:
        for name, place in self._places.items():
            running = name in hearing
            colour = (*(BLUE if running else RED), 1.0)
            label = name if running else f"{name}\n(down)"
            outside = place + unit * np.array([0, 4.5 if place[1] >= middle[1] else -4.5, 2])
            yield Shape("sensors", "cubes", place[None], 2 * unit, colour)
            yield Shape("labels", "text", outside[None], 3 * unit, (*WHITE, 1.0), label)

    def _links(self, hearing: Mapping[str, set[str]], unit: float) -> Iterator[Shape]:
        ends: list[list[Array]] = [[] for _ in _LINK_COLOURS]
        for a, b in self._network.edges:
            if a in self._places and b in self._places:
                working = (b in hearing.get(a, ())) + (a in hearing.get(b, ()))
                ends[working] += self._places[a], self._places[b]
        for points, colour in zip(ends, _LINK_COLOURS, strict=True):
            yield Shape("links", "segments", np.array(points), 0.3 * unit, (*colour, 0.9))

    def _readings(self, scan: Scan, width: float) -> Iterator[Shape]:
        """A ray for a bearing, an arc for a range, and a ray that ends in a dot for both."""
        if scan.sensor not in self._places:
            return
        place, rotation = self._places[scan.sensor], self._rotation(scan.sensor)
        segments, dots = [], []
        for row in scan.values[:_MAX_DETECTIONS]:
            read = {q: v for q, v in zip(scan.quantities, row, strict=True) if np.isfinite(v)}
            if "bearing" in read:
                ray = rotation_matrix(0.0, -read.get("elevation", 0.0), read["bearing"])[:, 0]
                end = place + read.get("range", self._reach(scan.sensor, width)) * (rotation @ ray)
                segments += [place, end]
                dots += [end] * ("range" in read)
            elif "range" in read:
                segments += list(as_segments(self._arc(place, read["range"])))
        faint = (*BLUE, 0.25 if self._many else 0.7)
        yield Shape("readings", "segments", np.array(segments), 0.0012 * width, faint)
        yield Shape("readings", "spheres", np.array(dots), 0.004 * width, (*BLUE, 1.0))

    def _reach(self, name: str, width: float) -> float:
        if not self._only:
            view = self._network.sensors[name].field_of_view
            return width if view is None else min(width, view.limits[0, 1])
        return float(np.linalg.norm(self._only.position - self._places[name])) + 0.12 * width

    def _arc(self, place: Array, distance: float) -> Array:
        """The points at that distance and the target's height: all round, or near a sure target."""
        target, turn = self._only, CIRCLE
        height = target.position[2] if target else self._network.motion.height
        if target and len(target.hypotheses) == 1:
            x, y, _ = target.position - place
            turn = np.exp(1j * (np.arctan2(y, x) + np.linspace(-0.3, 0.3, 13)))
        level = np.sqrt(max(distance**2 - (height - place[2]) ** 2, 0.0)) * turn
        return np.column_stack((place[0] + level.real, place[1] + level.imag, [height] * len(turn)))
