"""The records of the last few seconds, and the tables that folding them gives."""

from collections.abc import Collection, Iterator, Mapping

from kmef_ros.network.filtering import Filter, State
from kmef_ros.network.message import Entry
from kmef_ros.network.version import Version

_Slots = dict[int, Entry | None]  # by origin; None where it is known to have made no record


class Log:
    """Holds the steps after `base`. Up to `base` the table is final, and its records are gone."""

    def __init__(self, local: Filter, first: State) -> None:
        self.base = self._folded = first.table.step
        self.restarted = self.base  # the latest step with a sensor's first record
        self.exact = self.base  # up to this step, the latest table has all records in it
        self._filter = local
        self._slots: dict[int, _Slots] = {}
        self._states = {self.base: first}  # from `base`; those after `_folded` are out of date
        self._history: dict[int, Version] = {}  # of the steps before `base`
        self._origin: Version | None = first.version  # of all steps before those, if it is known
        self._held: dict[int, int] = {}  # by origin, a bit for each step after `base`

    def lacks(self, entry: Entry) -> bool:
        return entry.step > self.base and self._slots.get(entry.step, {}).get(entry.origin) is None

    def add(self, entry: Entry) -> None:
        """One that it `lacks`."""
        origin, step = entry.origin, entry.step
        self._slots.setdefault(step, {})[origin] = entry
        previous = max(step - entry.gap, self.base) if entry.gap else self.base
        for silent in range(previous + 1, step):
            self._slots.setdefault(silent, {}).setdefault(origin, None)
        if not entry.gap:  # An earlier life of its sensor may have made records, so ask for them.
            previous, self.restarted = step - 1, max(self.restarted, step)
        bits = (1 << step - self.base) - (1 << previous - self.base)
        self._held[origin] = self._held.get(origin, 0) | bits
        self._folded, self.exact = min(self._folded, step - 1), min(self.exact, step - 1)

    def entries(self, step: int) -> list[Entry]:
        return [each for _, each in sorted(self._slots.get(step, {}).items()) if each]

    def has_all(self, step: int, origins: Collection[int]) -> bool:
        slots = self._slots.get(step, {})
        return len(slots) >= len(origins) and all(map(slots.__contains__, origins))

    def state_at(self, step: int) -> State:
        """Folds from the earliest step that has changed."""
        while self._folded < step:
            self._folded += 1
            before = self._states[self._folded - 1]
            self._states[self._folded] = self._filter.fold(before, self.entries(self._folded))
        if self._folded + 1 not in self._states:
            self.exact = self._folded
        return self._states[step]

    def degraded_state_at(self, step: int) -> State:
        """Goes on from the latest table, and leaves the records that came late for `state_at`."""
        if (start := max(min(max(self._states), step), self.base)) <= self._folded:
            return self.state_at(step)
        for each in range(start + 1, step + 1):
            self._states[each] = self._filter.fold(self._states[each - 1], self.entries(each))
        return self._states[step]

    def catch_up(self, count: int, step: int) -> bool:
        """Folds so many of the steps that are out of date. Gives whether that reached `step`."""
        self.state_at(min(self._folded + count, step))
        return self._folded >= step

    def version_at(self, step: int) -> Version | None:
        """If it is remembered."""
        if step >= self.base:
            return self.state_at(step).version
        return self._history.get(step, self._origin)

    def is_shared(self, step: int, since: float, origins: Collection[int]) -> bool:
        """Whether their records of `step` show that all these have held this log's table, each in
        some step from `since` on."""
        slots = self._slots.get(step, {})
        for entry in map(slots.get, origins):
            if entry is None or (then := step - entry.checkpoint.age) < since:
                return False
            version = self.version_at(then)
            if version is None or version.checksum != entry.checkpoint.checksum:
                return False
        return True

    def close(self, step: int, remembered: int) -> None:
        """Makes all up to `step` final, and keeps the versions of so many steps before it."""
        if step <= self.base:
            return
        self.state_at(step)
        for closed in range(self.base, step):
            self._history[closed] = self._states[closed].version
        while len(self._history) > remembered:
            del self._history[next(iter(self._history))]
            self._origin = None
        self._move_base(step)

    def replace(self, state: State) -> None:
        """Goes on from another node's table, of a step from `base` on."""
        self._move_base(state.table.step)
        self._folded = self.exact = self.base
        self._states = {self.base: state}
        self._history, self._origin = {}, None

    def lacking(self, origins: Collection[int], step: int) -> dict[int, int]:
        """For each origin, a bit for each missing record: the lowest for `step`, and so on back."""
        span = max(step - self.base, 0)
        missing = {origin: ~self._held.get(origin, 0) % 2**span for origin in origins}
        reverse = {bits: _reversed(bits, span) for bits in set(missing.values())}
        return {origin: reverse[bits] for origin, bits in missing.items()}

    def first_missed(self, lacking: Mapping[int, int], step: int, span: int) -> int | None:
        """The earliest step for which a node has a record, by its account, and this log not."""
        ours, bits = self.lacking(lacking, step), 0
        for origin, theirs in lacking.items():
            bits |= ours[origin] & ~theirs
        back = (bits % 2**span).bit_length()
        return step - back + 1 if back else None

    def wanted(self, lacking: Mapping[int, int], step: int, span: int) -> Iterator[Entry]:
        """The records that a node lacks, newest first, by its account at `step`."""
        everything, held = 2**span - 1, 2 ** max(step - self.base, 0) - 1
        for origin in self._held:
            bits = lacking.get(origin, everything) & held
            while bits:
                back = (bits & -bits).bit_length() - 1
                bits &= bits - 1
                if entry := self._slots.get(step - back, {}).get(origin):
                    yield entry

    def _move_base(self, step: int) -> None:
        for closed in range(self.base, step):
            self._slots.pop(closed + 1, None)
            self._states.pop(closed, None)
        shifted = ((origin, bits >> step - self.base) for origin, bits in self._held.items())
        self.base, self._held = step, {origin: bits for origin, bits in shifted if bits}


def _reversed(bits: int, width: int) -> int:
    return int(f"{bits:0{width}b}"[::-1], 2)
