"""What one node has yet to ask of the shared table. `commands` says how the table takes it."""

from kmef_ros.settings.sections import Prior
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
        self.clear()

    def clear(self) -> None:
        self._reset: list[Prior | None] = []  # of the next step,
        self._resetting: list[Prior | None] = []  # and of this one
        self._follow = self._follow_tries = 0

    @property
    def pending(self) -> bool:
        return bool(self._resetting or self._follow)

    def reset(self, prior: Prior | None) -> None:
        self._reset, self._follow = [prior], 0

    def follow(self, track: int) -> None:
        self._follow, self._follow_tries = track, _TRIES + 1

    def begin(self) -> None:
        """A new step."""
        self._resetting, self._reset = self._reset, []
        self._follow_tries -= 1
        if self._follow_tries <= 0:
            self._follow = 0

    def command(self, prediction: Table, announced: tuple[Track, ...]) -> Command | None:
        """For this step's record."""
        for asked in self._resetting:
            prior = self._engine.prior_track(asked, self._sensor.name, prediction.step)
            return Command(reset=True, announced=(prior,) if prior else ())
        if self._follow and (own := prediction.followed_track) and own.id == self._follow:
            self._follow = 0
        biases = prediction.biases.lacking(self._sensor.biases)
        follow = self._follow if self._follow_tries <= _TRIES else 0
        return Command(False, follow, announced, biases) if announced or biases or follow else None
