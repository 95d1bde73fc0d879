"""All that the page can ask about the past, in a temporary database.

SQLite holds 2 MB of it in memory and the rest in a file with no name, which goes with the process.
One thread writes and another reads.
"""

import json
import math
import sqlite3
import threading
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from kmef_ros.errors import InputError
from kmef_ros.view.entries import Entry, encoded

_SCHEMA = """
PRAGMA journal_mode = OFF;
CREATE TABLE frames (t REAL, data BLOB);
CREATE TABLE places (t REAL, data BLOB);
CREATE TABLE notes (id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT, t REAL, data BLOB);
CREATE TABLE tracks (id INTEGER PRIMARY KEY, first REAL, last REAL, label TEXT, class TEXT);
CREATE TABLE samples (track INTEGER, t REAL, x REAL, y REAL, existence REAL, sensors TEXT);
CREATE TABLE events (t REAL, kind TEXT, track INTEGER, zone TEXT, cause TEXT);
CREATE INDEX frames_by_time ON frames (t);
CREATE INDEX places_by_time ON places (t);
CREATE INDEX notes_by_name ON notes (name, t);
CREATE INDEX tracks_by_end ON tracks (last);
CREATE INDEX samples_by_track ON samples (track, t);
CREATE INDEX events_by_time ON events (t);
CREATE INDEX events_by_track ON events (track, t);
"""
LIVE_ROWS = {"places": 200, "samples": 200_000, "events": 20_000}  # that a live view keeps
LIVE_TRACKS = 10_000
_LISTED = 100  # events, or ended tracks, in one answer
_MOST_SAMPLES = 8000  # that are read for one track's history,
_MOST_POINTS = 400  # and what they are reduced to
_EVENT = ("t", "kind", "track", "zone", "cause")


