"""What one node has yet to ask of the shared table. `commands` says how the table takes it."""

from kmef_ros.settings.sections import Prior
from kmef_ros.tracker.control import FROM_FILE, Control
from kmef_ros.tracker.record import Command
from kmef_ros.tracker.sensor.local import LocalSensor
from kmef_ros.tracker.step import Engine
from kmef_ros.tracker.table import Table
from kmef_ros.tracker.track import Track

_TRIES = 3  # steps for which a request to follow is repeated until the table shows it


class Requests:
    """A request waits for the next step, as the present one may be weighed again."""

    def __init__(self, engine: Engine, sensor: LocalSensor) -> None:
        self._engine, self._sensor = engine, sensor
        # All that operators have set, as far as this node knows. It outlasts a jump of the clock,
        # and goes into any table that lacks it, as after a partition.
        self.control = self.asked = engine.control  # in this step, and from the next on
        self._is_held = True  # by the table
        self.clear()

    def clear(self) -> None:
        self._reset: list[Prior | None] = []  # of the next step,
        self._resetting: list[Prior | None] = []  # and of this one
        self._follow = self._follow_tries = 0

    @property
    def pending(self) -> bool:
        return bool(self._resetting or self._follow) or not self._is_held

    def reset(self, prior: Prior | None) -> None:
        self._reset, self._follow = [prior], 0

    def follow(self, track: int) -> None:
        self._follow, self._follow_tries = track, _TRIES + 1

    def first_control(self, step: int) -> Control:
        """For a table that the node begins by itself."""
        if self.control.revision == FROM_FILE and self.asked is self.control:
            self.control = self.asked = self.control._replace(since=step)
        return self.control

    def note_control(self, held: Control) -> None:
        """Of the table that the node now builds on."""
        if held is not self.control:
            merged = held.merged(self.control.insisting(held))
            is_asking = self.asked is not self.control
            self.control, self.asked = merged, merged.merged(self.asked) if is_asking else merged
        self._is_held = held is self.control

    def begin(self) -> None:
        """A new step."""
        self._resetting, self._reset = self._reset, []
        if self.asked is not self.control:
            self.control, self._is_held = self.asked, False
        self._follow_tries -= 1
        if self._follow_tries <= 0:
            self._follow = 0

    def command(self, prediction: Table, announced: tuple[Track, ...]) -> Command | None:
        """For this step's record."""
        self.note_control(prediction.control)
        control = None if self._is_held else self.control
        for asked in self._resetting:
            prior = self._engine.prior_track(asked, self._sensor.name, prediction.step)
            return Command(reset=True, announced=(prior,) if prior else (), control=control)
        if self._follow and (own := prediction.followed_track) and own.id == self._follow:
            self._follow = 0
        biases = prediction.biases.lacking(self._sensor.biases)
        follow = self._follow if self._follow_tries <= _TRIES else 0
        if announced or biases or follow or control:
            return Command(False, follow, announced, biases, control)
        return None
