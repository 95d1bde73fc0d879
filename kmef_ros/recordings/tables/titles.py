"""Which column of one table serves what, by its header and the network file, and which none."""

import logging
from collections.abc import Callable, Mapping

from kmef_ros.config.table_settings import TableSettings
from kmef_ros.drivers.settings import choices_of
from kmef_ros.errors import InputError
from kmef_ros.io.names import listed, one_line, quoted, suggestion
from kmef_ros.io.units import QUANTITY_UNITS, UNIT_KINDS, squash
from kmef_ros.recordings.tables.cells import loosely
from kmef_ros.recordings.tables.grid import Grid
from kmef_ros.recordings.tables.header import TIME_PARTS, Column, Header, unit_in
from kmef_ros.recordings.tables.synonyms import is_harmless
from kmef_ros.spelling import nearest

_log = logging.getLogger(__name__)


class MissingColumn(InputError):
    """A table lacks what its kind needs, so it may be of another kind."""


class Titles:
    """`units` has the SI unit of each wanted column. `section` is the key of `settings`."""

    def __init__(
        self, grid: Grid, units: Mapping[str, str], settings: TableSettings, section: str
    ) -> None:
        self.all = [title.strip() for title in grid.titles]
        self.others: list[Column] = []  # columns of numbers that no name claims, but are read
        self._place, self._units = grid.place(None), units
        self._settings, self._section = settings, section
        self._named: set[int] = set()  # in a warning already
        self._places: dict[str, list[int]] = {}
        for place, title in enumerate(self.all):
            self._places.setdefault(squash(title), []).append(place)
        for key, known in (("columns", [*units]), ("units", [*units, *UNIT_KINDS.values()])):
            for name in getattr(settings, key).keys() - set(known):
                raise self._error(
                    f"`{section}.{key}` names {quoted(name)}; {suggestion(name, known)}"
                )
        given = {name: self.find(title, name) for name, title in settings.columns.items()}
        self._used = {at for title in settings.ignore for at in self._places.get(squash(title), ())}
        self._used |= {column.place for column in given.values()}
        free = ["" if at in self._used else title for at, title in enumerate(self.all)]
        self._columns = Header(units).match(free) | {name: [each] for name, each in given.items()}

    def claims(self, name: str) -> list[Column]:
        """The columns that may be the one of that name."""
        return self._columns.get(name, [])

    def use(self, name: str, column: Column | None = None) -> Column:
        """The one column of that name, or the one given, which now counts as read."""
        first, *others = [column] if column else self._columns[name]
        if others:
            both = f"{quoted(first.title)} and {quoted(others[0].title)}"
            cure = self.cure("columns", name, first.title)
            raise self._error(f"columns {both} both give {name}; remove one, or {cure}")
        self._used.add(first.place)
        return first

    def find(self, title: str, name: str = "") -> Column:
        """The column that the network file means by a title or a number, to be read as `name`."""
        places = self._places.get(squash(title), [])
        places = [at for at in places if self.all[at] == title] or places
        if not places and title.isdecimal() and len(title) < 9 and 0 < int(title) <= len(self.all):
            places = [int(title) - 1]
        if len(places) != 1:
            cure = "give its number" if places else suggestion(title, self.all)
            count = "several columns" if places else "no column"
            problem = f"{count} {quoted(title)}, which `{self._section}` names; {cure}"
            raise MissingColumn(f"{self._place}: {problem}")
        found = self.all[places[0]]
        return Column(places[0], found, unit_in(found, self._units.get(name, "")))

    def require(self, name: str, reason: str = "") -> None:
        if not self.claims(name):
            if close := nearest(name, self.spare().values()):
                cure = f"rename {quoted(close)} if that is it"
            else:
                cure = f"the columns are {listed(self.all)}"
            if self._section:
                cure += f"{', or' if close else ';'} {self.cure('columns', name, close or 'TITLE')}"
            raise MissingColumn(f"{self._place}: no column {quoted(name)}{reason}; {cure}")

    def where(self) -> dict[int, set[str | float]]:
        """The setting of that name, by place. A key is a title, or else one of our names."""
        found = {}
        for key, wanted in self._settings.where.items():
            is_ours = squash(key) not in self._places and self.claims(key)
            place = (self.claims(key)[0] if is_ours else self.find(key)).place
            found[place] = {loosely(str(value)) for value in choices_of(wanted)}
            self._used.add(place)
        return found

    def spare(self) -> dict[int, str]:
        """By place, the titles that no name claims."""
        taken = self._used | {each.place for claims in self._columns.values() for each in claims}
        return {at: title for at, title in enumerate(self.all) if at not in taken}

    def cure(self, key: str, name: str, value: str) -> str:
        setting = one_line(f"{self._section or 'truth'}: {{{key}: {{{name}: {value[:60]}}}}}")
        return f"add `{setting}` to the network file"

    def warn_of_near_misses(self) -> None:
        absent = [name for name in self._units if not self.claims(name) and name not in TIME_PARTS]
        own = getattr(self._settings, "sensors", {}).values()
        read = {title for each in own if not isinstance(each, str) for title in each.values()}
        for at, title in list(self.spare().items())[:100]:
            if title in read:
                continue
            if close := nearest(title, absent, cutoff=0.9):
                self._named.add(at)
                _log.warning(
                    '%s: column %s is not used; did you mean "%s"?',
                    *(self._place, quoted(title), close),
                )

    def warn_of_unused(self, is_filled: Callable[[int], bool]) -> None:
        # Leaving a quantity out of `noise_std` is the way to leave its column unused.
        optional = (*TIME_PARTS, *QUANTITY_UNITS)
        quiet = self._used | {each.place for name in optional for each in self.claims(name)}
        quiet |= self._named
        unused = [
            title
            for at, title in enumerate(self.all)
            if at not in quiet and not is_harmless(title) and is_filled(at)
        ]
        if unused:
            _log.warning(
                "%s: not used: %s %s; under `%s` in the network file, give a meaning with "
                "`columns`, choose rows with `where`, or confirm with `ignore`",
                *(
                    self._place,
                    "columns" if unused[1:] else "column",
                    listed(unused),
                    self._section,
                ),
            )

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self._place}: {problem}")
