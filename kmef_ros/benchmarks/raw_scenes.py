"""Short scenes for the parts of the tracker that only raw sensors need."""

import numpy as np

from kmef_ros.drivers.settings import LEARN, InputSettings, PoseSettings
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.truth import Truth
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import FieldOfView, Motion, Sensor, TrackSettings
from kmef_ros.sim.raw.lidar import LASER_SCAN, Lidar
from kmef_ros.sim.raw.messages import Published, RawRecording, pose_message
from kmef_ros.sim.raw.rays import is_hidden, outline
from kmef_ros.sim.scenarios import Simulation
from kmef_ros.sim.scenarios.warehouse import FORKLIFT, PLAN, warehouse, workers

_SECONDS = 20.0
_TIMES = np.arange(1, 10 * _SECONDS) / 10
_SLIP = 0.03  # the standard deviation of the odometry's errors of scale, in distance and in angle
_POINTS = 300.0  # of the largest walker in a radar's scan, times its range in metres
_SIDELOBE = (0.0, 0.6, 0.0)  # added to its target's range, bearing and range rate
_REFLECTION = (1.5, 1.0, 1.5)  # factors on the same


def fixed_lidars(rng: np.random.Generator) -> Simulation:
    return warehouse(rng, _SECONDS)


def moving_lidar(rng: np.random.Generator) -> Simulation:
    """It takes the forklift's path, and its odometry drifts. The truth is in the odometry's frame,
    and a person counts while no shelf is in the way."""
    people = workers(rng, _SECONDS)
    carrier, lidar = people.pop(FORKLIFT), Lidar(view=2 * np.pi * (1 - 1 / 1081))
    boxes = [carrier.box(t) for t in _TIMES]
    place, yaw = np.array([complex(x.x, x.y) for x in boxes]), np.array([x.yaw for x in boxes])
    stretch, twist = rng.normal(0, _SLIP, 2)
    turn = twist * (yaw - yaw[0]) + rng.normal(0, _SLIP / 10, len(yaw)).cumsum()
    steps = np.diff(place, prepend=place[0]) * (1 + stretch) * np.exp(1j * turn)
    stated, room, messages = steps.cumsum(), outline(*(box.corners for box in PLAN)), []
    for t, box, at, heading in zip(_TIMES.tolist(), boxes, stated, yaw + turn, strict=True):
        bodies = outline(*(each for body in people.values() for each in body.polygons(t)))
        scan = lidar.scan(t, (box.x, box.y, box.yaw), np.concatenate((room, bodies)), rng)
        pose = pose_message(t, (at.real, at.imag, 0.0), heading)
        messages += [Published(t, "pose", pose), Published(t, "scan", scan)]
    truths = {}
    for name, body in people.items():
        true = body.truth(1.0).position_at(_TIMES)
        path = stated + (true[:, :2] @ [1, 1j] - place) * np.exp(1j * turn)
        hidden = [
            is_hidden((box.x, box.y, 1.0), each[None], PLAN).any()
            for box, each in zip(boxes, true, strict=True)
        ]
        position = np.column_stack((path.real, path.imag, 0 * _TIMES))
        truths[name] = Truth(_TIMES, position, visible=~np.array(hidden))
    sensor = Sensor(noise_std={"range": 0.08, "bearing": 0.01}, field_of_view=FieldOfView(range=30))
    source = InputSettings(topic="scan", type=LASER_SCAN, background=LEARN)
    raw = RawRecording(messages, {"s": source}, {"s": PoseSettings(topic="pose")})
    return _simulation(sensor, raw.scans(_network(sensor)), truths, raw)


def radar(rng: np.random.Generator) -> Simulation:
    """Clusters of three walkers, of a sidelobe and a reflection of each, and of clutter."""
    people = [body for name, body in workers(rng, _SECONDS).items() if name != FORKLIFT][:3]
    truths, scans = {str(index): body.truth(0.0) for index, body in enumerate(people)}, []
    noise = {"range": 0.15, "bearing": 0.02, "range_rate": 0.2}
    sizes = rng.uniform(0.4, 1, len(people))[:, None] * np.ones(3)
    sizes[:, 1:] *= rng.uniform(0.05, 0.3, (len(people), 2))
    for t in _TIMES.tolist():
        rows = [*rng.uniform((1, 0, -2), (30, np.pi / 2, 2), (3, 3))]
        points = [*rng.geometric(0.6, 3)]
        for truth, size in zip(truths.values(), sizes, strict=True):
            now, soon = truth.position_at([t, t + 0.01])[:, :2] @ [1, 1j]
            own = np.array([abs(now), np.angle(now), (abs(soon) - abs(now)) / 0.01])
            rows += [own, own + _SIDELOBE, own * _REFLECTION]
            points += [*rng.poisson(_POINTS * size / abs(now))]
        values = np.array(rows) + rng.normal(0, list(noise.values()), (len(rows), 3))
        is_seen = np.array(points) > 0
        scan = Scan(t, "s", tuple(noise), values[is_seen])
        scans.append(scan.with_features(points=np.array(points)[is_seen]))
    return _simulation(Sensor(position=(0.0, 0.0), noise_std=noise), scans, truths, None)


def _network(sensor: Sensor) -> Network:
    return Network(
        period=0.1,
        targets="many",
        motion=Motion(noise_density=0.5),
        track=TrackSettings(speed_std=1.0, target_size=0.5),
        sensors={"s": sensor},
    )


def _simulation(
    sensor: Sensor, scans: list[Scan], truths: dict[str, Truth], raw: RawRecording | None
) -> Simulation:
    first = next(iter(truths.values()))
    return Simulation(_network(sensor), scans, first, first.position[:, :2], truths, raw)


SCENES = {"fixed lidars": fixed_lidars, "moving lidar": moving_lidar, "radar": radar}
