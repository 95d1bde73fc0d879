"""What operators have set while the network runs. It is part of the table, so every node takes a
change at the same step. The later of two changes to one thing wins, in whatever order they meet."""

from typing import NamedTuple


class Retirement(NamedTuple):
    origin: int
    revision: int
    retired: bool  # or else taken back


class Control(NamedTuple):
    revision: int = 0  # of the tuning; 0 for that of the file with which a node has started
    tuning: str = ""  # see `settings.tuning`; empty for that of each node's own file
    retirements: tuple[Retirement, ...] = ()  # by origin

    @property
    def retired(self) -> frozenset[int]:
        return frozenset([each.origin for each in self.retirements if each.retired])

    def merged(self, other: "Control") -> "Control":
        """The very same object, if the other has no news. A file's tuning is none."""
        tuning = max(self[:2], other[:2]) if other.revision else self[:2]
        latest = {each.origin: each for each in sorted((*self.retirements, *other.retirements))}
        result = Control(*tuning, tuple(latest.values()))
        return self if result == self else result

    def with_tuning(self, tuning: str, step: int) -> "Control":
        """The step puts it after changes that this node has not heard of."""
        return self._replace(revision=max(self.revision + 1, step), tuning=tuning)

    def with_retirement(self, origin: int, retired: bool, step: int) -> "Control":
        revision = max([step, 1, *(each.revision + 1 for each in self.retirements)])
        return self.merged(Control(retirements=(Retirement(origin, revision, retired),)))
