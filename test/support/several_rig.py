"""A small live network around several targets that move."""

import math

import numpy as np
from kmef_ros.msg import Tracks

from kmef_ros.models.scan import Scan
from kmef_ros.ros import wire
from support.rig import PERIOD, PLACES, Rig, position_of, write_network

# Each goes round its own centre. Only the tug has a label, and only sensor `a` reads it.
CENTRES = {"ferry": (3.0, 4.0), "tug": (7.5, 5.0), "yacht": (4.0, -4.0), "pilot": (-4.0, 5.0)}
LABEL = "7"
_RADIUS, _TURN_RATE = 1.0, 0.2
_NEAR = 0.5  # m


def place_of(target, t):
    angle = _TURN_RATE * t + list(CENTRES).index(target)
    return np.add(CENTRES[target], (_RADIUS * math.cos(angle), _RADIUS * math.sin(angle)))


def ids_of(message):
    """The id of the track at each target, and under None those of any others."""
    found, t = {}, wire.stamp_of(message)
    for track in message.tracks:
        if track.status in (track.CONFIRMED, track.COASTING):
            near = (n for n in CENTRES if math.dist(place_of(n, t), position_of(track)) < _NEAR)
            name = next(near, None)
            found[None if name in found else name] = track.track_id
    return found


class SeveralRig(Rig):
    """`present` names the targets. Each sensor scans them once a step, with noise and clutter."""

    output = Tracks, "tracks"

    def __init__(self, live, path, names, **more):
        more = {"targets": "many", "track": {"speed_std": 1, "lost_after": 2}, **more}
        super().__init__(live, write_network(path, names, **more))
        self.present, self.labelled = ["ferry", "tug", "yacht"], False
        self._rng, self._step = np.random.default_rng(0), 0

    def feed(self):
        step, self._step = self._step, int(self.now() / PERIOD)
        if step == self._step:
            return
        t = self.now()
        for name, publisher in self.inputs.items():
            places = {each: place_of(each, t) for each in self.present}
            places["clutter"] = self._rng.uniform(-20, 30, 2)
            scans = []
            if self.labelled and name == "a":
                scans.append(self._scan(name, t, [places.pop("tug")]).labelled(LABEL))
            for scan in (*scans, self._scan(name, t, places.values())):
                publisher.publish(wire.measurement_message(scan, self.file.network))

    def same_ids(self, names, steps=5):
        """Wait until in so many new steps running these nodes have a track of each target that is
        present, no other, and the same ids. Returns each target's id."""
        seen = {name: len(self.tracks[name]) for name in names}

        def shared():
            tables = [
                {round(wire.stamp_of(m) / PERIOD): m for m in self.tracks[name][seen[name] :][-20:]}
                for name in names
            ]
            last = min(max(table, default=0) for table in tables)
            latest = [table.get(last - k) for table in tables for k in range(steps)]
            if not all(latest):
                return None
            first, *others = map(ids_of, latest)
            return first.keys() == set(self.present) and others == [first] * len(others) and first

        return self.wait_for(shared)

    def _scan(self, name, t, places):
        x, y = np.subtract(list(places), PLACES[name]).T
        values = self._rng.normal(np.column_stack((np.hypot(x, y), np.arctan2(y, x))), (0.1, 0.02))
        return Scan(t, name, ("range", "bearing"), values)
