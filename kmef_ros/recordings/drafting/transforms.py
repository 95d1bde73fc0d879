"""What a bag's tf says of its frames: each one's root, and its pose there if that never changes."""

import contextlib
import functools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.feed import TRANSFORMS
from kmef_ros.drivers.frames import tf_namespaces
from kmef_ros.drivers.header import frame_of
from kmef_ros.drivers.message_frames import is_foreign
from kmef_ros.drivers.poses import IDENTITY, SensorPose, pack, unpack
from kmef_ros.drivers.settings import InputSettings, PoseSettings
from kmef_ros.recordings.bags.bag import Bag
from kmef_ros.recordings.drafting.sampling import start_of

MAP = "map"

_SAME = 1e-4  # m, and parts of a quaternion
_MOST_FRAMES = 10_000
_NUMBERED_ANCHOR = re.compile(r"(?:.*[/_])?(?:anchor|beacon|an?)_?0*(\d+)(?:_link|_frame)?", re.I)
_ANY = InputSettings(topic="topic")


def is_ground(frame: str) -> bool:
    return is_foreign(frame, MAP, _ANY)


class Forest:
    """A bag may have a tree of frames in each robot's namespace."""

    def __init__(self, bag: Bag) -> None:
        names = [each.name for each in bag.topics if each.count]
        self._held = {x.rpartition("/")[0] for x in names if x.endswith(("/tf", "/tf_static"))}
        self._tree_in = functools.cache(functools.partial(Transforms, bag))

    def around(self, topic: str) -> "Transforms":
        """The tree that a sensor on that topic would read."""
        namespaces = tf_namespaces([topic], PoseSettings(tf=True))
        return self._tree_in(tuple(each for each in namespaces if each in self._held))


class Transforms:
    """Of the tf in these namespaces, the outermost first. The last to name a frame decides it."""

    def __init__(self, bag: Bag, namespaces: tuple[str, ...]) -> None:
        self._links: dict[str, tuple[str, Array | None]] = {}  # the pose is None if it changes
        self._unsure: set[str] = set()  # frames that may start to move after what was read
        counts = {each.name: each.count for each in bag.topics if each.type == TRANSFORMS}
        for namespace in namespaces:
            links: dict[str, tuple[str, Array | None]] = {}
            if _read(links, bag, f"{namespace}/tf") < counts.get(f"{namespace}/tf", 0):
                self._unsure |= links.keys()
            _read(links, bag, f"{namespace}/tf_static")
            self._links |= links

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

    def may_move(self, frame: str, other: str) -> bool:
        """Later in a long bag, as a robot may stand for long before it drives."""
        between = set(self.ancestors(frame)) ^ set(self.ancestors(other))
        return not self._unsure.isdisjoint(between)

    def steadiness(self, frames: Sequence[str]) -> tuple[bool, bool]:
        """Whether several are fixed in the world, and whether in anything but a robot's body."""
        roots = {frame: self.ancestors(frame)[-1] for frame in frames if frame in self._links}
        if len(roots) < 2 or not all(self.fixed_pose(*each) for each in roots.items()):
            return False, False
        return all(map(is_ground, roots.values())), not any("base" in x for x in roots.values())

    def frames_called(self, names: Sequence[str]) -> list[str]:
        """Those of these names, or else the one that is an anchor of such a number."""
        numbered = [(frame, _NUMBERED_ANCHOR.fullmatch(frame)) for frame in self._links]
        matches = (_NUMBERED_ANCHOR.fullmatch(f"a{x}" if x.isdigit() else x) for x in names)
        numbers = {each[1] for each in matches if each}
        alike = [frame for frame, match in numbered if match and match[1] in numbers]
        return [each for each in names if each in self._links] or alike * (len(alike) == 1)

    def _along(self, children: list[str]) -> SensorPose | None:
        pose = IDENTITY
        for child in children:
            if (packed := self._links[child][1]) is None:
                return None
            pose = unpack(packed) @ pose
        return pose


def _read(links: dict[str, tuple[str, Array | None]], bag: Bag, topic: str) -> int:
    """Returns the number of messages."""
    count = 0
    for message, _ in start_of(bag, topic, TRANSFORMS):
        count += 1
        for each in message.transforms:
            _add(links, each)
    return count


def _add(links: dict[str, tuple[str, Array | None]], link: Any) -> None:
    parent, child = frame_of(link), link.child_frame_id.lstrip("/")
    is_full = child not in links and len(links) >= _MOST_FRAMES
    if not parent or child in ("", parent) or is_full:
        return
    with contextlib.suppress(Dropped):
        packed = pack(link.transform.translation, link.transform.rotation)
        before, first = links.setdefault(child, (parent, packed))
        if first is not None and (before != parent or np.abs(packed - first).max() > _SAME):
            links[child] = parent, None
