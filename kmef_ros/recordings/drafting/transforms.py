"""What a bag's tf says of its frames: each one's root, and its pose there if that never changes."""

import contextlib

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.feed import TRANSFORMS
from kmef_ros.drivers.header import frame_of
from kmef_ros.drivers.poses import IDENTITY, SensorPose, pack, unpack
from kmef_ros.recordings.bags.bag import Bag

_SAME = 1e-4  # m, and parts of a quaternion
_MOST_FRAMES = 10_000


class Transforms:
    """Of the tf in these namespaces, the outermost first. The last to name a frame decides it."""

    def __init__(self, bag: Bag, namespaces: tuple[str, ...]) -> None:
        self._links: dict[str, tuple[str, Array | None]] = {}  # the pose is None if it changes
        for namespace in namespaces:
            self._links |= _links_in(bag, namespace)

    def ancestors(self, frame: str) -> list[str]:
        """From the frame itself to its root. Empty if tf does not know it."""
        chain = {frame: None}
        while frame in self._links and (frame := self._links[frame][0]) not in chain:
            chain[frame] = None
        is_known = len(chain) > 1 or any(parent == frame for parent, _ in self._links.values())
        return list(chain) if is_known else []

    def connects(self, frame: str, other: str) -> bool:
        return not set(self.ancestors(frame)).isdisjoint(self.ancestors(other))

    def fixed_pose(self, frame: str, other: str) -> SensorPose | None:
        """`frame` in `other`, unless it moves there or tf does not connect them."""
        up, down = self.ancestors(frame), self.ancestors(other)
        common = next((name for name in up if name in down), None)
        if common is None:
            return None
        ours, theirs = (self._along(chain[: chain.index(common)]) for chain in (up, down))
        return ours and theirs and theirs.inverse() @ ours

    def _along(self, children: list[str]) -> SensorPose | None:
        pose = IDENTITY
        for child in children:
            if (packed := self._links[child][1]) is None:
                return None
            pose = unpack(packed) @ pose
        return pose


def _links_in(bag: Bag, namespace: str) -> dict[str, tuple[str, Array | None]]:
    """The whole bag is read, since a robot may stand for long before it drives."""
    links: dict[str, tuple[str, Array | None]] = {}
    topics = [(f"{namespace}/{name}", TRANSFORMS) for name in ("tf", "tf_static")]
    for _, _, message, _ in bag.messages(topics):
        for each in () if isinstance(message, Dropped) else message.transforms:
            parent, child = frame_of(each), each.child_frame_id.lstrip("/")
            is_full = child not in links and len(links) >= _MOST_FRAMES
            if not parent or child in ("", parent) or is_full:
                continue
            with contextlib.suppress(Dropped):
                packed = pack(each.transform.translation, each.transform.rotation)
                before, first = links.setdefault(child, (parent, packed))
                if first is not None and (before != parent or np.abs(packed - first).max() > _SAME):
                    links[child] = parent, None
    return links
