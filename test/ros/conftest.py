import os
import sys

import pytest
from support import UNDER_TEST
from support.live import Live

from kmef_ros.ros.domain import private_environment


@pytest.fixture
def live(monkeypatch, tmp_path):
    """A `support.live.Live`. Its node and all its processes share a private domain."""
    pytest.importorskip("rclpy")
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "ros_log"))
    # Without it, a field of the wrong type is silently sent as garbage.
    monkeypatch.setenv("ROS_PYTHON_CHECK_FIELDS", "1")
    monkeypatch.setenv("PYTHONPATH", UNDER_TEST, prepend=os.pathsep)
    # `.venv/bin/pytest` is run with no activation, and building messages takes its cmake and ninja.
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)
    with private_environment():
        session = Live(tmp_path)
        try:
            yield session
        finally:
            session.close()
