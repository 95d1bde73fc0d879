"""Each command on a pseudo-terminal, where progress bars are drawn that a pipe never sees."""

import contextlib
import os
import struct
import subprocess
import sys

import pytest
from support import UNDER_TEST

from kmef_ros.cli.main import COMMANDS, main

fcntl, pty, termios = map(pytest.importorskip, ("fcntl", "pty", "termios"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("terminal")
    assert main(["simulate", "mirror", "-o", str(folder)]) == 0
    files = [str(folder / name) for name in ("network.yaml", "measurements.csv", "estimates.csv")]
    assert main(["track", *files[:2], "-o", files[2]]) == 0
    return folder


def on_a_terminal(words, folder):
    """The exit status, and all that was shown."""
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
    paths = os.pathsep.join(filter(None, [UNDER_TEST, os.environ.get("PYTHONPATH")]))
    with subprocess.Popen(
        [sys.executable, "-m", "kmef_ros.cli", *words],
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
        cwd=folder,
        env={**os.environ, "PYTHONPATH": paths},
    ) as process:
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError):  # which is how Linux says that the other end has closed
            while chunk := os.read(ours, 65536):
                shown += chunk
    os.close(ours)
    return process.returncode, shown.decode()


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_shows_its_help_on_a_terminal(command, tmp_path):
    status, shown = on_a_terminal([command, "--help"], tmp_path)
    assert status == 0
    assert f"kmef {command}" in shown


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("simulate harbour -o harbour", "harbour"),
        ("init measurements.csv -o draft.yaml", "draft.yaml"),
        ("check network.yaml", "sensors"),
        ("track network.yaml measurements.csv -o again.csv", "again.csv"),
        ("evaluate estimates.csv truth.csv --network network.yaml --animate a.gif", "RMSE"),
        ("demo mirror --no-ros", "RMSE"),
        ("policy network.yaml -o policy.xml", "policy.xml"),
    ],
)
def test_a_command_works_on_a_terminal(folder, line, expected):
    status, shown = on_a_terminal(line.split(), folder)
    assert status == 0, shown
    assert expected in shown
    assert "Traceback" not in shown


def test_a_replay_works_on_a_terminal(folder):
    pytest.importorskip("rclpy")
    from kmef_ros.ros.domain import private_environment

    words = "run network.yaml --replay measurements.csv --speed 4 --no-viewer"
    with private_environment():
        status, shown = on_a_terminal(words.split(), folder)
    assert status == 0, shown
    assert "steps:" in shown
