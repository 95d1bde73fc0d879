"""Real processes and a real rclpy node for tests, in a ROS domain of their own."""

import contextlib
import os
import signal
import subprocess
import sys
import time

PATIENCE = 90  # s; only a failing test waits this long


class Live:
    """What the `live` fixture gives: `node` to talk through, and `start` for other processes."""

    def __init__(self, folder):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor

        self._folder = folder
        self._logs = {}
        self.context = rclpy.Context()
        self.context.init(args=[])
        self.node = rclpy.create_node("test", context=self.context, start_parameter_services=False)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)

    def start(self, *command, **options):
        """A process in a group of its own. It is ended, with its children, after the test."""
        # In the checkout, `python -m` would run its sources, and not the package under test.
        options.setdefault("cwd", self._folder)
        log = self._folder / f"process_{len(self._logs)}.log"
        with log.open("w") as output:
            process = subprocess.Popen(
                [str(word) for word in command],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                **options,
            )
        self._logs[process] = log
        return process

    def python(self, *arguments, **options):
        return self.start(sys.executable, *arguments, **options)

    def kmef(self, *arguments, **options):
        return self.python("-m", "kmef_ros.cli", *arguments, **options)

    def output(self, process):
        """All that the process has printed so far."""
        return self._logs[process].read_text()

    def collect(self, message_type, topic, qos=100):
        """A list that fills with the topic's messages while `wait_for` runs."""
        messages = []
        self.node.create_subscription(message_type, topic, messages.append, qos)
        return messages

    def wait_for(self, condition, meanwhile=None, every=0.02):
        """Spin until `condition()` is true, and return it. Calls `meanwhile()` at intervals."""
        deadline, due = time.monotonic() + PATIENCE, 0.0
        while not (result := condition()):
            now = time.monotonic()
            if now > deadline:
                logs = "\n".join(f"{p.args}:\n{self.output(p)[-2000:]}" for p in self._logs)
                raise AssertionError(f"the condition did not hold within {PATIENCE} s\n{logs}")
            if meanwhile and now >= due:
                due = now + every
                meanwhile()
            self.executor.spin_once(timeout_sec=every)
        return result

    def finish(self, process):
        """Wait for the process to end by itself, and return its exit status."""
        self.wait_for(lambda: process.poll() is not None)
        return process.returncode

    def call(self, service_type, name, request, meanwhile=None):
        client = self.node.create_client(service_type, name)
        self.wait_for(client.service_is_ready, meanwhile)
        future = client.call_async(request)
        self.wait_for(future.done, meanwhile)
        self.node.destroy_client(client)
        return future.result()

    def close(self):
        # Politely first: Fast DDS leaves its shared memory behind when it is killed.
        running = [process for process in self._logs if process.poll() is None]
        for process in running:
            process.send_signal(signal.SIGCONT)
            process.terminate()
        for process in running:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(10)
        for process in self._logs:
            if group_is_alive(process):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.try_shutdown()


def group_is_alive(process):
    """Whether a process from `Live.start`, or any child of it, is still there."""
    try:
        os.killpg(process.pid, 0)
    except ProcessLookupError:
        return False
    return True
