"""Refuses, before any long work, outputs that cannot be written or that would destroy something."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import yaml

from kmef_ros.config.network_file import NetworkFile
from kmef_ros.drivers.settings import LEARN
from kmef_ros.errors import InputError
from kmef_ros.io.output import check_output
from kmef_ros.recordings.files import storage_in, tables_in

_OWN_HEADERS = (b"t,node,track,", b"t,event,track,")  # of the estimates and of the events


def check_picture_names(plot: Path | None, animation: Path | None) -> None:
    if plot or animation:  # These modules are slow to load.
        from kmef_ros.analysis.pictures.animation import check_animation_name
        from kmef_ros.analysis.pictures.style import picture_format

        for path, check in ((plot, picture_format), (animation, check_animation_name)):
            if path:
                check(path)


def check_outputs(outputs: Mapping[str, Path | None], *inputs: Path | None) -> None:
    """`outputs` are by flag. An input that is a folder stands for the recording in it."""
    flags: dict[str, str] = {}
    for flag, path in outputs.items():
        if path is None:
            continue
        check_output(path, *inputs)
        if os.path.isfile(path) and not _is_ours(path):
            for folder in (each for each in inputs if each and os.path.isdir(each)):
                files = (*storage_in(folder), *tables_in(folder), folder / "metadata.yaml")
                check_output(path, *files)
        is_device = os.path.exists(path) and not os.path.isfile(path)
        if (other := flags.setdefault(os.path.realpath(path), flag)) != flag and not is_device:
            raise InputError(f"{path}: is named for both {other} and {flag}; give each its own")


def background_maps(file: NetworkFile) -> list[Path]:
    """The maps that the network file names, and their pictures, which are inputs too."""
    named = {each.background for own in file.inputs.values() for each in own} - {None, LEARN}
    maps = [Path(str(each)) for each in named]
    for path in maps.copy():
        with suppress(OSError, yaml.YAMLError), path.open("rb") as text:
            maps.append(path.parent / yaml.safe_load(text)["image"])
    return maps


def _is_ours(path: Path) -> bool:
    """An earlier run may have left its results beside the recording."""
    try:
        with path.open("rb") as file:
            start = file.read(32)
    except OSError:
        return False
    return not start or start.startswith(_OWN_HEADERS)
