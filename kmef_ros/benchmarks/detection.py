"""`kmef benchmark detection`: the time and memory in which raw returns become detections."""

import gc
import os
import statistics
import tempfile
import time
import tracemalloc
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kmef_ros.analysis.progress import progress
from kmef_ros.benchmarks.harness import Options, Table
from kmef_ros.drivers.feed import SensorFeed
from kmef_ros.drivers.header import seconds
from kmef_ros.drivers.settings import CLOUD, LEARN, InputSettings, PoseSettings
from kmef_ros.models.scan import Scan
from kmef_ros.ros.domain import private_environment
from kmef_ros.ros.installation import require_ros
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Sensor, TrackSettings
from kmef_ros.sim.raw.bodies import Body
from kmef_ros.sim.raw.lidar import LASER_SCAN, Lidar
from kmef_ros.sim.raw.lidar_3d import Lidar3D
from kmef_ros.sim.raw.messages import maker, pose_message
from kmef_ros.sim.raw.nav2_map import write_map
from kmef_ros.sim.raw.rays import outline
from kmef_ros.sim.scenarios.warehouse import FORKLIFT, LIDARS, PLAN, workers

_SECONDS = 60.0  # of traffic, which a longer run repeats
_FILLING = 12.0  # s after which a learnt background holds all that it can
_CLOUDS = (Lidar3D(16, 625), Lidar3D(50, 2000), Lidar3D(125, 8000))
_MOUNTS = {False: "fixed", True: "moving"}


@dataclass(frozen=True)
class Scene:
    """A lidar in the warehouse: in a corner, or carried along the forklift's path in its place."""

    bodies: Mapping[str, Body]
    lidar: Lidar | Lidar3D
    is_moving: bool
    rng: np.random.Generator

    def pose(self, t: float) -> tuple[float, float, float]:
        carrier = self.bodies[FORKLIFT].box(t % _SECONDS)
        return (carrier.x, carrier.y, carrier.yaw) if self.is_moving else LIDARS["south"]

    def message(self, t: float) -> Any:
        seen = [x for name, x in self.bodies.items() if not (self.is_moving and name == FORKLIFT)]
        prisms = [(outline(*body.polygons(t % _SECONDS)), body.height) for body in seen]
        prisms += [(outline(box.corners), box.height) for box in PLAN]
        if isinstance(self.lidar, Lidar3D):
            return self.lidar.scan(t, self.pose(t), prisms, self.rng)
        return self.lidar.scan(t, self.pose(t), np.concatenate([x for x, _ in prisms]), self.rng)


class Input:
    """The feed of a node that reads that scene's lidar."""

    def __init__(self, scene: Scene, background: str = LEARN) -> None:
        self.detections: list[int] = []  # in each scan that `take` has timed
        self._scene, self._scans = scene, list[Scan]()
        x, y, yaw = scene.pose(0.0)
        self._height = scene.lidar.height if isinstance(scene.lidar, Lidar3D) else 0.0
        noise = {"range": 0.08, "bearing": 0.01}
        sensor = Sensor(noise_std=noise, position=(x, y, self._height), yaw=yaw)
        sensors = {"lidar": Sensor(noise_std=noise) if scene.is_moving else sensor}
        network = Network(period=0.1, track=TrackSettings(target_size=0.5), sensors=sensors)
        kind = CLOUD if isinstance(scene.lidar, Lidar3D) else LASER_SCAN
        settings = InputSettings(topic="/scan", type=kind, background=background)
        pose = PoseSettings(topic="/pose") if scene.is_moving else None
        self._feed = SensorFeed(network, "lidar", [settings], pose, self._scans.append)
        self._channels = {channel.topic: channel for channel in self._feed.channels}

    def take(self, message: Any) -> float:
        """The CPU seconds that the message takes to become a scan, once its pose is there."""
        t = seconds(message.header.stamp)
        if self._scene.is_moving:
            x, y, yaw = self._scene.pose(t)
            pose = pose_message(t, (x, y, self._height), yaw)
            self._feed.receive(self._channels["/pose"], pose, t)
        start = time.thread_time()
        self._feed.receive(self._channels["/scan"], message, t)
        spent = time.thread_time() - start
        if not self._scans:  # A refusal would be quick, and prove nothing.
            raise RuntimeError(f"no scan came out: {self._channels['/scan'].cause}")
        self.detections = [*self.detections[-99:], len(self._scans.pop().values)]
        return spent


