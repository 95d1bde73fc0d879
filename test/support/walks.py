"""Two radars that watch targets on given paths, with every step's events and zones."""

import numpy as np

from kmef_ros.api import CentralFilter, Motion, Network, Scan, Sensor, TrackSettings
from kmef_ros.tracker.monitor import Monitor
from kmef_ros.tracker.watching import in_view

PLACES = {"west": (0.0, 0.0), "east": (10.0, 0.0)}
PERIOD = 0.1


class Walk:
    def __init__(self, view=None, seed=0, noise=0.1, **settings):
        std = {"range": noise, "bearing": noise / 10}
        sensors = {
            name: Sensor(position=at, noise_std=std, field_of_view=view)
            for name, at in PLACES.items()
        }
        usual = {"targets": "many", "track": TrackSettings(lost_after=3.0, speed_std=2.0)}
        self.network = Network(
            period=PERIOD, sensors=sensors, motion=Motion(noise_density=0.1), **usual | settings
        )
        self.steps, self.events, self.zones = [], [], []
        self._rng, self._monitor = np.random.default_rng(seed), Monitor()
        self._filter = CentralFilter(self.network)
        self._filter.on_step = self._note

    def run(self, seconds, places, silent=(), classes=()):
        """`places(t)` are the targets."""
        for _ in range(round(seconds / PERIOD)):
            t = (len(self.steps) + 1) * PERIOD
            for name, sensor in self.network.sensors.items():
                if name not in silent:
                    scan = self._scan(t, name, sensor, np.reshape(places(t), (-1, 2)))
                    self._filter.add_scan(scan.classified(*classes) if classes else scan)
            self._filter.advance(t)
        return self

    def kinds(self):
        return [each.kind for each in self.events]

    def cause(self, kind):
        return next(each.cause for each in self.events if each.kind == kind)

    def _scan(self, t, name, sensor, places):
        if sensor.field_of_view:
            places = places[in_view(sensor.field_of_view, sensor.pose, places, 0.0)]
        x, y = (places - sensor.position).T
        noise = self._rng.normal(size=(2, len(x))) * np.reshape(sensor.std, (2, 1))
        ranges, bearings = noise + np.array([np.hypot(x, y), np.arctan2(y, x)])
        return Scan.of(t, name, range=ranges, bearing=bearings)

    def _note(self, step):
        report = self._monitor.note(step)
        self.steps.append(step)
        self.events += report.events
        self.zones.append({each.name: each for each in report.zones})
