"""The filter with every sensor's readings in one place: the paper's CNF-RKHS."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from kmef_ros.errors import InputError
from kmef_ros.models.scan import Scan
from kmef_ros.settings.network import Network
from kmef_ros.tracker.announcer import Announcer
from kmef_ros.tracker.estimate import Estimate, TrackSet, report, reported
from kmef_ros.tracker.ids import Counter as IdCounter
from kmef_ros.tracker.missing import why_no_track
from kmef_ros.tracker.record import Command, Record
from kmef_ros.tracker.sensor.local import LocalSensor
from kmef_ros.tracker.step import Engine
from kmef_ros.tracker.table import Prediction, Table
from kmef_ros.tracker.warnings import motion_warnings, sensor_warnings

CENTRAL_NODE = "central"


class CentralFilter:
    """What every node of a healthy network computes, without the network."""

    def __init__(self, network: Network) -> None:
        self.on_step: Callable[[TrackSet], None] | None = None  # is given each step as it closes
        self._network = network
        self._engine = Engine(network)
        self._sensors = {
            name: LocalSensor(network, name, self._engine.parameters) for name in network.sensors
        }
        self._by_origin = sorted(self._sensors.values(), key=lambda each: each.origin)
        self._announcer = Announcer(self._engine, IdCounter(CENTRAL_NODE))
        self._announcer.counter.from_one = True
        self._table: Table | None = None
        self._published: Table | None = None  # the same, with the ids that the step has given
        self._latest: TrackSet | None = None

    def add_scan(self, scan: Scan) -> None:
        """Hold a scan for its step. A bad one is counted in `dropped`."""
        if scan.sensor not in self._sensors:
            raise InputError(f'the network has no sensor "{scan.sensor}"')
        self._sensors[scan.sensor].buffer.add(scan, scan.t)

    def advance(self, t: float) -> Estimate | None:
        """Close the step that holds time `t`. Returns the followed track, or None until there is
        one. `tracks` has them all."""
        engine, step = self._engine, self._network.step_of(t)
        table = self._table or engine.initial(step - 1)
        if step <= table.step:
            raise InputError(f"the step that holds t = {t:g} is already closed")
        for sensor in self._by_origin:
            sensor.begin(step)
        prediction = engine.predict(table, step)
        given = self._announcer.given
        made = [self._record(prediction, each, given) for each in self._by_origin]
        records = [each for each in made if each.scanned]
        if announced := self._announcer.announcements(prediction.table):
            records.append(Record(0, step, command=Command(announced=announced)))
        evidence = engine.gather(prediction, records)
        self._table = engine.update(prediction, evidence)
        self._published, fused = self._with_ids(self._table), round(evidence.sensors)
        self._latest = report(self._published, CENTRAL_NODE, fused, engine.many, engine.parameters)
        if self.on_step:
            self.on_step(self._latest)
        return self._latest.followed

    def run(self, scans: Iterable[Scan]) -> Iterator[Estimate]:
        """Each step's followed track, or with `targets: many` all its tracks. The scans come in
        time order."""
        step = None
        for scan in scans:
            due = self._network.step_of(scan.t)
            for closing in range(due if step is None else step, due):
                yield from self._close(closing)
            step = due if step is None else max(step, due)
            self.add_scan(scan)
        if step is not None:
            yield from self._close(step)

    @property
    def tracks(self) -> tuple[Estimate, ...]:
        """Every track of the latest step, by rising id."""
        return self._latest.tracks if self._latest else ()

    @property
    def dropped(self) -> dict[str, Counter[str]]:
        """For each sensor, how many scans were not used, by reason."""
        return {name: sensor.buffer.dropped.copy() for name, sensor in self._sensors.items()}

    @property
    def solver_failures(self) -> int:
        """How often the MMD programme, or the kernel update's regression, needed its fallback."""
        return self._engine.solver_failures

    @property
    def missing(self) -> str:
        """Why there is no estimate yet; empty if there is one."""
        table = self._table or self._engine.initial(0)
        return why_no_track(table, self._engine, self._announcer.has_published)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where the readings do not bear the network file out, in one line each."""
        table, sensors = self._table or self._engine.initial(0), self._sensors.values()
        own = (line for sensor in sensors for line in sensor_warnings(sensor, ever=True))
        motion = motion_warnings(table, self._network, self._engine.parameters)
        return tuple(dict.fromkeys((*own, *motion)))

    def _with_ids(self, shared: Table) -> Table:
        announcer = self._announcer
        table = announcer.completed(shared)
        if announcer.give(announcer.wanting(table), table.step):
            table = announcer.completed(shared)
        announcer.note_published(table, shared)
        return table

    def _record(self, prediction: Prediction, sensor: LocalSensor, given: set[int]) -> Record:
        record = self._engine.sense(prediction, sensor, given)
        lacking = sensor.biases and prediction.table.biases.lacking(sensor.biases)
        return replace(record, command=Command(biases=lacking)) if lacking else record

    def _close(self, step: int) -> tuple[Estimate, ...]:
        self.advance(step * self._network.period)
        assert self._latest is not None
        return reported(self._latest, self._engine.many)
