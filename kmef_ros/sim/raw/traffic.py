"""People who go about their errands, and a vehicle that shares the floor. Places are x + iy."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.sim.raw.bodies import PERSON, Body
from kmef_ros.sim.raw.rays import Box, clearance

RADIUS = 0.3  # m: what a person needs

_PERIOD = 0.1  # s
_COMFORT = 0.35  # m more, which a person likes to keep free
_REACTION = 0.4  # s in which a person takes up a new velocity
_AHEAD = np.array([0.3, 0.7, 1.2])  # s: the moments for which a person looks ahead
_TURN_RATE = 4.0  # rad/s of a person's shoulders, at the most
# What a person may do, relative to going straight on at their own pace.
_CHOICES = np.append(np.outer([1, 0.5], np.exp(1j * np.radians(np.arange(-180, 180, 15)))), 0)


class Vehicle:
    """Drives round a closed `route` of evenly spaced places. It slows for bends, waits for people
    in its way, and now and then stops or backs up."""

    def __init__(self, name: str, size: Box, route: Array, rng: np.random.Generator) -> None:
        self.name, self._size, self._route, self._rng = name, size, route, rng
        self._spacing = abs(route[1] - route[0])
        self._tangent = np.roll(route, -1) - np.roll(route, 1)
        self._lap = self._spacing * len(route)
        self._along = rng.uniform(0, self._lap)
        self._speed = self._wanted = self._cruise = rng.uniform(1.5, 2.2)
        self._until = rng.uniform(5, 20)

    def box(self, after: float = 0.0, further: float = 0.0) -> Box:
        """Where it will be after some seconds at its speed, and some metres further."""
        along = (self._along + self._speed * after + further) % self._lap
        index, share = divmod(along / self._spacing, 1)
        pair, weights = np.array([index, index + 1], int) % len(self._route), [1 - share, share]
        place, yaw = self._route[pair] @ weights, cmath.phase(self._tangent[pair] @ weights)
        return self._size._replace(x=place.real, y=place.imag, yaw=yaw)

    def step(self, t: float, people: Array) -> None:
        rng = self._rng
        if t >= self._until:
            if self._wanted > 0:
                self._wanted, self._until = 0.0, t + rng.uniform(4, 9)
            elif self._wanted == 0 and rng.random() < 0.5:
                self._wanted, self._until = -0.7, t + rng.uniform(2, 4)
            else:
                self._wanted, self._until = self._cruise, t + rng.uniform(12, 25)
        way = math.copysign(1, self._speed or self._wanted)
        stretch = [self.box(further=way * d) for d in np.linspace(0.3, 0.6 + self._speed**2, 4)]
        wanted = self._wanted
        if abs(math.remainder(stretch[-1].yaw - self.box().yaw, math.tau)) > 0.1:
            wanted = min(wanted, 1.1)
        if clearance(people, stretch).min() < RADIUS:
            wanted = 0.0
        most = _PERIOD * (1.5 if abs(wanted) < abs(self._speed) else 0.7)
        self._speed += min(max(wanted - self._speed, -most), most)
        if clearance(people, self.box(_PERIOD)).min() < RADIUS - 0.05:
            self._speed = 0.0
        self._along += self._speed * _PERIOD


class Crowd:
    """Each person walks to one of the `spots`, or over to someone else, and pauses there."""

    def __init__(
        self,
        count: int,
        obstacles: Sequence[Box],
        spots: Array,
        vehicle: Vehicle,
        rng: np.random.Generator,
    ) -> None:
        self._obstacles, self._spots, self._rng = np.array(obstacles), spots, rng
        wider = [x._replace(length=x.length + 1.4, width=x.width + 1.4).corners for x in obstacles]
        corners = np.concatenate(wider) @ [1, 1j]
        self._corners = corners[clearance(corners, obstacles) > 2 * RADIUS]
        free = spots[clearance(spots, [vehicle.box(after) for after in (0, 1, 2)]) > 1]
        self.places = rng.choice(free, count, replace=False)
        self._paces = rng.uniform(0.9, 1.5, count)
        self._routes = [self._errand(person) for person in range(count)]
        self._rest_until = np.where(rng.random(count) < 0.3, rng.uniform(1, 6, count), 0.0)
        self._velocities = np.zeros(count, complex)
        self._velocities = self._wishes(0.0)  # They are already under way.
        self.yaws = np.angle([route[0] for route in self._routes] - self.places)

    def step(self, t: float, vehicle: Vehicle) -> None:
        wishes = self._wishes(t)
        chosen = self._chosen(wishes, vehicle)
        sway = self._rng.normal(0, 0.03, (len(wishes), 2)) @ [1, 1j] * np.abs(wishes)
        self._velocities += (chosen - self._velocities) * _PERIOD / _REACTION + sway
        things = np.vstack((self._obstacles, vehicle.box()))
        for person, velocity in enumerate(self._velocities):
            both = self.places[person] + np.array([0, velocity * _PERIOD])
            others = np.abs(both[:, None] - np.delete(self.places, person)) - RADIUS
            room, then = np.minimum(clearance(both, things), others.min(axis=1, initial=np.inf))
            if then >= min(room, RADIUS):
                self.places[person] = both[1]
            else:
                self._velocities[person] = 0
        turn = np.angle(self._velocities * np.exp(-1j * self.yaws))
        most = _TURN_RATE * _PERIOD * (np.abs(self._velocities) > 0.3)
        self.yaws = self.yaws + np.clip(turn, -most, most)

    def _wishes(self, t: float) -> Array:
        """The velocity that each would take on an empty floor."""
        wishes = np.zeros(len(self.places), complex)
        for person, (place, route) in enumerate(zip(self.places, self._routes, strict=True)):
            if t < self._rest_until[person]:
                continue
            if abs(route[0] - place) > 0.9:
                wishes[person] = self._paces[person] * (route[0] - place) / abs(route[0] - place)
            elif route[1:]:
                del route[0]
                wishes[person] = self._velocities[person]
            else:
                self._rest_until[person] = t + self._rng.exponential(4.0)
                self._routes[person] = self._errand(person)
        return wishes

    def _chosen(self, wishes: Array, vehicle: Vehicle) -> Array:
        """The nearest velocities to those, among the ones that keep clear of everything."""
        ways = np.where(wishes == 0, np.exp(1j * self.yaws), wishes)
        options = ways[:, None] * _CHOICES
        cost = np.abs(options - wishes[:, None])
        for after in _AHEAD.tolist():
            places = self.places[:, None] + after * options
            apart = np.abs(places[..., None] - (self.places + after * self._velocities))
            apart[np.arange(len(ways)), :, np.arange(len(ways))] = np.inf
            things = clearance(places, np.vstack((self._obstacles, vehicle.box(after))))
            room = np.minimum(things, apart.min(axis=-1) - RADIUS) - RADIUS
            cost += (np.maximum(_COMFORT - room, 0) / _COMFORT) ** 2 * 0.5 / after
        return np.asarray(options[np.arange(len(ways)), cost.argmin(axis=1)])

    def _errand(self, person: int) -> list[complex]:
        """The shortest way, round the corners of what stands between, to a new goal."""
        from scipy.sparse.csgraph import dijkstra

        start = self.places[person]
        goals = self.places if self._rng.random() < 0.25 else self._spots
        far = goals[np.abs(goals - start) > 3]
        nodes = np.append(
            [start, self._rng.choice(far if len(far) else self._spots)], self._corners
        )
        legs = nodes - nodes[:, None]
        samples = nodes[:, None, None] + legs[..., None] * np.linspace(0, 1, 40)
        is_free = clearance(samples, self._obstacles).min(axis=-1) > RADIUS - 0.05
        _, towards = dijkstra(np.abs(legs) * is_free, indices=1, return_predecessors=True)
        route, node = [], 0
        while (node := towards[node]) >= 0:
            route.append(complex(nodes[node]))
        return route or [complex(nodes[1])]


def traffic(
    crowd: Crowd, vehicle: Vehicle, seconds: float, rng: np.random.Generator
) -> dict[str, Body]:
    """Lets them move, and gives each one's path by its name."""
    t = np.round(np.arange(round(seconds / _PERIOD) + 1) * _PERIOD, 9)
    places, yaws, boxes = [], [], []
    for now in t.tolist():
        places.append(crowd.places.copy())
        yaws.append(crowd.yaws)
        boxes.append(vehicle.box())
        vehicle.step(now, crowd.places)
        crowd.step(now, vehicle)
    x, y, _, _, yaw, _ = np.transpose(boxes)
    size = boxes[0].length, boxes[0].width, boxes[0].height
    bodies = {vehicle.name: Body(vehicle.name, *size, t, x + 1j * y, np.unwrap(yaw))}
    for number, path in enumerate(zip(np.transpose(places), np.transpose(yaws), strict=True), 1):
        build = rng.uniform((0.22, 0.48, 1.6), (0.32, 0.58, 1.9)).round(2).tolist()
        bodies[f"{PERSON}_{number}"] = Body(PERSON, build[0], build[1], build[2], t, *path)
    return bodies
