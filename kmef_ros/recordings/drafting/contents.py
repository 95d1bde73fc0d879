"""What the first messages of a topic hold, by the paths that `fields` and `where` take."""

import dataclasses
import functools
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kmef_ros.io.names import listed, quoted
from kmef_ros.recordings.bags.bag import Bag
from kmef_ros.recordings.drafting.sampling import start_of

FRAME = "header.frame_id"
POSITION_WORDS = {"pos", "position", "positions", "location", "locations", "loc", "coordinates"}

_MOST_VALUES = 300_000  # of a topic
_LONGEST_ARRAY = 1_000  # numbers; more are an image, a spectrum or a sweep
_SHOWN = 8  # values of a field


@dataclass
class Contents:
    """For each message its `values` by path. A path through a list has a list."""

    topic: str
    type: str
    messages: list[tuple[Any, float]] = field(default_factory=list)  # each with its arrival
    values: list[dict[str, Any]] = field(default_factory=list)
    paths: dict[str, bool] = field(default_factory=dict)  # whether each is through a list

    def all_of(self, path: str) -> list[Any]:
        found = (each[path] for each in self.values if path in each)
        return list(itertools.chain(*found) if self.paths[path] else found)

    def element(self, path: str, index: int) -> str:
        """The path of one element of the list that a path goes through."""
        steps, value = path.split("."), self.messages[0][0]
        for at, step in enumerate(steps, 1):
            if isinstance(value := getattr(value, step), list | np.ndarray):
                steps.insert(at, str(index))
                break
        return ".".join(steps)

    def numbers(self, path: str) -> Any:
        """The finite ones. Text and flags are none."""
        values = [each for each in self.all_of(path) if type(each) in (int, float)]
        return np.array(values, float)[np.isfinite(np.array(values, float))]

    @property
    def has_unseen_fields(self) -> bool:
        """Whether a list was empty in every message."""
        inner = {path.rpartition(".")[0] for path in self.paths}
        lists = (path for path, is_list in self.paths.items() if is_list and path not in inner)
        return not all(map(self.all_of, lists))

    def examples(self) -> Iterator[tuple[str, str]]:
        """Each path, and what it holds."""
        for path, is_list in self.paths.items():
            if path != "header.seq" and (values := self.all_of(path)):
                yield path, "a list; " * is_list + _shown(values)
            elif is_list and not any(each.startswith(f"{path}.") for each in self.paths):
                yield path, "a list that was always empty"


def contents_of(bag: Bag, topic: str, kind: str, most: int) -> Contents:
    """Raises `InputError` if the type's definition is not known."""
    contents, count = Contents(topic, kind), 0
    for message, arrival in itertools.islice(start_of(bag, topic, kind), most):
        values = dict(_flattened(message, ""))
        contents.messages.append((message, arrival))
        contents.values.append(values)
        for path, value in values.items():
            contents.paths[path] = isinstance(value, list)
            count += len(value) if isinstance(value, list) else 1
        count += sum(each.size for each in vars(message).values() if isinstance(each, np.ndarray))
        if count > _MOST_VALUES:
            break
    return contents


@functools.lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    """`distanceFromTag2` has distance, from, tag and 2."""
    return tuple(each.lower() for each in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name))


def _flattened(message: Any, start: str) -> Iterator[tuple[str, Any]]:
    """A list inside a list is left out, as no path can read it whole."""
    for each in dataclasses.fields(message):
        if each.default is not dataclasses.MISSING or each.name == "stamp":
            continue  # Those with a default are constants.
        path, value = start + each.name, getattr(message, each.name)
        if dataclasses.is_dataclass(value):
            yield from _flattened(value, f"{path}.")
        elif isinstance(value, np.ndarray):
            if len(value) in (2, 3) and POSITION_WORDS & set(words_of(each.name)):
                yield from ((f"{path}.{at}", item) for at, item in enumerate(value.tolist()))
            elif len(value) <= _LONGEST_ARRAY:
                yield path, value.tolist()
        elif isinstance(value, list) and value and dataclasses.is_dataclass(value[0]):
            items = [dict(_flattened(item, f"{path}.")) for item in value]
            for inner, first in items[0].items():
                if not isinstance(first, list) and all(inner in item for item in items):
                    yield inner, [item[inner] for item in items]
        else:
            yield path, value


def _shown(values: list[Any]) -> str:
    texts = [quoted(x) if isinstance(x, str) else _number(x) for x in values]
    distinct = list(dict.fromkeys(texts))
    finite = [each for each in values if not isinstance(each, str) and np.isfinite(each)]
    if len(distinct) <= _SHOWN or not finite:
        return listed(distinct, _SHOWN)
    return f"{', '.join(distinct[:3])}, … from {_number(min(finite))} to {_number(max(finite))}"


def _number(value: float) -> str:
    return f"{value:.5g}" if isinstance(value, float) else str(value).lower()
