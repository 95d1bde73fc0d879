"""One thread's loop of callbacks and timed work.

There are no ROS timers. A node's `tick` does what is due and says how long it can wait, which
costs no wake-up in between and goes on while a simulated clock stands still.
"""

import os
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor, TimeoutObject
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from kmef_ros.errors import InputError
from kmef_ros.ros.discovery import profile_settings
from kmef_ros.ros.domain import environment
from kmef_ros.ros.signals import Stop

EXECUTOR_VARIABLE = "KMEF_EXECUTOR"  # `waitset` picks the executor that Humble has

_LONGEST_WAIT = 0.25  # s; a stop is seen this soon
_UNTIMED = 8  # messages; asking for the CPU time invites the kernel to switch to another process


class _FairExecutor(SingleThreadedExecutor):
    """Gives each ready subscription its turn, whatever the timeouts.

    rclpy starts its list of ready callbacks anew whenever the timeout differs from the last one,
    so a fast topic early in the list would starve all others. One object that changes does not.
    """

    def __init__(self) -> None:
        super().__init__()
        self._timeout: Any = TimeoutObject(0.0)

    def spin_once(self, timeout_sec: Any = None) -> None:
        self._timeout.timeout = timeout_sec
        super().spin_once(self._timeout)


def _new_executor() -> Any:
    choice = os.environ.get(EXECUTOR_VARIABLE, "")
    if choice not in ("", "waitset"):
        raise InputError(f'{EXECUTOR_VARIABLE} must be "waitset" or unset, not "{choice}"')
    if not choice:
        with suppress(ImportError):
            from rclpy.experimental import EventsExecutor

            return EventsExecutor()  # a third of the CPU per message
    return _FairExecutor()


class Loop:
    def __init__(self, stop: Stop) -> None:
        self._stop = stop
        self._executor = _new_executor()
        self._nodes: list[Node] = []

    def add(self, node: Node) -> None:
        self._nodes.append(node)
        self._executor.add_node(node)

    def run(self, tick: Callable[[], float | None]) -> bool:
        """Call `tick` after each callback and each wait it asks for, until it returns None.

        Returns False if a stop was requested first.
        """
        while not self._stop.requested:
            if (wait := tick()) is None:
                return True
            self._executor.spin_once(timeout_sec=min(max(wait, 0.0), _LONGEST_WAIT))
        return False

    def close(self) -> None:
        for node in self._nodes:
            self._executor.remove_node(node)
        self._executor.shutdown()
        for node in self._nodes:
            node.destroy_node()


class Backlog:
    """Lets a `tick` take in all the messages that are waiting, and then answer them at once.

    On a busy computer that also keeps a node from asking again for what is in its own queue. A
    flood of messages delays timed work by at most a few of them and `budget` seconds of CPU time.
    """

    def __init__(self, budget: float) -> None:
        self._budget = budget
        self._fresh = False
        self._taken = 0
        self._since = 0.0

    def note(self) -> None:
        """A message has come."""
        self._fresh = True

    def draining(self) -> bool:
        """Whether to look for one more before doing any work."""
        fresh, self._fresh = self._fresh, False
        if fresh:
            self._taken += 1
            if self._taken == _UNTIMED:
                self._since = time.thread_time()
            if self._taken <= _UNTIMED or time.thread_time() - self._since < self._budget:
                return True
        self._taken = 0
        return False


@contextmanager
def ros_loop(stop: Stop, arguments: Sequence[str] = ()) -> Iterator[Loop]:
    """Starts rclpy with the `--ros-args` among the arguments, and shuts it down afterwards."""
    try:
        rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise _cannot_start(error) from error
    warnings.filterwarnings("ignore", "Failed to fini rosout")  # It only follows the error below.
    try:
        # The middleware reads its profile when the first node is made.
        with environment(profile_settings()), closing(Loop(stop)) as loop:
            yield loop
    except RuntimeError as error:
        # The middleware first looks at its settings and keys when a node is made.
        if str(error).startswith("error creating node"):
            raise _cannot_start(error) from error
        raise
    finally:
        rclpy.try_shutdown()


def _cannot_start(error: RuntimeError) -> InputError:
    cause = "; ".join(str(error).partition(", at ")[0].splitlines())
    return InputError(f"ROS 2 cannot start: {cause}")


class Clock:
    """A node's time. The computer's own is read directly, since rclpy takes 100 times as long."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self.refresh()

    def refresh(self) -> None:
        """In case the parameter has been changed."""
        self.is_simulated = bool(self._node.get_parameter("use_sim_time").value)

    def __call__(self) -> float:
        return seconds(self._node) if self.is_simulated else time.time()


def seconds(node: Node) -> float:
    """The node's time, be it the computer's or simulated."""
    return node.get_clock().now().nanoseconds / 1e9
