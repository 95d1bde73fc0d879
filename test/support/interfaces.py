"""Builds the message packages that have no wheel, so that they can be tested over real DDS."""

import fcntl
import hashlib
import importlib.util
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from kmef_ros.drivers.layouts import LAYOUTS

_LAYOUTS = LAYOUTS | {"tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms"}
# Only what the tests send, since each message takes seconds to build.
PACKAGES = {
    "radar_msgs": ("RadarScan", "RadarReturn", "RadarTracks", "RadarTrack"),
    "tf2_msgs": ("TFMessage",),
    "vision_msgs": (
        *("Detection3DArray", "Detection3D", "BoundingBox3D"),
        *("ObjectHypothesisWithPose", "ObjectHypothesis"),
    ),
}

_PACKAGE_XML = """<package format="3">
  <name>{name}</name><version>0.0.0</version><description>For tests only</description>
  <maintainer email="nobody@example.com">kmef_ros</maintainer><license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
"""
_CMAKE_LISTS = """cmake_minimum_required(VERSION 3.21)
project({name})
find_package(ament_cmake REQUIRED)
find_package(rosidl_cmake REQUIRED)
find_package(rosidl_generator_c REQUIRED)
find_package(rosidl_typesupport_fastrtps_c REQUIRED)
find_package(rosidl_typesupport_introspection_c REQUIRED)
find_package(rosidl_typesupport_c REQUIRED)
find_package(rosidl_generator_py REQUIRED)
foreach(package {needs})
  find_package(${{package}} REQUIRED)
endforeach()
# Python needs none of what is generated for C++, which takes most of the time.
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
rosidl_generate_interfaces({name} {files} DEPENDENCIES {needs})
# The wheels export include paths of the machine that built them.
get_directory_property(targets IMPORTED_TARGETS)
list(FILTER targets INCLUDE REGEX "__rosidl_generator_py$")
set_target_properties(${{targets}} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
ament_package()
"""


def provide(name, cache, monkeypatch):
    """Make the package importable in child processes. A real one is used if it is installed."""
    if importlib.util.find_spec(name):
        return
    if not (importlib.util.find_spec("ament_package") and shutil.which("cmake")):
        pytest.skip(f"needs {name}, or the `test` extra to build it")
    made_from = Path(__file__).read_text(), _messages(name), sys.executable
    recipe = hashlib.sha256(repr(made_from).encode()).hexdigest()
    folder = cache.mkdir(f"{name}-{recipe[:12]}")
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # Tests that run side by side share one build.
        if not (folder / "built").exists():
            _build(name, folder)
            (folder / "built").touch()
    monkeypatch.setenv("PYTHONPATH", str(folder / "python"), prepend=os.pathsep)
    monkeypatch.setenv("LD_LIBRARY_PATH", str(folder / "lib"), prepend=os.pathsep)


def _messages(name):
    return {each: _LAYOUTS[f"{name}/msg/{each}"].replace("; ", "\n") for each in PACKAGES[name]}


def _build(name, folder):
    source, build = folder / "source", folder / "build"
    shutil.rmtree(build, ignore_errors=True)
    (source / "msg").mkdir(parents=True, exist_ok=True)
    for message, fields in _messages(name).items():
        (source / "msg" / f"{message}.msg").write_text(fields + "\n")
    files = " ".join(f"msg/{message}.msg" for message in PACKAGES[name])
    needs = " ".join(sorted(set(re.findall(r"(\w+)/", " ".join(_messages(name).values())))))
    (source / "package.xml").write_text(_PACKAGE_XML.format(name=name))
    (source / "CMakeLists.txt").write_text(_CMAKE_LISTS.format(name=name, files=files, needs=needs))
    prefix = os.environ.get("AMENT_PREFIX_PATH", sys.prefix)
    environment = {**os.environ, "AMENT_PREFIX_PATH": prefix, "CMAKE_PREFIX_PATH": prefix}
    options = {
        "BUILD_TESTING": "OFF",
        "Python3_EXECUTABLE": sys.executable,
        "CMAKE_INSTALL_PREFIX": folder,
        "PYTHON_INSTALL_DIR": "python",
    }
    for command in (
        [f"-S{source}", f"-B{build}", "-GNinja", *(f"-D{k}={v}" for k, v in options.items())],
        ["--build", build, "--target", "install"],
    ):
        done = subprocess.run(["cmake", *command], env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
