"""Compiles the tracker's inner modules with Cython: compile_core.py FOLDER

The extension modules go to FOLDER/kmef_ros, and Python takes them in place of the `.py` files
beside them. If there is no Cython or no compiler, or if KMEF_COMPILE is 0, it leaves none, and the
package runs as plain Python.

The modules are ordinary typed Python. `declarations` turns their annotations into the `.pxd` files
that Cython reads, so no type is written twice.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from declarations import Package

ROOT = Path(__file__).resolve().parents[1]
STORAGE = "kmef_ros/gaussian/storage"
MODULES = (ROOT / "tools" / "compiled.txt").read_text().split()
SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")
# With no fused multiply-add, unlike processors round alike.
FLAGS = (
    "-O2 -w -DNDEBUG -ffp-contract=off -fno-math-errno -fno-builtin-memset -fwrapv"
    " -fno-strict-aliasing"
)
DIRECTIVES = (
    "language_level=3,annotation_typing=False,infer_types=True,binding=False,nonecheck=True"
)
# No object of these modules is part of a cycle, so the garbage collector need not search them.
# Cython's command line does not take that directive.
CYTHON = """
from Cython.Compiler import Main, Options
Options.get_directive_defaults()["no_gc"] = True
Main.main(command_line=1)
"""
_MOST_JOBS = 8
_ENVIRONMENT = os.environ | {"PYTHONHASHSEED": "0"}  # Cython's inference depends on it.
# `Storage.at` is a C pointer, which Python's lookup of attributes would not find at run time.
_UNTYPED = re.compile(r"GetAttr.*__pyx_n_[su]_at\b.*__PYX_ERR\(\d+, (\d+)")


class BuildError(Exception):
    pass


def compile_into(folder: Path) -> None:
    names, jobs = [*MODULES, STORAGE], min(os.cpu_count() or 1, _MOST_JOBS)
    for name in names:  # The modules share C structures, so old and new ones must never mix.
        (folder / (name + SUFFIX)).unlink(missing_ok=True)
    if os.environ.get("KMEF_COMPILE") == "0":
        return
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(jobs) as pool:
        work = Path(scratch)
        write_sources(work)
        list(pool.map(partial(translate, work), [names[job::jobs] for job in range(jobs)]))
        list(pool.map(partial(build, work), names))
        for name in names:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(work / (name + SUFFIX), folder / (name + SUFFIX))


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


def translate(work: Path, names: list[str]) -> None:
    """Into C. Many modules share one process, since Cython is slow to start."""
    sources = [name + (".pyx" if name == STORAGE else ".py") for name in names]
    _run(work, [sys.executable, "-c", CYTHON, "-X", DIRECTIVES, *sources])
    for name in names:
        if lines := _UNTYPED.findall((work / f"{name}.c").read_text("utf-8")):
            raise BuildError(f"{name}.py, lines {lines}: `.at` needs a variable of type Matrix.")


def build(work: Path, name: str) -> None:
    """With the compiler and the options that Python was built with, unless CC names another."""
    linker, shared, compiler = sysconfig.get_config_vars("LDSHARED", "CCSHARED", "CC")
    if not (linker and compiler):
        raise BuildError("This Python does not say how to compile a module.")
    command = linker.replace(compiler, os.environ.get("CC", compiler), 1)
    headers = [f"-I{sysconfig.get_path(each)}" for each in ("include", "platinclude")]
    files = f"{name}.c", "-lm", "-o", name + SUFFIX
    _run(work, [*shlex.split(f"{command} {shared} {FLAGS}"), *headers, *files])


def _run(work: Path, command: list[str]) -> None:
    try:
        done = subprocess.run(command, cwd=work, env=_ENVIRONMENT, capture_output=True, text=True)
    except OSError as error:
        raise BuildError(str(error)) from error
    if done.returncode:
        raise BuildError((done.stdout + done.stderr)[-4000:])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    try:
        compile_into(Path(sys.argv[1]))
    except BuildError as error:
        print(error, "kmef_ros is not compiled, and will be slower.", sep="\n", file=sys.stderr)
