"""Many tracks as arrays: what is known of each, and the Gaussian mixture of its state."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.filter.gaussian import merged
from kmef_ros.limits import MAX_LABEL

TRACK = np.dtype(
    [
        ("name", "u4"),  # a hash of the detection that began it, by which evidence finds it
        ("number", "u4"),  # the id that users see; 0 until it has one
        ("numbered", "i8"),  # the step in which it got that
        ("claimed", "?"),  # a node has fixed the number, whatever records are still to come
        ("confirmed", "?"),
        ("log_odds", "f8"),  # of its existence
        ("score", "f8"),  # all its log-likelihood ratios so far, summed without bounds
        ("born", "i8"),
        ("hits", "i8"),  # steps in which it was detected,
        ("last_hit", "i8"),  # and the latest of them
        ("last_located", "i8"),  # the latest in which detections kept its position from spreading,
        ("spread", "f8"),  # and that position's widest standard deviation then
        ("hit_spread", "f8"),  # the same at `last_hit`
        ("revisit", "f8"),  # seconds between the scans that detect it; 0 if not yet known
        ("seen_by", "u2", (8,)),  # the low bits of the last sensors that passed on its detections
        ("mirror", "f8", (4,)),  # normal and offset of the plane between its images, or 0
        ("label_score", "f8"),  # detections with its label that fitted it, less those that did not
        ("label", f"U{MAX_LABEL}"),
    ]
)
_BYTES = np.dtype(f"V{TRACK.itemsize}")  # which NumPy copies far faster than fields


@dataclass(frozen=True, eq=False)
class Tracks:
    """T tracks of C components in all, each over the motion model's state and then the biases.

    A track has one component for each hypothesis and motion mode, modes varying fastest. Its
    components lie together, and their weights sum to 1.
    """

    info: Array  # (T,) of `TRACK`
    sizes: Array  # (T,): how many components each has
    weight: Array  # (C,)
    mean: Array  # (C, m)
    covariance: Array  # (C, m, m)

    @classmethod
    def none(cls, size: int) -> "Tracks":
        nothing = np.zeros(0), np.zeros((0, size)), np.zeros((0, size, size))
        return cls(np.zeros(0, TRACK), np.zeros(0, int), *nothing)

    @classmethod
    def joined(cls, parts: Sequence["Tracks"]) -> "Tracks":
        info = np.concatenate([part.info.view(_BYTES) for part in parts]).view(TRACK)
        columns = zip(*((p.sizes, p.weight, p.mean, p.covariance) for p in parts), strict=True)
        return cls(info, *map(np.concatenate, columns))

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def starts(self) -> Array:
        """(T,): each track's first component."""
        return self.sizes.cumsum() - self.sizes

    @cached_property
    def owner(self) -> Array:
        """(C,): each component's track."""
        return np.arange(len(self)).repeat(self.sizes)

    def is_settled(self, step: int) -> Array:
        """(T,): whether each one's number is final, if the numbering up to `step` is."""
        return (self.info["number"] > 0) & (self.info["claimed"] | (self.info["numbered"] <= step))

    def components(self, track: int) -> slice:
        return slice(self.starts[track], self.starts[track] + self.sizes[track])

    @property
    def are_single(self) -> bool:
        """Whether each has one component."""
        return len(self.weight) == len(self.sizes)

    def total(self, values: Array, axis: int = 0) -> Array:
        """Sums over each track's components."""
        return values if self.are_single else np.add.reduceat(values, self.starts, axis=axis)

    def by_component(self, values: Array, axis: int = 0) -> Array:
        """Each track's value, for each of its components."""
        return values if self.are_single else values.repeat(self.sizes, axis)

    def moments(self, size: int) -> tuple[Array, Array]:
        """Each track's mean (T, size) and covariance over the first states."""
        mean, covariance = self.mean[:, :size], self.covariance[:, :size, :size]
        if self.are_single:
            return mean, covariance
        means, covariances = mean[self.starts], covariance[self.starts]
        for count in np.unique(self.sizes[self.sizes > 1]):
            alike = self.sizes == count
            rows = self.starts[alike, None] + np.arange(count)
            means[alike], covariances[alike] = merged(
                self.weight[rows], mean[rows], covariance[rows]
            )
        return means, covariances

    def where(self, chosen: Array) -> "Tracks":
        """A copy of the tracks that a mask (T,) picks."""
        rows = self.by_component(chosen)
        states = self.weight[rows], self.mean[rows], self.covariance[rows]
        return Tracks(self.info.view(_BYTES)[chosen].view(TRACK), self.sizes[chosen], *states)

    def one(self, track: int) -> "Tracks":
        return self.where(np.arange(len(self)) == track)

    def copy(self) -> "Tracks":
        states = self.weight.copy(), self.mean.copy(), self.covariance.copy()
        copied = Tracks(self.info.view(_BYTES).copy().view(TRACK), self.sizes, *states)
        vars(copied).update(starts=self.starts, owner=self.owner)
        return copied

    def with_state(self, track: int, weight: Array, mean: Array, covariance: Array) -> "Tracks":
        """With other components for one track. `info` is shared, not copied."""
        rows, sizes = self.components(track), self.sizes.copy()
        sizes[track] = len(weight)
        pairs = (
            (self.weight, weight / weight.sum()),
            (self.mean, mean),
            (self.covariance, covariance),
        )
        states = (np.concatenate((old[: rows.start], new, old[rows.stop :])) for old, new in pairs)
        return Tracks(self.info, sizes, *states)

    def state_of(self, track: int) -> tuple[Array, Array, Array]:
        rows = self.components(track)
        return self.weight[rows], self.mean[rows], self.covariance[rows]

    def by_hypothesis(self, track: int, modes: int) -> tuple[Array, Array, Array]:
        """Views of `state_of`, with an axis for the hypotheses and then one for the modes."""
        weight, mean, covariance = (
            each.reshape(-1, modes, *each.shape[1:]) for each in self.state_of(track)
        )
        return weight, mean, covariance

    def hypotheses_of(self, track: int, modes: int) -> tuple[Array, Array, Array]:
        """Each one's weight, mean and covariance, with its modes merged."""
        weight, *moments = self.by_hypothesis(track, modes)
        return (weight.sum(axis=1), *merged(weight, *moments))


def lookup(keys: Array, wanted: Array) -> Array:
    """Where each of `wanted` is among the distinct `keys`, or −1."""
    if len(keys) + len(wanted) < 64:
        places = {key: place for place, key in enumerate(keys.tolist())}
        return np.array([places.get(each, -1) for each in wanted.tolist()], int)
    if not len(keys):
        return np.full(len(wanted), -1)
    order = keys.argsort()
    found = order[np.minimum(keys.searchsorted(wanted, sorter=order), len(keys) - 1)]
    return np.where(keys[found] == wanted, found, -1)
