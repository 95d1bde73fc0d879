"""A small live network around a target that stands still, and the test's view of it."""

import math
import os
import time

import numpy as np
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from kmef_ros.msg import Measurement, Track

from kmef_ros.config.network_file import load_network_file
from kmef_ros.models.scan import Scan
from kmef_ros.ros import wire
from kmef_ros.ros.processes import network_processes
from kmef_ros.ros.signals import PARENT_VARIABLE

PERIOD = 0.2
TARGET = (3.0, 4.0)
PLACES = {"a": (0, 0), "b": (10, 0), "c": (0, 10), "d": (10, 10)}


def write_network(path, names, **more):
    noise = {"range": 0.1, "bearing": 0.02}
    sensors = {name: {"position": list(PLACES[name]), "noise_std": dict(noise)} for name in names}
    settings = {"period": PERIOD, "motion": {"noise_density": 0.01}, "sensors": sensors, **more}
    path.write_text(yaml.safe_dump(settings))
    return load_network_file(path)


def scan_of(name, t, target=TARGET):
    x, y = np.subtract(target, PLACES[name])
    return Scan.of(t, name, range=math.hypot(x, y), bearing=math.atan2(y, x))


def position_of(track):
    return track.position.x, track.position.y


class Rig:
    """`tracks` has each node's messages, and `reports` its latest diagnostics by part."""

    output = Track, "track"

    def __init__(self, live, file, namespace="/kmef"):
        self.live, self.file, self.namespace = live, file, namespace
        self.now, self.target = time.time, TARGET
        self.tracks, self.inputs, self.reports = {}, {}, {}
        live.node.create_subscription(DiagnosticArray, "/diagnostics", self._note, 100)

    def watch(self, name):
        if name not in self.tracks:
            topic, (kind, ending) = f"{self.namespace}/{name}", self.output
            self.tracks[name] = self.live.collect(kind, f"{topic}/{ending}")
            self.inputs[name] = self.live.node.create_publisher(
                Measurement, f"{topic}/measurement", 10
            )

    def start(self, name, *ros_arguments, file=None, prefix=()):
        self.watch(name)
        (process,) = network_processes(file or self.file, [name], namespace=self.namespace)
        return self.run(*prefix, *process.command(ros_arguments))

    def run(self, *command):
        """A node that ends with this process, even if that is killed."""
        return self.live.start(*command, env={**os.environ, PARENT_VARIABLE: str(os.getpid())})

    def message(self, name, t):
        scan = scan_of(name, t, self.target)
        header = wire.header(wire.make, t, "map")
        return Measurement(
            header=header, quantities=list(scan.quantities), values=scan.values.ravel().tolist()
        )

    def feed(self):
        for name, publisher in self.inputs.items():
            publisher.publish(self.message(name, self.now()))

    def wait_for(self, condition):
        return self.live.wait_for(condition, self.feed, every=PERIOD / 3)

    def call(self, service_type, name, request):
        """While the readings go on."""
        return self.live.call(service_type, name, request, self.feed)

    def agreement(self, names, fused=None, where=lambda track: True):
        """Wait for a new step that these nodes share, with so many sensors fused. Returns it."""
        seen = {name: len(self.tracks[name]) for name in names}
        fused = len(names) if fused is None else fused

        def shared():
            first, *others = (self.tracks[name][seen[name] :] for name in names)
            for track in first:
                same = (any(_alike(track, each) for each in tracks) for tracks in others)
                if track.sensors_fused == fused and where(track) and all(same):
                    return track
            return None

        return self.wait_for(shared)

    def says(self, name, part, text):
        return text in getattr(self.reports.get(f"{name}: {part}"), "message", "")

    def value(self, name, part, key):
        values = getattr(self.reports.get(f"{name}: {part}"), "values", ())
        return next((each.value for each in values if each.key == key), None)

    def _note(self, message):
        for status in message.status:
            self.reports[status.name.removeprefix(f"{self.namespace}/")] = status


def _alike(one, other):
    same = (one.header.stamp, one.track_id) == (other.header.stamp, other.track_id)
    return same and np.allclose(one.state, other.state, rtol=0, atol=1e-9)