def run(options: Options) -> list[Table]:
    require_ros()
    rng = np.random.default_rng(options.seed)
    bodies = workers(rng, _SECONDS)

    def scenes(*lidars: Lidar | Lidar3D) -> list[Scene]:
        return [Scene(bodies, lidar, is_moving, rng) for lidar in lidars for is_moving in _MOUNTS]

    return [
        _laser_scans(scenes(Lidar())),
        _clouds(scenes(*_CLOUDS[: 2 if options.quick else 3]), options.runs or 5),
        _long_run(scenes(Lidar(), _CLOUDS[0])),
    ]


def memory(scene: Scene, *phases: Iterable[float]) -> tuple[Input, list[float], float]:
    """Gives a new input a scan at each time. Returns it, the MB that it holds after each phase, and
    the most MB that a scan of the last phase took besides."""
    Input(scene).take(scene.message(0.1))  # What is imported on first use does not count.
    tracemalloc.start()
    try:
        own, held, peak = Input(scene), [], 0
        for times in phases:
            peak = 0
            for t in times:
                message = scene.message(t)
                tracemalloc.reset_peak()
                before, _ = tracemalloc.get_traced_memory()
                own.take(message)
                peak = max(peak, tracemalloc.get_traced_memory()[1] - before)
                del message
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0] / 1e6)
    finally:
        tracemalloc.stop()
    return own, held, peak / 1e6


def _laser_scans(scenes: list[Scene]) -> Table:
    from kmef_ros.benchmarks.live.reception import RATE, receive

    rows, times = [], np.arange(1, 10 * _SECONDS) / 10
    with tempfile.TemporaryDirectory() as folder, private_environment(os.getenv("ROS_DOMAIN_ID")):
        write_map(Path(folder, "map.yaml"), PLAN)
        for scene in progress(scenes, len(scenes), "laser scans"):
            serialise = maker().store.serialize_cdr
            payloads = [bytes(serialise(scene.message(t), LASER_SCAN)) for t in times.tolist()]
            for name, background in ((LEARN, LEARN), ("a map", f"{folder}/map.yaml")):
                own = Input(scene, background)
                ours, theirs = receive(LASER_SCAN, payloads, int(10 * _FILLING), own.take)
                figures = statistics.fmean(own.detections), 1e3 * ours, 1e3 * theirs, ours / theirs
                rows.append([_MOUNTS[scene.is_moving], name, *figures])
    columns = ["sensor", "`background`", "detections", "to detect (ms)", "to receive (ms)", "ratio"]
    note = (
        f"Another process publishes {len(times)} scans at {RATE:g} Hz. To receive is all that "
        "rclpy and DDS spend outside the callback."
    )
    return Table("A laser scan of 1,081 beams", columns, rows, note)


def _clouds(scenes: list[Scene], runs: int) -> Table:
    rows = []
    for scene in progress(scenes, len(scenes), "clouds"):
        assert isinstance(scene.lidar, Lidar3D)
        points = scene.lidar.rings * scene.lidar.columns
        own, (held,), peak = memory(scene, np.arange(0.4, _FILLING, 0.4).tolist())
        spent = statistics.fmean(own.take(scene.message(_FILLING + k / 10)) for k in range(runs))
        found = statistics.fmean(own.detections[-runs:])
        figures = found, 1e3 * spent, peak, held
        rows.append([points, _MOUNTS[scene.is_moving], *figures])
    columns = ["points", "sensor", "detections", "ms", "peak (MB)", "held (MB)"]
    note = (
        f"The mean of {runs} clouds, with `background: learn`. The peak is what a cloud takes "
        "beyond its message, and the rest is held between clouds."
    )
    return Table("A cloud of a 3D lidar", columns, rows, note)


def _long_run(scenes: list[Scene]) -> Table:
    phases = [np.arange(a + 4, b + 1, 4.0).tolist() for a, b in ((0, 120), (120, 3600))]
    held = [memory(each, *phases)[1] for each in progress(scenes, len(scenes), "long runs")]
    note = (
        "From the second minute to the sixtieth, with a laser scan or the smallest cloud every "
        f"4 s, what is held grows by at most {max(late - early for early, late in held):.2f} MB."
    )
    return Table("", [], [], note)
