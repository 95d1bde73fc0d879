"""Recognises a network's sensors in cells, titles and the names of files."""

import re
from collections.abc import Iterable, Mapping
from functools import cached_property

from kmef_ros.io.units import squash
from kmef_ros.recordings.tables.cells import loosely
from kmef_ros.recordings.tables.synonyms import SYNONYMS
from kmef_ros.settings.sections import Sensor

_BEFORE_A_NAME = ("", "anchor", "sensor", "beacon", "to")


class SensorNames:
    """One serves all the files of a recording, so that each costs the same in any network.

    `others` is the setting `measurements.sensors`.
    """

    def __init__(self, sensors: Mapping[str, Sensor], others: Mapping[str, object]) -> None:
        self.sensors = sensors
        self.order = {name: index for index, name in enumerate(sensors)}
        self._names = {name: name for name in sensors}
        self._names |= {word: name for name, word in others.items() if isinstance(word, str)}
        self.words = frozenset(self._names)  # all that the files may call them
        self.needs_references = any(each.needs_reference for each in sensors.values())
        self.quantities = {  # and whether each is an angle
            quantity: index in sensor.angles
            for sensor in reversed(list(sensors.values()))
            for index, quantity in enumerate(sensor.quantities)
        }
        self._squashed = {squash(word): name for word, name in self._names.items()}
        self._loose: dict[str | float, str] = {}
        for word, name in self._names.items():
            self._loose[loosely(word)] = name * (self._loose.get(loosely(word), name) == name)

    def in_cells(self, cells: Iterable[str]) -> dict[str, str]:
        """For each different cell, the sensor that it names, or nothing."""
        loose = self._loose
        return {c: self._names.get(c, loose.get(loosely(c), "")) for c in dict.fromkeys(cells)}

    def in_stem(self, stem: str) -> str | None:
        return named_in(stem, self._squashed)

    def in_title(self, title: str) -> tuple[str, str]:
        """The sensor and the quantity in a squashed title, or empty strings."""
        names = self._titles
        if title in names and len(own := self.sensors[names[title]].quantities) == 1:
            return names[title], own[0]
        for word, quantity in self._beside:
            for rest in (title.removeprefix(word), title.removesuffix(word)):
                is_named = rest != title and rest in names
                if is_named and quantity in self.sensors[names[rest]].quantities:
                    return names[rest], quantity
        return "", ""

    @cached_property
    def _titles(self) -> dict[str, str]:
        pairs = self._squashed.items()
        return {start + word: name for start in reversed(_BEFORE_A_NAME) for word, name in pairs}

    @cached_property
    def _beside(self) -> list[tuple[str, str]]:
        """What stands for each quantity beside a sensor's name in a title, the longest first."""
        pairs = [
            (squash(word), quantity)
            for quantity in self.quantities
            for word in (
                quantity,
                *SYNONYMS.get(quantity, "").split(),
                *"dr" * (quantity == "range"),
            )
        ]
        return sorted(pairs, key=lambda pair: -len(pair[0]))


def named_in(stem: str, names: Mapping[str, str]) -> str | None:
    """The one sensor whose squashed name is a run of whole words in a stem. The longest wins."""
    parts = re.findall(r"[^\W\d_]+|\d+", stem.casefold())
    runs = {"".join(parts[a:b]) for a in range(len(parts)) for b in range(a + 1, len(parts) + 1)}
    found = {run: names[run] for run in runs if run in names}
    whole = {name for word, name in found.items() if not any(word in w for w in found if w != word)}
    return whole.pop() if len(whole) == 1 else None
