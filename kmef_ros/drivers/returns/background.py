"""Learns which returns are the room's, from the scans themselves.

A return belongs to something that has moved if earlier scans saw through its place. So the room
need not be empty at the start, and a wall that comes into view is no target.
"""

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.detections import Detections
from kmef_ros.drivers.poses import SensorPose
from kmef_ros.drivers.returns.constants import CONSTANTS
from kmef_ros.drivers.returns.keyframes import Keyframe, Kind, Votes

_AT_ONCE = 2**14  # returns; bounds the memory
_STILL = 1e-3  # m and rad


class LearntBackground:
    """It remembers the room as it was `memory` seconds ago, and ever since. Its keyframes lie
    further apart as they age."""

    def __init__(self, kind: Kind, memory: float) -> None:
        self._kind, self._memory = kind, memory
        self._keyframes: list[Keyframe] = []
        self._open: Keyframe | None = None
        self._first: bytes | None = None  # the first pose,
        self._is_at_rest = True  # which all since have been

    def foreground(self, t: float, points: Array, pose: SensorPose) -> Array:
        """Which of the points (3, n), in the sensor's axes, are not of the background."""
        self._age(t, pose)
        found = np.zeros(points.shape[1], bool)
        if len(self._keyframes) >= self._kind.witnesses:
            points, asked = points.astype(np.float32), np.arange(len(found))
            if self._is_at_rest:
                asked = self._kind.candidates(self._keyframes, points)
            for start in range(0, len(asked), _AT_ONCE):
                part = asked[start : start + _AT_ONCE]
                votes = self._votes(points.take(part, axis=1), pose)
                found[part] = _has_moved_in(votes, self._kind.witnesses)
        return found

    def learn(self, t: float, returns: Detections, points: Array, pose: SensorPose) -> None:
        self._age(t, pose)
        if self._open is None:
            self._open = Keyframe(t, pose, self._kind.sense(returns, points, None))
        elif self._is_at_rest or np.max(_moves(pose, [self._open])[2:]) < _STILL:
            self._open.seen = self._kind.sense(returns, points, self._open.seen)

    def _age(self, t: float, pose: SensorPose) -> None:
        place = pose.position.tobytes() + pose.rotation.tobytes()
        self._first = self._first or place
        self._is_at_rest &= place == self._first
        if self._open is not None and t < self._open.t - CONSTANTS.dwell:
            self._keyframes, self._open = [], None  # The clock has jumped back.
        if self._open is None or t < self._open.t + CONSTANTS.dwell:
            return
        self._open.seen = self._kind.finish(self._open.seen)
        kept, self._open, witnesses = [*self._keyframes, self._open], None, self._kind.witnesses
        while len(kept) > witnesses and t - kept[witnesses].t >= self._memory:
            del kept[0]
        if len(kept) > CONSTANTS.keyframes:
            # The oldest stay, as they may be all that remembers a place before someone stood there.
            stamps = np.array([each.t for each in kept[witnesses - 1 :]])
            gaps = (stamps[2:] - stamps[:-2]) / np.minimum(t - stamps[1:-1], self._memory / 4)
            del kept[witnesses + int(gaps.argmin())]
        self._keyframes = kept

    def _votes(self, points: Array, pose: SensorPose) -> Votes:
        distance = np.sqrt((points * points).sum(axis=0))
        if not self._is_at_rest:
            rotations, shifts, way, angle = _moves(pose, self._keyframes)
            if max(way.max(), angle.max()) >= _STILL:
                slack = CONSTANTS.drift * (way[:, None] + angle[:, None] * distance)
                placed = rotations @ points + shifts[..., None]
                return self._kind.votes(self._keyframes, placed, slack, distance)
        return self._kind.votes(self._keyframes, points[None], np.zeros((1, 1)), distance)


def _moves(pose: SensorPose, keyframes: list[Keyframe]) -> tuple[Array, Array, Array, Array]:
    """The pose in each keyframe's axes: its rotation and shift, and the sizes of those."""
    back = np.array([each.pose.rotation.T for each in keyframes])
    offsets = pose.position - np.array([each.pose.position for each in keyframes])
    rotations, shifts = back @ pose.rotation, (back @ offsets[..., None])[..., 0]
    angle = np.arccos(np.clip((rotations.trace(axis1=1, axis2=2) - 1) / 2, -1, 1))
    way, single = np.linalg.norm(offsets, axis=1), np.float32  # Single precision is twice as fast.
    return rotations.astype(single), shifts.astype(single), way.astype(single), angle.astype(single)


def _has_moved_in(votes: Votes, witnesses: int) -> Array:
    """The hits since a place was last seen through do not count, as they are of whatever stands
    there now. That joins the background only when no keyframe remembers the place without it."""
    order = np.arange(1, len(votes.through) + 1, dtype=np.uint8)[:, None]
    is_before = order <= (order * votes.through).max(axis=0)
    through = votes.through.sum(axis=0, dtype=np.uint8)
    hits = (votes.hit & is_before).sum(axis=0, dtype=np.uint8)
    return (through >= witnesses) & (through > CONSTANTS.free * (through + hits))
