"""The records of the last few seconds, and the tables that folding them gives."""

from collections.abc import Collection, Iterator, Mapping

from kmef_ros.network.codec.entries import Entry
from kmef_ros.network.filtering import Filter, State
from kmef_ros.network.version import Version

_Slots = dict[int, Entry | None]  # by origin; None where it is known to have made no record


class Log:
    """Holds the steps after `base`. Up to `base` the table is final, and its records are gone.

    A late record puts the tables from its step on out of date. `refold` computes them again, in
    passes that may each take several steps. Meanwhile `state_at` goes on from the latest table.
    """

    def __init__(self, local: Filter, first: State) -> None:
        self.base = first.table.step
        self.exact = self.base  # up to this step, the tables have all the records in them
        self.head = self.base  # the latest step that has a table
        self._front: int | None = None  # the step that an unfinished pass has reached
        self._changed: set[int] = set()  # the steps with a record that no table has had
        self._complete = self.base
        self._filter = local
        self._slots: dict[int, _Slots] = {}
        self._states = {self.base: first}
        self._history: dict[int, Version] = {}  # of the steps before `base`
        self._origin: Version | None = first.version  # of all steps before those, if it is known
        self._held: dict[int, int] = {}  # by origin, a bit for each step after `base`

    def holds(self, entry: Entry) -> bool:
        slots = self._slots.get(entry.step)
        return slots is not None and slots.get(entry.origin) is not None

    def add(self, entry: Entry) -> None:
        """One of a step after `base`, that it does not hold."""
        origin, step = entry.origin, entry.step
        self._slots.setdefault(step, {})[origin] = entry
        previous = max(step - entry.gap, self.base) if entry.gap else self.base
        for silent in range(previous + 1, step):
            self._slots.setdefault(silent, {}).setdefault(origin, None)
        if not entry.gap:  # An earlier life of its sensor may have made records, so ask for them.
            previous = step - 1
        bits = (1 << step - self.base) - (1 << previous - self.base)
        self._held[origin] = self._held.get(origin, 0) | bits
        if not entry.record.is_empty:
            self.exact = min(self.exact, step - 1)
            self._changed.add(step)

    def has_all(self, step: int, origins: Collection[int]) -> bool:
        slots = self._slots.get(step, {})
        return len(slots) >= len(origins) and all(map(slots.__contains__, origins))

    def complete(self, step: int, origins: Collection[int]) -> int:
        """The latest step, up to this one, by which nothing more is awaited from those."""
        self._complete = max(self._complete, self.base)
        while self._complete < step and self.has_all(self._complete + 1, origins):
            self._complete += 1
        return self._complete

    def pack_away(self, step: int) -> None:
        """The step is not expected to be computed again."""
        for entry in self._slots.get(step, {}).values():
            if entry is not None:
                entry.pack_away()

    def state_at(self, step: int) -> State:
        """It may be out of date."""
        while self.head < step:
            self.head += 1
            self._fold(self.head)
        return self._states[step]

    def refold(self, most: int) -> int:
        """Computes up to so many steps again, and gives how many."""
        front = self._front
        if front is None or front < self.exact or self.head - self.exact <= most:
            front = self.exact
        # One old record must not hold up the recent ones, which say most about the present.
        oldest = max(self.head - most // 2, front + most)
        recent = [each for each in self._changed if oldest < each <= self.head]
        tail = range(min(recent, default=self.head + 1), self.head + 1)
        reached = min(front + most - len(tail), self.head)
        for step in (*range(front + 1, reached + 1), *tail):
            self._fold(step)
        self._front = reached if reached < self.head else None
        return reached - front + len(tail)

    @property
    def is_refolding(self) -> bool:
        """Whether a pass is unfinished."""
        return self._front is not None

    def exact_state_at(self, step: int) -> State:
        """Whatever it costs."""
        while self.exact < step:
            self._fold(self.exact + 1)
        self.head = max(self.head, step)
        return self._states[step]

    def version_at(self, step: int) -> Version | None:
        """If it is remembered, and not out of date."""
        if step >= self.base:
            return self._states[step].version if step <= self.exact else None
        return self._history.get(step, self._origin)

    def final_versions(self) -> dict[int, Version]:
        """Of the steps that it remembers, oldest first."""
        return {**self._history, self.base: self._states[self.base].version}

    def close(self, step: int, remembered: int) -> None:
        """Makes all up to `step` final, and keeps the versions of so many steps before it."""
        if step <= self.base:
            return
        self.exact_state_at(step)
        for closed in range(self.base, step):
            self._history[closed] = self._states[closed].version
        while len(self._history) > remembered:
            del self._history[next(iter(self._history))]
            self._origin = None
        self._move_base(step)

    def replace(self, state: State) -> None:
        """Goes on from another node's table, of a step from `base` on."""
        self._move_base(state.table.step)
        self.head = self.exact = self.base
        self._states, self._front = {self.base: state}, None
        self._history, self._origin = {}, None

    def lacking(self, origins: Collection[int], step: int) -> dict[int, int]:
        """For each origin, a bit for each missing record: the lowest for `step`, and so on back."""
        span = max(step - self.base, 0)
        every = 2**span - 1
        missing = {origin: ~self._held.get(origin, 0) & every for origin in origins}
        reverse = {bits: _reversed(bits, span) for bits in set(missing.values())}
        return {origin: reverse[bits] for origin, bits in missing.items()}

    def wanted(self, lacking: Mapping[int, int], step: int, span: int) -> Iterator[Entry]:
        """The records that a node lacks, newest first, by its account at `step`."""
        everything, held = 2**span - 1, 2 ** max(min(step - self.base, span), 0) - 1
        for origin, ours in self._held.items():
            bits = lacking.get(origin, everything) & held
            if bits == 1 and not ours >> step - self.base - 1:  # Neither has the latest yet.
                continue
            while bits:
                back = (bits & -bits).bit_length() - 1
                bits &= bits - 1
                if entry := self._slots.get(step - back, {}).get(origin):
                    yield entry

    def _fold(self, step: int) -> None:
        entries = [each for _, each in sorted(self._slots.get(step, {}).items()) if each]
        self._states[step] = self._filter.fold(self._states[step - 1], entries)
        self._changed.discard(step)
        if self.exact == step - 1:
            self.exact = step
        if step - 1 > self.base and (earlier := self._states[step - 2]).table.rounds is not None:
            self._states[step - 2] = earlier._replace(table=earlier.table.without_rounds())

    def _move_base(self, step: int) -> None:
        for closed in range(self.base, step):
            self._slots.pop(closed + 1, None)
            self._states.pop(closed, None)
            self._changed.discard(closed + 1)
        shifted = ((origin, bits >> step - self.base) for origin, bits in self._held.items())
        self.base, self._held = step, {origin: bits for origin, bits in shifted if bits}


def _reversed(bits: int, width: int) -> int:
    return int(f"{bits:0{width}b}"[::-1], 2)
