"""All of one sensor's topics in, scans out. The live node and the bag reader both drive it."""

import dataclasses
import functools
import itertools
import math
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.channel import Channel
from kmef_ros.drivers.decoder import Decoded, Decoder
from kmef_ros.drivers.drops import Dropped
from kmef_ros.drivers.frames import FrameTree, tf_namespaces
from kmef_ros.drivers.header import ArrivalStamps, stamped_on_arrival
from kmef_ros.drivers.locator import Locator
from kmef_ros.drivers.message_frames import MessageFrames, may_have_points
from kmef_ros.drivers.settings import InputSettings, PoseSettings
from kmef_ros.errors import InputError
from kmef_ros.io.names import topic_name
from kmef_ros.models.scan import Scan
from kmef_ros.settings.network import Network
from kmef_ros.settings.sections import Sensor

TRANSFORMS = "tf2_msgs/msg/TFMessage"

_MAX_HELD = 200  # scans waiting for a pose; bounds the work while the clock stands still
_JUMP = 0.5  # s backwards that mean a looping bag or a restarted simulation
_KEEP = 10.0  # s of poses at the least, as in tf2


@dataclass(frozen=True, eq=False)
class _Held:
    channel: Channel
    decoder: Decoder
    frames: MessageFrames
    decoded: Decoded
    arrival: float
    on_arrival: bool  # whether that is also its stamp


