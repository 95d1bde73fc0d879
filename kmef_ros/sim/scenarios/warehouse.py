"""People and a forklift among shelves, as raw lidars, a camera and UWB anchors report them."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.settings import CAMERA, LEARN, FieldSettings, InputSettings
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import FieldOfView, Motion, Sensor, TrackSettings
from kmef_ros.sim.raw.bodies import PERSON, Body
from kmef_ros.sim.raw.camera import Camera
from kmef_ros.sim.raw.lidar import LASER_SCAN, Lidar
from kmef_ros.sim.raw.messages import Published, RawRecording
from kmef_ros.sim.raw.rays import Box, clearance, outline
from kmef_ros.sim.raw.traffic import Crowd, Vehicle, traffic
from kmef_ros.sim.raw.uwb import RANGE, Anchor
from kmef_ros.sim.scenarios.simulation import Simulation

FORKLIFT = "forklift"

# The hall is 22 by 14 m. Its west end is open floor, and two rows of shelves make three aisles.
PLAN = (
    *(Box(11.0, y, 22.4, 0.2, height=8.0) for y in (-0.1, 14.1)),
    *(Box(x, 7.0, 0.2, 14.4, height=8.0) for x in (-0.1, 22.1)),
    *(Box(13.0, y, 10.0, 1.2, height=2.2) for y in (4.2, 9.8)),
    Box(0.9, 5.4, 1.2, 0.8, 0.1, 1.4),  # pallets
    Box(1.0, 8.9, 1.2, 0.8, -0.2, 1.4),
    *(Box(6.3, y, 0.3, 0.3, height=8.0) for y in (4.2, 9.8)),  # pillars
)
# x, y and yaw. Each looks down one aisle, and all three see the open floor.
LIDARS = {"south": (0.3, 0.8, 0.79), "north": (0.3, 13.2, -0.79), "east": (21.7, 7.6, 3.14)}
ANCHORS = {"uwb_1": (0.2, 0.2, 4.0), "uwb_2": (21.8, 0.2, 4.0), "uwb_3": (11.0, 13.8, 4.0)}
TAGS = {"tag_1": "person_1", "tag_2": "person_2"}

_WAIST = 0.9  # m: the height of the lidars, and about that of the middle of a camera's box
_BADGE = 1.3  # m: the height of a tag
_PERIOD = 0.1  # s
_UWB_PERIOD = 0.2  # s, for each tag
_DELAYS = {LASER_SCAN: 0.01, CAMERA: 0.04, RANGE: 0.005}  # s from a stamp until it is published


def warehouse(rng: np.random.Generator, seconds: float = 60.0) -> Simulation:
    """The network file is what an installer would write: it knows nothing of who is there."""
    network, inputs = _installation()
    bodies = workers(rng, seconds)
    messages = [
        Published(round(t + _DELAYS[inputs[name].type], 6), topic, message)
        for name, sensor in network.sensors.items()
        for t, topic, message in _DRIVERS[inputs[name].type](name, sensor, bodies, seconds, rng)
    ]
    raw = RawRecording(sorted(messages, key=lambda each: each.arrival), inputs)
    truths = {name: body.truth(_WAIST) for name, body in bodies.items()}
    first = truths[FORKLIFT]
    assert first.velocity is not None
    states = np.hstack((first.position[:, :2], first.velocity[:, :2]))
    return Simulation(network, raw.scans(network), first, states, truths, raw, PLAN)


def workers(rng: np.random.Generator, seconds: float) -> dict[str, Body]:
    """The forklift, and five or six people."""
    forklift = Vehicle(FORKLIFT, Box(0, 0, 2.4, 1.1, height=2.1), _forklift_route(rng), rng)
    crowd = Crowd(int(rng.integers(5, 7)), PLAN, _spots(), forklift, rng)
    return traffic(crowd, forklift, seconds, rng)


def _installation() -> tuple[Network, dict[str, InputSettings]]:
    """The topics are relative, so that two demos in different namespaces keep apart."""
    sensors, inputs = {}, {}
    for name, (x, y, yaw) in LIDARS.items():
        sensors[name] = Sensor(
            position=(x, y, _WAIST),
            yaw=yaw,
            noise_std={"range": 0.08, "bearing": 0.01},
            field_of_view=FieldOfView(range=30.0, bearing=(-2.35, 2.35)),
        )
        inputs[name] = InputSettings(
            topic=f"drivers/{name}/scan", type=LASER_SCAN, background=LEARN
        )
    sensors["camera"] = Sensor(
        position=(0.3, 7.0, 7.0),
        pitch=0.79,
        noise_std={"bearing": 0.008, "elevation": 0.012},
        field_of_view=FieldOfView(bearing=(-0.94, 0.94), elevation=(-0.65, 0.65)),
    )
    inputs["camera"] = InputSettings(
        topic="drivers/camera/detections", type=CAMERA, camera_info="drivers/camera/camera_info"
    )
    fields: dict[str, str | FieldSettings] = {"id": "header.frame_id"}
    for name, position in ANCHORS.items():
        sensors[name] = Sensor(position=position, noise_std={"range": 0.15})
        inputs[name] = InputSettings(topic=f"drivers/{name}/range", type=RANGE, fields=fields)
    network = Network(
        period=_PERIOD,
        targets="many",
        motion=Motion(noise_density=0.5, height=_WAIST),
        track=TrackSettings(latency=0.05, speed_std=1.0, target_size=0.5),
        sensors=sensors,
    )
    return network, inputs


def _spots() -> Array:
    """Where people have work: along the shelves and the long walls, and on the open floor."""
    faces = np.add.outer(np.arange(8.5, 18), 1j * np.array([0.8, 2.9, 5.5, 8.5, 11.1, 13.2]))
    floor = np.add.outer(np.arange(2.0, 7), 1j * np.arange(1.5, 13, 1.5))
    spots = np.append(faces, floor)
    return np.asarray(spots[clearance(spots, PLAN) > 0.6])


def _forklift_route(rng: np.random.Generator) -> Array:
    """Along the middle aisle and back round one row of shelves, either way, with round bends."""
    radius, west, south = 2.0, rng.uniform(5.6, 6.6), rng.choice([1.9, 7.0])
    centres = [18 + (south + 3.1) * 1j, west + (south + 3.1) * 1j]
    centres += [west + (south + 2) * 1j, 18 + (south + 2) * 1j]
    bend = radius * np.exp(1j * np.linspace(0, math.pi / 2, 30))
    points = np.concatenate([centre + bend * 1j**k for k, centre in enumerate(centres)])
    points = np.append(points, points[0])[:: rng.choice([-1, 1])]
    along = np.append(0, np.abs(np.diff(points)).cumsum())
    return np.interp(np.linspace(0, along[-1], 800, endpoint=False), along, points)


def _stamps(period: float, seconds: float, rng: np.random.Generator) -> list[float]:
    """No two sensors are in step."""
    return list(np.arange(rng.uniform(0, period), seconds, period).round(6).tolist())


_Stamped = Iterator[tuple[float, str, object]]


def _lidar(
    name: str, sensor: Sensor, bodies: Mapping[str, Body], seconds: float, rng: np.random.Generator
) -> _Stamped:
    room = outline(*(box.corners for box in PLAN))
    for t in _stamps(_PERIOD, seconds, rng):
        moving = outline(*(each for body in bodies.values() for each in body.polygons(t)))
        segments = np.concatenate((room, moving))
        yield t, f"drivers/{name}/scan", Lidar().scan(t, LIDARS[name], segments, rng, name)


def _camera(
    name: str, sensor: Sensor, bodies: Mapping[str, Body], seconds: float, rng: np.random.Generator
) -> _Stamped:
    camera, frame = Camera((PERSON, FORKLIFT)), f"{name}_optical"
    for t in _stamps(_PERIOD, seconds, rng):
        things = [(body.class_name, body.box(t)) for body in bodies.values()]
        yield t, f"drivers/{name}/camera_info", camera.info(t, frame)
        yield t, f"drivers/{name}/detections", camera.detect(t, sensor, things, PLAN, rng, frame)


def _anchor(
    name: str, sensor: Sensor, bodies: Mapping[str, Body], seconds: float, rng: np.random.Generator
) -> _Stamped:
    for tag, wearer in TAGS.items():
        for t in _stamps(_UWB_PERIOD, seconds, rng):
            badge = np.array([*bodies[wearer].box(t)[:2], _BADGE])
            things = [*PLAN, bodies[FORKLIFT].box(t)]
            message = Anchor().measure(t, sensor.pose[0], badge, things, rng, tag)
            if message is not None:
                yield t, f"drivers/{name}/range", message


_DRIVERS = {LASER_SCAN: _lidar, CAMERA: _camera, RANGE: _anchor}