class Archive:
    """A `live` one keeps only the latest note of each name, and forgets its oldest rows."""

    def __init__(self, live: bool) -> None:
        self._live = live
        self._lock = threading.Lock()
        self._database = sqlite3.connect("", check_same_thread=False)
        self._database.executescript(_SCHEMA)
        self._checksums: dict[str, int] = {}  # of the latest note of each name

    def close(self) -> None:
        with self._lock:
            self._database.close()

    def add_frame(self, t: float, frame: bytes) -> None:
        with self._writing() as database:
            database.execute("INSERT INTO frames VALUES (?, ?)", (t, zlib.compress(frame, 1)))

    def add_note(self, name: str, t: float, value: object) -> None:
        """Something that seldom changes, and holds from `t` until the next note of that name."""
        data = encoded(value)
        if self._checksums.get(name) == (checksum := zlib.crc32(data)):
            return
        with self._writing() as database:
            self._checksums[name] = checksum
            row = name, t, zlib.compress(data, 1)
            new = database.execute("INSERT INTO notes VALUES (NULL, ?, ?, ?)", row).lastrowid
            if self._live:
                database.execute("DELETE FROM notes WHERE name = ? AND id < ?", (name, new))

    def add_places(self, t: float, places: Entry) -> None:
        with self._writing() as database:
            database.execute("INSERT INTO places VALUES (?, ?)", (t, encoded(places)))
            self._forget("places")

    def add_samples(self, samples: Sequence[tuple[float, Entry]]) -> None:
        """Each is a time, and a track's entry then."""
        tracks = [(x["id"], t, t, x.get("label", ""), x.get("class", "")) for t, x in samples]
        rows = [(x["id"], t, *x["at"][:2], x["existence"], _feeding(x)) for t, x in samples]
        with self._writing() as database:
            database.executemany("INSERT INTO samples VALUES (?, ?, ?, ?, ?, ?)", rows)
            database.executemany(
                "INSERT INTO tracks VALUES (?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE "
                "SET last = excluded.last, label = excluded.label, class = excluded.class",
                tracks,
            )
            self._forget("samples")
            if self._live:
                oldest = "SELECT last FROM tracks ORDER BY last DESC LIMIT 1 OFFSET ?"
                database.execute(f"DELETE FROM tracks WHERE last < ({oldest})", (LIVE_TRACKS,))

    def add_events(self, events: Iterable[Sequence[Any]]) -> None:
        """Each is its time, kind, track, zone and cause."""
        with self._writing() as database:
            database.executemany("INSERT INTO events VALUES (?, ?, ?, ?, ?)", events)
            self._forget("events")

    def forget_track(self, track: int, t: float) -> None:
        """If it was last seen before `t`: another track now has its id."""
        with self._writing() as database:
            if database.execute(
                "DELETE FROM tracks WHERE id = ? AND last < ?", (track, t)
            ).rowcount:
                for table in ("samples", "events"):
                    database.execute(f"DELETE FROM {table} WHERE track = ? AND t < ?", (track, t))

    def clear(self) -> None:
        """All but the notes."""
        with self._writing() as database:
            for table in ("frames", "places", "tracks", "samples", "events"):
                database.execute(f"DELETE FROM {table}")

    def frame(self, t: float) -> tuple[float, bytes] | None:
        """The latest up to `t`, or else the first; with its time."""
        rows = self._rows("SELECT t, data FROM frames WHERE t <= ? ORDER BY t DESC LIMIT 1", t)
        rows = rows or self._rows("SELECT t, data FROM frames ORDER BY t LIMIT 1")
        return (rows[0][0], zlib.decompress(rows[0][1])) if rows else None

    def notes(self, t: float) -> dict[str, int]:
        """The id of each note that holds at `t`."""
        latest = "SELECT id FROM notes WHERE name = ? AND t <= ? ORDER BY t DESC, id DESC LIMIT 1"
        return {name: x for name in list(self._checksums) for (x,) in self._rows(latest, name, t)}

    def note(self, number: int) -> bytes | None:
        rows = self._rows("SELECT data FROM notes WHERE id = ?", number)
        return zlib.decompress(rows[0][0]) if rows else None

    def places(self, since: float, until: float) -> bytes:
        """A JSON list of them, oldest first."""
        rows = self._rows("SELECT data FROM places WHERE t >= ? AND t < ? ORDER BY t", since, until)
        return b"[%s]" % b",".join(data for (data,) in rows)

    def log(self, t: float, present: float) -> Entry:
        """The latest events up to `t`, and the tracks last seen before `present`; newest first."""
        events = self._rows(
            "SELECT events.* FROM events CROSS JOIN tracks ON tracks.id = track WHERE t <= ? "
            "ORDER BY t DESC, events.rowid DESC LIMIT ?",
            *(t, _LISTED),
        )
        ended = self._rows(
            "SELECT id, last, label, class, (SELECT cause FROM events WHERE track = id AND kind IN "
            "('ended', 'merged') ORDER BY t DESC LIMIT 1) FROM tracks WHERE last < ? AND EXISTS "
            "(SELECT 1 FROM events WHERE track = id) ORDER BY last DESC LIMIT ?",
            *(present, _LISTED),
        )
        return {
            "events": _named(_EVENT, events),
            "ended": _named(("id", "last", "label", "class", "cause"), ended),
        }

    def history(self, track: int, t: float) -> Entry | None:
        """A track's life, or of a long one the part nearest to `t`."""
        found = self._rows("SELECT * FROM tracks WHERE id = ?", track)
        if not found:
            return None
        nearest = "WHERE track = ? ORDER BY abs(t - ?) LIMIT ?"
        samples = self._rows(f"SELECT * FROM samples {nearest}", track, t, _MOST_SAMPLES)
        events = self._rows(f"SELECT rowid, * FROM events {nearest}", track, t, _LISTED)
        return {
            **_named(("id", "first", "last", "label", "class"), found)[0],
            "samples": list(_reduced(sorted(each[1:] for each in samples))),
            "events": _named(_EVENT, [each[1:] for each in sorted(events)]),
        }

    def _forget(self, table: str) -> None:
        if self._live:
            newest = f"SELECT max(rowid) FROM {table}"
            limit = (LIVE_ROWS[table],)
            self._database.execute(f"DELETE FROM {table} WHERE rowid <= ({newest}) - ?", limit)

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._lock:
            return self._database.execute(query, values).fetchall()

    @contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._database:
                yield self._database
        except sqlite3.OperationalError as error:
            raise InputError(
                f"cannot write the view's temporary file: {error}; set TMPDIR to a folder with room"
            ) from error


def _feeding(track: Entry) -> str:
    """A track that coasts still names the sensors that last saw it."""
    return json.dumps(track["sensors"] if track["status"] in ("tentative", "confirmed") else [])


def _named(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> list[Entry]:
    return [dict(zip(names, row, strict=True)) for row in rows]


def _reduced(samples: Sequence[Sequence[Any]]) -> Iterator[Entry]:
    """Each of a few hundred spans keeps its least existence, and every sensor that fed it."""
    size = max(math.ceil(len(samples) / _MOST_POINTS), 1)
    for start in range(0, len(samples), size):
        t, x, y, existence, sensors = zip(*samples[start : start + size], strict=True)
        fed = {name for each in set(sensors) for name in json.loads(each)}
        yield {
            "t": t[-1],
            "at": (x[-1], y[-1]),
            "existence": min(existence),
            "sensors": sorted(fed),
        }