class SensorFeed:
    """Give each message of each of `channels` to `receive`. It never blocks."""

    def __init__(
        self,
        network: Network,
        name: str,
        inputs: Sequence[InputSettings],
        pose: PoseSettings | None,
        on_scan: Callable[[Scan], object],
    ) -> None:
        self.channels: list[Channel] = []
        self.dropped: Counter[str] = Counter()
        self._on_scan = on_scan
        self._held: deque[_Held] = deque()
        self._now = -math.inf
        self._stamps = ArrivalStamps()
        self._frames: list[MessageFrames] = []
        self._decoders: list[Decoder] = []
        self._locator: Locator | None = None

        tf = pose if pose and pose.tf else _tf_beside(pose)
        self._wait, world = tf.longest_wait, network.frame_id
        keep = _KEEP + network.track.late_window + network.period + self._wait + tf.max_gap
        self._tree, sensor = FrameTree(tf, keep), network.sensors[name]
        if pose is not None:
            with_velocity = "range_rate" in sensor.quantities
            with_velocity |= any("speed" in {**each.min, **each.max} for each in inputs)
            self._locator = Locator(pose, network, self._tree, keep, with_velocity)
            if pose.topic is not None:
                self._listen_to_poses(pose.topic, pose.type, self._locator.add_pose)
            if pose.orientation_topic is not None:
                add = self._locator.add_orientation
                self._listen_to_poses(pose.orientation_topic, pose.orientation_type, add)
        for settings in inputs or [InputSettings(topic=f"{topic_name(name)}/measurement")]:
            self._frames.append(MessageFrames(settings, sensor, pose, world, self._tree))
            self._listen(Decoder(settings, network, name), self._frames[-1])
        if tf is pose or any(map(may_have_points, inputs)):
            for namespace in tf_namespaces((each.topic for each in inputs), tf):
                self._listen_to_tf(namespace, always=tf is pose)

    def receive(self, channel: Channel, message: Any, arrival: float) -> None:
        if arrival < self._now - _JUMP:
            self.release(math.inf)
            self._tree.forget_motion()
            if self._locator is not None:
                self._locator.forget_motion()
        self._now = arrival
        channel.received += 1
        repeats = self.dropped["repeated"]
        self._guarded(channel, channel.take, message, arrival)
        if self.dropped["repeated"] == repeats:
            channel.last_arrival = arrival
        self.release(arrival)

    def refuse(self, channel: Channel, cause: Dropped) -> None:
        """Count a message that gave no reading."""
        self.dropped[cause.reason] += 1
        channel.failures += 1
        channel.cause = cause

    def release(self, now: float) -> None:
        """Pass on the scans whose pose has come, and drop those that have waited too long."""
        for _ in range(len(self._held)):
            held = self._held.popleft()
            late = math.inf if len(self._held) >= _MAX_HELD else now
            scan = self._guarded(held.channel, self._place, held, late)
            if scan is not None:
                self._on_scan(scan)

    def problems(self, finished: bool = False) -> list[str]:
        """What looks wrong, one line each. `finished` says that no more messages will come."""
        return [text for channel in self.channels for text in channel.problems(finished)]

    def background(self) -> Array:
        """(n, 3): where its inputs have lately left returns out as background, in the world."""
        return np.concatenate([np.empty((0, 3)), *(x.background() for x in self._decoders)])

    def adjust(self, network: Network, sensor: Sensor, inputs: Sequence[InputSettings]) -> None:
        """To another tuning, noise or limits. What has been learnt stays."""
        for decoder, settings in itertools.zip_longest(self._decoders, inputs):
            decoder.adjust(settings or decoder.settings, network, sensor)

    def _guarded(self, channel: Channel, action: Callable[..., Any], *arguments: Any) -> Any:
        try:
            with np.errstate(
                all="ignore"
            ):  # Drivers send NaN and infinities as a matter of course.
                return action(*arguments)
        except Dropped as dropped:
            self.refuse(channel, dropped)
        except (InputError, AttributeError) as error:  # The latter: another release's layout.
            self.refuse(channel, Dropped("bad_message", str(error)))
        return None

    def _place(self, held: _Held, now: float) -> Scan | None:
        decoded, channel, frames = held.decoded, held.channel, held.frames
        t, frame, pose = decoded.t, decoded.frame, decoded.found.pose
        try:
            # An empty scan needs its pose too, which says where nothing was seen.
            if pose is None and self._locator is not None:
                pose = self._locator.at(t, frame, decoded.found.axes)
            origin = frames.origin(t, frame, now) if decoded.has_foreign_points else None
        except Dropped:
            if now >= held.arrival + self._wait and not frames.awaits_tf(now):
                raise
            self._held.append(held)
            return None
        if decoded.is_raw:
            decoded = held.decoder.detect(decoded, pose, origin)
            if decoded.t != t:  # Its detections are from a part of the sweep.
                return self._place(dataclasses.replace(held, decoded=decoded), now)
        scan = held.decoder.scan(decoded, pose)
        channel.lags.append(held.arrival - scan.t)
        if decoded.empty_because:
            self.refuse(channel, Dropped(decoded.empty_because))
        else:
            channel.used, channel.failures = channel.used + 1, 0
        if held.on_arrival:
            return dataclasses.replace(scan, t=self._stamps.apart(scan.t))
        return scan

    def _listen(self, decoder: Decoder, frames: MessageFrames) -> None:
        def take(message: Any, arrival: float) -> None:
            on_arrival = stamped_on_arrival(message, settings)
            for decoded in decoder.decode(message, arrival):
                frames.note(decoded.t, decoded.frame, decoded.found.has_points, arrival)
                self._held.append(_Held(channel, decoder, frames, decoded, arrival, on_arrival))

        settings = decoder.settings
        self._decoders.append(decoder)
        channel = Channel(settings.topic, settings.type, take)
        channel.warnings = lambda: [*frames.problems(), *decoder.problems()]
        self.channels.append(channel)
        if settings.camera_info is not None:
            kind = "sensor_msgs/msg/CameraInfo"
            self.channels.append(
                Channel(settings.camera_info, kind, decoder.set_camera_info, optional=True)
            )

    def _listen_to_poses(self, topic: str, kind: str, add: Callable[[Any, float], None]) -> None:
        def take(message: Any, arrival: float) -> None:
            add(message, arrival)
            channel.failures = 0

        channel = Channel(topic, kind, take)
        self.channels.append(channel)

    def _listen_to_tf(self, namespace: str, always: bool) -> None:
        for name, static in (("tf", False), ("tf_static", True)):
            take = functools.partial(self._tree.add, static=static, depth=namespace.count("/"))
            wanted = None if always else functools.partial(self._wants_tf, static)
            self.channels.append(
                Channel(f"{namespace}/{name}", TRANSFORMS, take, static, True, wanted)
            )

    def _wants_tf(self, static: bool) -> bool:
        return any(each.wants_tf(static) for each in self._frames)


def _tf_beside(pose: PoseSettings | None) -> PoseSettings:
    """How tf is read for the points of a sensor whose own pose comes from elsewhere."""
    if pose is None:
        return PoseSettings(tf=True)
    return PoseSettings(
        tf=True, wait=pose.longest_wait, max_gap=pose.max_gap, tf_namespace=pose.tf_namespace
    )
