"""The page of measured figures: each benchmark's method from the code, and its last results."""

import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from kmef_ros.benchmarks.catalogue import BENCHMARKS, HEAD
from kmef_ros.errors import InputError
from kmef_ros.io.output import whole_file

_TITLE = "# Benchmarks"
_RESULTS = "<!--results-->"  # What stands above it in a section is the method.


def section(name: str, results: str = "") -> str:
    benchmark = BENCHMARKS[name]
    waiting = f"Not measured yet: `kmef benchmark {name}` does that."
    body = f"{_RESULTS}\n\n{results}" if results else waiting
    return f"## {benchmark.heading}\n\n{benchmark.method.strip()}\n\n{body}"


def read_results(path: Path) -> dict[str, str]:
    """By heading, for each section that has been measured. Refuses a file that is no such page."""
    try:
        text = path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from error
    if text.strip() and not text.startswith(f"{_TITLE}\n"):
        raise InputError(f"{path}: is no page of benchmarks, and would be lost; name another file")
    parts = re.split(r"^## (.*)\n", text, flags=re.MULTILINE)
    bodies = (each.partition(_RESULTS)[2].strip() for each in parts[2::2])
    return {heading: body for heading, body in zip(parts[1::2], bodies, strict=True) if body}


def page_text(results: Mapping[str, str]) -> str:
    """Results under a heading that no benchmark has are kept, at the end."""
    left = dict(results)
    sections = [section(name, left.pop(each.heading, "")) for name, each in BENCHMARKS.items()]
    sections += [f"## {heading}\n\n{_RESULTS}\n\n{body}" for heading, body in left.items()]
    return "\n\n".join([_TITLE, HEAD.strip(), *sections]) + "\n"


def save(path: Path, results: Mapping[str, str]) -> None:
    """Put these results, by heading, in place of the page's, and bring all methods up to date."""
    with _alone_in(path.resolve().parent):
        text = page_text({**read_results(path), **results})
        with whole_file(path) as file:
            file.write(text)


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """The lock is on the folder, since saving replaces the file."""
    if sys.platform == "win32":  # It has no such lock.
        yield
        return
    import fcntl

    try:
        folder.mkdir(parents=True, exist_ok=True)
        handle = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"{folder}: cannot write in it: {error.strerror}") from error
    try:
        fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)
