"""Compiles the tracker's inner modules with Cython: compile_core.py FOLDER

The extension modules go to FOLDER/kmef_ros, and Python takes them in place of the `.py` files
beside them. If there is no Cython or no compiler, it says so and leaves none, and the package runs
as plain Python.

The modules are ordinary typed Python. `declarations` turns their annotations into the `.pxd` files
that Cython reads, so no type is written twice.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from declarations import Package

ROOT = Path(__file__).resolve().parents[1]
STORAGE = "kmef_ros/gaussian/storage"
MODULES = (ROOT / "tools" / "compiled.txt").read_text().split()
# With no fused multiply-add, unlike processors round alike.
FLAGS = ["-O2", "-g0", "-w", "-ffp-contract=off"]
DIRECTIVES = (
    "language_level=3,annotation_typing=False,infer_types=True,binding=False,nonecheck=True"
)
# `Storage.at` is a C pointer, which Python's lookup of attributes would not find at run time.
_UNTYPED = re.compile(r"GetAttr.*__pyx_n_[su]_at\b.*__PYX_ERR\(\d+, (\d+)")
BUILD = """
import sys
from setuptools import Extension, setup
name, *flags = sys.argv[1:]
module = Extension(name.replace("/", "."), [name + ".c"], extra_compile_args=flags)
setup(name="core", packages=[], ext_modules=[module], script_args=["-q", "build_ext", "-b", "out"])
"""


def compile_into(folder: Path) -> bool:
    names = [*MODULES, STORAGE]
    built = [name + sysconfig.get_config_var("EXT_SUFFIX") for name in names]
    for each in built:  # The modules share C structures, so old and new ones must never mix.
        (folder / each).unlink(missing_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(scratch)
        write_sources(work)
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            failures = [each for each in pool.map(lambda name: _build(work, name), names) if each]
        if failures:
            print(failures[0], "kmef_ros is not compiled, and will be slower.", file=sys.stderr)
            return False
        for each in built:
            (folder / each).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(work / "out" / each, folder / each)
    return True


def write_sources(work: Path) -> None:
    package = Package({name: (ROOT / f"{name}.py").read_text("utf-8") for name in MODULES})
    for name in MODULES:
        (work / name).parent.mkdir(parents=True, exist_ok=True)
        for parent in Path(name).parents[:-1]:
            (work / parent / "__init__.py").touch()
        (work / f"{name}.py").write_text(package.source(name), "utf-8")
        (work / f"{name}.pxd").write_text(package.declarations(name), "utf-8")
    for suffix in (".pyx", ".pxd"):
        shutil.copy(ROOT / (STORAGE + suffix), work / (STORAGE + suffix))


def _build(work: Path, name: str) -> str:
    """What went wrong, if anything did."""
    source = name + (".pyx" if name == STORAGE else ".py")
    for command in (["-m", "cython", "-X", DIRECTIVES, source], ["-c", BUILD, name, *FLAGS]):
        done = subprocess.run([sys.executable, *command], cwd=work, capture_output=True, text=True)
        if done.returncode:
            return (done.stdout + done.stderr)[-4000:]
    if lines := _UNTYPED.findall((work / f"{name}.c").read_text("utf-8")):
        return f"{source}, lines {lines}: `.at` needs a variable that is known to be a Matrix."
    return ""


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    compile_into(Path(sys.argv[1]))
