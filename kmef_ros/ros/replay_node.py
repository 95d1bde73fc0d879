"""Plays a recording into a running network, and ends with it."""

from pathlib import Path
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from kmef_ros.config.network_file import load_network_file
from kmef_ros.errors import InputError
from kmef_ros.recordings.recording import read_recording
from kmef_ros.recordings.tables.truth_csv import read_truths
from kmef_ros.ros.parameters import read_parameters
from kmef_ros.ros.player import Player, tick_interval
from kmef_ros.ros.processes import choose_sensors
from kmef_ros.ros.raw_player import RawReplay
from kmef_ros.ros.replay_clock import ReplayClock
from kmef_ros.ros.settings import ReplaySettings
from kmef_ros.ros.topics import NAMESPACE, sensor_topic

_AFTERMATH = 2  # steps for the last estimate to come out


class ReplayNode(Node):
    def __init__(self) -> None:
        super().__init__("kmef_replay", namespace=NAMESPACE)
        settings = read_parameters(self, ReplaySettings)
        file = load_network_file(settings.config)
        network, scans = file.network, read_recording(settings.input, file)
        if not scans:
            raise InputError(f"{settings.input}: has no reading to play")
        truth = read_truths(settings.truth, network.motion.height) if settings.truth else None
        sensors = choose_sensors(network, [settings.only])
        raw = RawReplay.of(Path(settings.input), file, sensors) if settings.raw else None
        for note in raw.notes if raw else ():
            self.get_logger().warning(note)
        self._player = Player(self, network, sensors, scans, truth, raw=raw)
        self._loop, self._keeper = settings.loop, None
        if self.get_parameter("use_sim_time").value:
            self._keeper = ReplayClock(self, tick_interval(network.period, is_clock=True))
        self._resets: list[Any] = [
            self.create_client(Trigger, sensor_topic(name, "reset"))
            for name in (sensors if settings.loop else ())
        ]

    def tick(self) -> float | None:
        if self._player.played > len(self._player.steps) + _AFTERMATH:
            if not self._loop:
                self.get_logger().info("the recording has ended")
                return None
            for client in [each for each in self._resets if each.service_is_ready()][:1]:
                client.call_async(Trigger.Request())
            self._player.start()
        wait = self._player.tick()
        return min(wait, self._keeper.tick()) if self._keeper else wait


create = ReplayNode
