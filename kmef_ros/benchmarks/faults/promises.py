"""Checks the exact promises on late records and on ids, and counts the ids that change target."""

import math
from collections import Counter
from collections.abc import Sequence

from kmef_ros.benchmarks.faults.audit import Audit, Published, expect
from kmef_ros.digests import node_id
from kmef_ros.network.codec.entries import Entry
from kmef_ros.network.filtering import State
from kmef_ros.network.tracker import Tracker
from kmef_ros.settings.network import Network
from kmef_ros.tracker.estimate import TrackStatus
from kmef_ros.tracker.ids import COUNTED, Id
from kmef_ros.tracker.track import Track

_NEAR = 20.0  # m; the targets are more than twice as far apart


class LateRecords:
    """Every record that has reached a node within its window is in what the node publishes."""

    def __init__(self, audit: Audit, counts: Counter[str]) -> None:
        self._audit, self._counts = audit, counts
        self._arrived: dict[str, dict[int, dict[int, bool]]] = {}  # whether each had detections
        self._since: dict[str, int] = {}

    def forget(self, name: str, step: int) -> None:
        """The node has started afresh in this step."""
        self._arrived[name], self._since[name] = {}, step

    def note_adoption(self, name: str, step: int) -> None:
        """It has taken over a table in this step, and keeps the records of later ones."""
        later = {key: each for key, each in self._arrived.get(name, {}).items() if key > step}
        self._arrived[name], self._since[name] = later, step

    def note(self, name: str, entries: Sequence[Entry], oldest: int) -> None:
        for entry in entries:
            is_open = entry.step >= oldest and entry.step > self._since.get(name, -math.inf)
            if is_open and entry.origin != node_id(name):
                by_origin = self._arrived.setdefault(name, {}).setdefault(entry.step, {})
                by_origin.setdefault(entry.origin, entry.record.detected)

    def check(self, name: str, state: State) -> None:
        arrived = self._arrived.get(name, {})
        for step, records in self._audit.history(state):
            lost = {origin for origin, detected in arrived.get(step, {}).items() if detected}
            lost.difference_update(each.origin for each in records)
            expect(not lost, f'"{name}" left out a record of step {step} that it had in time')
            self._counts["records"] += len(arrived.get(step, ())) * (step == state.table.step)


class Identities:
    """No id is given twice. A published one stays until its track ends, or gives way to an older
    one. A confirmed track that has none gets it in time, and until then its node says why."""

    def __init__(self, network: Network, audit: Audit, counts: Counter[str]) -> None:
        self._network, self._audit, self._counts = network, audit, counts
        self._given: set[int] = set()
        self._known: set[Id] = set()
        self._counting = ""  # the node that has counted from 1
        self._starts = dict.fromkeys(network.sensors, -math.inf)
        self._counting_since = -math.inf  # its start
        self._shown: dict[str, tuple[Published, float]] = {}  # by node, and when
        self._waiting: dict[str, dict[tuple[int, bool], int]] = {}  # steps, by node, key and reason
        self._lags: dict[tuple[str, bool], float] = {}  # the longest that each node has stated
        self._targets: dict[int, set[int]] = {}  # that each id has been on

    def note_start(self, name: str, now: float) -> None:
        self._starts[name] = now
        self._shown.pop(name, None)
        self.note_jump(name)

    def note_jump(self, name: str) -> None:
        """Of its clock, so that the tracks that had no id have ended."""
        self._waiting.pop(name, None)

    def check_given(self) -> None:
        for name, given in self._audit.given:
            if given.number < COUNTED and (name, self._starts[name]) != self._counter:
                is_new_run = min(self._starts.values()) > self._counting_since
                expect(not self._counting or is_new_run, f'"{name}" counts from 1 again')
                self._counting, self._counting_since = name, self._starts[name]
                self._given = {each for each in self._given if each >= COUNTED}
            expect(given.number not in self._given, f'"{name}" gives id {given.number} again')
            self._given.add(given.number)
            self._known.add(given)
        self._audit.given.clear()

    def check(self, published: Published, tracker: Tracker, clock: float) -> None:
        """`clock` counts a jump either way as time that has passed, and without a detection."""
        name, table = published.tracks.node, published.table
        where = f'in step {table.step}, "{name}"'
        now = {each.id: each for each in table.tracks if each.id}
        expect(len(now) == sum(each.id > 0 for each in table.tracks), f"{where} has an id twice")
        expect(self._known >= set(map(Id.of, now.values())), f"{where} has an id that none gave")
        expect(now.keys() <= {x.track for x in published.tracks.tracks}, f"{where} hides a track")
        before, then = self._shown.get(name, (None, 0))
        if before:
            reset = published.reset + max(before.table.step + 1 - table.step, 0)  # by its old clock
            kept = (x for x in before.table.tracks if x.id and x.confirmed and x.born > reset)
            steps = math.ceil((clock - then) / self._network.period)
            for track in kept:
                self._counts["ids"] += 1
                if track.id not in now and not self._has_ended(track, before.table.step + steps):
                    heir = now.get(table.merged.get(track.id, 0))
                    expect(heir, f"{where} has withdrawn id {track.id}")
                    is_older = heir is not None and Id.of(heir) < Id.of(track)
                    expect(is_older, f"{where} has replaced id {track.id} by a younger one")
                    self._counts["merges"] += 1
        self._shown[name] = published, clock
        self._check_withheld(published, tracker, where)

    def note_places(self, published: Published, targets: list[list[float]]) -> None:
        """Staying on one target is a matter of statistics, so this only counts."""
        for each in published.tracks.tracks:
            if each.track and each.status == TrackStatus.CONFIRMED:
                place = each.position[:2].tolist()
                distances = [math.dist(place, target) for target in targets]
                if (least := min(distances)) < _NEAR:
                    self._targets.setdefault(each.track, set()).add(distances.index(least))
        self._counts["on a target"] = len(self._targets)
        self._counts["moved"] = sum(len(each) > 1 for each in self._targets.values())

    @property
    def _counter(self) -> tuple[str, float]:
        return self._counting, self._counting_since

    def _has_ended(self, track: Track, step: int) -> bool:
        return (step - track.last_hit) * self._network.period >= self._network.track.lost_after

    def _check_withheld(self, published: Published, tracker: Tracker, where: str) -> None:
        """The bounds are those of docs/network.md, from the lags that the node has stated."""
        name, table, network = published.tracks.node, published.table, self._network
        keys = [x.key for x in table.tracks if x.confirmed and not x.id and not table.waiting]
        before, self._waiting[name] = self._waiting.get(name, {}), {}
        if not keys or tracker.state is not published.state:  # Its status is of its latest step.
            self._waiting[name] = before if keys else {}
            return
        status, sensors = tracker.status(tracker.now), len(network.sensors)
        self._counts["withheld"] += len(keys)
        expect(status.withheld, f"{where} withholds a track, and does not say why")
        is_calling, window = "starting" in status.withheld, status.window / network.period
        lags = [sensors * x.delay for x in status.neighbours] if is_calling else [status.lag]
        lag = max([self._lags.get((name, is_calling), 0.0), *(x for x in lags if x > 0)])
        self._lags[name, is_calling], lag = lag, lag / network.period
        window = window if window > 0 else (network.consensus.window or 0) / network.period
        turn = 3 + 4 * lag + window * tracker.is_sparing
        bound = max(window, 3 * lag) if is_calling else sensors.bit_length() * turn
        for key in keys:
            steps = self._waiting[name][key, is_calling] = before.get((key, is_calling), 0) + 1
            expect(steps <= bound + 1, f"{where} has withheld a track for too long")
