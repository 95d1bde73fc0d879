"""Imports point down the list of layers, and only the ROS layer knows ROS."""

import ast
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
from support import UNDER_TEST

ROOT = Path(__file__).resolve().parents[1]
LAYERS = [
    *("api", "cli", "benchmarks", "ros", "view", "analysis", "sim"),
    *("recordings", "drawing", "outputs", "config", "drivers", "io", "geometry"),
    *("network", "tracker", "paper", "settings", "gaussian", "models"),
]
# That one is a program for any release, so it uses the public interface as a user does.
MODULES = sorted(x for x in (ROOT / "kmef_ros").rglob("*.py") if x.name != "timed_steps.py")


def layer_of(path):
    return path.relative_to(ROOT).with_suffix("").parts[1]


@cache
def imports_of(path):
    names = []
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names += [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path}: a relative import would hide its layer"
            names += [[*node.module.split("."), alias.name] for alias in node.names]
    return names


def rank(layer):
    return LAYERS.index(layer) if layer in LAYERS else len(LAYERS)


def offenders(is_wrong):
    assert len(MODULES) > len(LAYERS)
    return [
        f"{path.relative_to(ROOT)} imports {'.'.join(name)}"
        for path in MODULES
        for name in imports_of(path)
        if is_wrong(layer_of(path), name)
    ]


def test_every_folder_is_a_layer():
    assert {layer_of(path) for path in MODULES if path.parent.name != "kmef_ros"} <= set(LAYERS)


def test_imports_point_down():
    assert not offenders(lambda layer, name: name[0] == "kmef_ros" and rank(name[1]) < rank(layer))


def test_only_the_ros_layer_imports_ros():
    def is_ros(name):
        own = name[:2] in (["kmef_ros", "msg"], ["kmef_ros", "srv"])
        return own or name[0] == "rclpy" or name[0].endswith(("_msgs", "_srvs", "_interfaces"))

    found = offenders(lambda layer, name: layer != "ros" and is_ros(name))
    assert all(each.startswith("kmef_ros/benchmarks/live/") for each in found)


def test_only_one_module_destroys_entities_that_an_executor_may_hold():
    call = re.compile(r"\.destroy_(publisher|subscription|client|service|timer)\b")
    found = [path.name for path in MODULES if call.search(path.read_text(encoding="utf-8"))]
    assert found == ["disposable.py"]


def test_the_core_reads_no_clock_and_no_file_and_starts_no_thread():
    outside = {"time", "datetime", "threading", "asyncio", "socket", "pathlib", "yaml", "pickle"}
    assert not offenders(lambda layer, name: rank(layer) >= rank("network") and name[0] in outside)


@pytest.mark.parametrize("heavy", ["matplotlib", "scipy", "cvxopt", "rclpy"])
def test_importing_the_library_leaves_heavy_packages_alone(heavy):
    code = f"import sys, kmef_ros.api; sys.exit({heavy!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=UNDER_TEST).returncode == 0
