"""The tf2 tree, built from /tf and /tf_static.

tf2_ros is not used because bags must be readable with no ROS installed, and one tree for both
means that a bag gives the poses that the live node had.
"""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.header import frame_of, stamp_of
from kmef_ros.drivers.poses import IDENTITY, PoseHistory, SensorPose, pack, unpack
from kmef_ros.drivers.settings import PoseSettings

_MAX_FRAMES = 10_000  # some detectors broadcast a new frame for each object


def tf_namespaces(topics: Iterable[str], settings: PoseSettings) -> list[str]:
    """Where tf may be for a sensor with these topics, the outermost first. The root is ""."""
    if settings.tf_namespace is not None:
        return [f"/{settings.tf_namespace.strip('/')}".rstrip("/")]
    parts = [topic.split("/") for topic in topics if topic.startswith("/")]
    return sorted({"", *("/".join(each[:n]) for each in parts for n in range(1, len(each)))})


class FrameTree:
    """Each frame's parent, and its pose in that parent: fixed, or a history of `keep` seconds."""

    def __init__(self, settings: PoseSettings, keep: float) -> None:
        self._settings, self._keep = settings, keep
        self._links: dict[str, tuple[str, SensorPose | PoseHistory]] = {}
        self._depths: dict[str, int] = {}

    def add(self, message: Any, arrival: float, static: bool = False, depth: int = 0) -> None:
        """Take in a TFMessage from a namespace of that `depth`.

        Robots in namespaces all have a `base_link`, so the deepest to name a frame decides it.
        """
        for transform in message.transforms:
            parent, child = frame_of(transform), transform.child_frame_id.lstrip("/")
            # tf2 ignores these too.
            if not parent or child in ("", parent) or depth < self._depths.get(child, 0):
                continue
            # /tf is shared: a bad transform must not cost the others, and may not concern us.
            with contextlib.suppress(Dropped):
                t = None if static else stamp_of(transform, arrival, self._settings)
                packed = pack(transform.transform.translation, transform.transform.rotation)
                known_parent, link = self._links.pop(child, ("", IDENTITY))
                if t is None:
                    link = unpack(packed)
                else:
                    if known_parent != parent or not isinstance(link, PoseHistory):
                        link = PoseHistory(self._keep, self._settings.max_gap)
                    link.add(t, packed, arrival)
                self._links[child], self._depths[child] = (parent, link), depth
            if len(self._links) > _MAX_FRAMES:
                self._forget(next(self._moving(), next(iter(self._links))))

    def forget_motion(self) -> None:
        """After a jump in time. Static transforms stay, since they are not sent again."""
        for child in list(self._moving()):
            self._forget(child)

    def connects(self, frame: str, world: str) -> bool:
        return not set(self._ancestors(frame)).isdisjoint(self._ancestors(world))

    def pose(self, frame: str, world: str, t: float) -> SensorPose:
        """`frame` in `world` at `t`. Raises `Dropped` to say why there is none."""
        up, down = self._ancestors(frame), self._ancestors(world)
        common = next((name for name in up if name in down), None)
        if common is None:
            cure = "if tf is in a namespace, set `tf_namespace` under `pose`"
            raise Dropped("no_pose", f'tf has no path from "{world}" to "{frame}"; {cure}')
        pose = self._along(up[: up.index(common)], t)
        return self._along(down[: down.index(common)], t).inverse() @ pose

    def _forget(self, child: str) -> None:
        del self._links[child], self._depths[child]

    def _moving(self) -> Iterator[str]:
        """The frames that are not static, the longest silent first."""
        return (child for child, (_, link) in self._links.items() if isinstance(link, PoseHistory))

    def _ancestors(self, frame: str) -> list[str]:
        chain = {frame: None}
        while frame in self._links and (frame := self._links[frame][0]) not in chain:
            chain[frame] = None
        return list(chain)

    def _along(self, children: list[str], t: float) -> SensorPose:
        pose = IDENTITY
        for child in children:
            parent, link = self._links[child]
            try:
                pose = (link.at(t) if isinstance(link, PoseHistory) else link) @ pose
            except Dropped as dropped:
                raise Dropped("no_pose", f"in tf from {parent} to {child}, {dropped}") from None
        return pose
