"""What operators have set while the network runs. It is part of the table, so every node takes a
change at the same step. The later of two changes to one thing wins, in whatever order they meet."""

from typing import NamedTuple

FROM_FILE, INSISTED = 0, 1  # the revisions below that of any reload


class Retirement(NamedTuple):
    origin: int
    revision: int
    retired: bool  # or else taken back


class Control(NamedTuple):
    revision: int = FROM_FILE  # of the tuning
    tuning: str = ""  # see `settings.tuning`; empty for that of each node's own file
    retirements: tuple[Retirement, ...] = ()  # by origin
    since: int = 0  # the step in which a node began with that file; no later table depends on it

    @property
    def retired(self) -> frozenset[int]:
        return frozenset([each.origin for each in self.retirements if each.retired])

    def merged(self, other: "Control") -> "Control":
        """The very same object, if the other has no news. A file's tuning is none."""
        winner = other if other.revision and other._rank > self._rank else self
        latest = {each.origin: each for each in sorted((*self.retirements, *other.retirements))}
        result = winner._replace(retirements=tuple(latest.values()))
        return self if result == self else result

    def insisting(self, held: "Control") -> "Control":
        """Of two files' tunings, the one that has run longer goes on. Or else a newcomer whose
        table wins would change the zones of a network that has so far seen nothing."""
        if self.revision or self.tuning == held.tuning or held.revision > INSISTED:
            return self
        return self._replace(revision=INSISTED) if self._rank[1:] > held._rank[1:] else self

    @property
    def _rank(self) -> tuple[int, int, str]:
        return self.revision, -self.since, self.tuning

    def with_tuning(self, tuning: str, step: int) -> "Control":
        """The step puts it after changes that this node has not heard of."""
        return self._replace(
            revision=max(self.revision + 1, INSISTED + 1, step), tuning=tuning, since=0
        )

    def with_retirement(self, origin: int, retired: bool, step: int) -> "Control":
        revision = max([step, 1, *(each.revision + 1 for each in self.retirements)])
        return self.merged(Control(retirements=(Retirement(origin, revision, retired),)))
