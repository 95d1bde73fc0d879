"""Keeps in a temporary file what would make memory grow with the length of a recording.

The file has no name, so nothing is left of it however the process ends.
"""

import contextlib
import heapq
import itertools
import os
import pickle
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Generic, TypeVar

from kmef_ros.errors import InputError

_Item = TypeVar("_Item")

MEMORY_BYTES = 4 * 2**20  # that a spill holds before it needs its file
RUN_ITEMS = 150_000  # that are sorted in memory
PAGES_IN_A_RUN = 500  # A merge holds one page of each run.


class Spill:
    """Gives back a copy of any object that was put in."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(MEMORY_BYTES, prefix="kmef-")  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, _discard, self._file)

    def put(self, item: object) -> int:
        """Returns the key to get it by."""
        with self._lock, needing_room():
            key = self._file.seek(0, os.SEEK_END)
            pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        return key

    def get(self, key: int) -> Any:
        with self._lock:
            self._file.seek(key)
            return pickle.load(self._file)


class Spool(Generic[_Item]):
    """A list of large items, of which only the one in use is in memory."""

    def __init__(self, items: Iterable[_Item] = ()) -> None:
        self._spill = Spill()
        self._keys = [self._spill.put(item) for item in items]

    def append(self, item: _Item) -> None:
        self._keys.append(self._spill.put(item))

    def __len__(self) -> int:
        return len(self._keys)

    def __getitem__(self, index: int) -> _Item:
        return self._spill.get(self._keys[index])

    def __iter__(self) -> Iterator[_Item]:
        return (self._spill.get(key) for key in self._keys)


class Sorter(Generic[_Item]):
    """A stable merge sort of any number of small items, which can be gone through again and again.

    A subclass may say how much its items weigh, and give them a more compact form.
    """

    def __init__(self, key: Callable[[_Item], Any]) -> None:
        self._key, self._spill = key, Spill()
        self._runs: list[list[int]] = []  # the keys of each one's pages
        self._held: list[_Item] = []
        self._weight = 0.0

    def extend(self, items: list[_Item]) -> None:
        self._held += items
        self._weight += self._weigh(items)
        if self._weight > RUN_ITEMS:
            held = sorted(self._held, key=self._key)
            size = len(held) // PAGES_IN_A_RUN + 1
            pages = (self._pack(held[at : at + size]) for at in range(0, len(held), size))
            self._runs.append([self._spill.put(page) for page in pages])
            self._held, self._weight = [], 0.0

    def __iter__(self) -> Iterator[_Item]:
        self._held = sorted(self._held, key=self._key)
        runs = [
            itertools.chain.from_iterable(self._unpack(self._spill.get(key)) for key in run)
            for run in self._runs
        ]
        return iter(heapq.merge(*runs, self._held, key=self._key) if runs else self._held)

    def _weigh(self, items: list[_Item]) -> float:
        """As how many ordinary items they count."""
        return len(items)

    def _pack(self, items: list[_Item]) -> Any:
        return items

    def _unpack(self, page: Any) -> Iterable[_Item]:
        return page


@contextlib.contextmanager
def needing_room() -> Iterator[None]:
    """For a block that writes a temporary file."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write a temporary file: {error.strerror or error}; a long recording needs "
            "one, so set TMPDIR to a folder with room"
        ) from None


def _discard(file: Any) -> None:
    with contextlib.suppress(OSError):  # On a full disk, closing fails as the writing did.
        file.close()
