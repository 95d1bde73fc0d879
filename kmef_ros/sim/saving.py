"""Writes a simulation as the three files of a recording."""

import re
import zlib
from pathlib import Path
from typing import NamedTuple

from kmef_ros.config.network_file import dump_network
from kmef_ros.errors import InputError
from kmef_ros.io.output import check_output, whole_file
from kmef_ros.recordings.tables.measurements import write_measurements
from kmef_ros.recordings.tables.truth_csv import write_truths
from kmef_ros.sim.scenarios import Simulation

_SEAL = "# Checksums, by which kmef knows the files that it may replace: "


class RecordingPaths(NamedTuple):
    network: Path
    measurements: Path
    truth: Path


def save_simulation(simulation: Simulation, folder: Path, comment: str = "") -> RecordingPaths:
    """`comment` heads the network file. Only files saved here, and unchanged, are replaced."""
    paths = RecordingPaths(
        folder / "network.yaml", folder / "measurements.csv", folder / "truth.csv"
    )
    for path in paths:
        check_output(path)
    _refuse_others_files(paths)
    write_measurements(paths.measurements, simulation.scans)
    write_truths(paths.truth, simulation.truths or {"": simulation.truth})
    text = (f"# {comment}\n" if comment else "") + dump_network(simulation.network)
    contents = (text.encode(), _content(paths.measurements), _content(paths.truth))
    with whole_file(paths.network) as file:
        file.write(f"{_SEAL}{' '.join(map(_checksum, contents))}\n{text}")
    return paths


def _refuse_others_files(paths: RecordingPaths) -> None:
    seal = re.match(f"{_SEAL}(.*)\n".encode(), _content(paths.network))
    for path in filter(Path.is_file, paths):
        content = _content(path)[seal.end() if seal and path == paths.network else 0 :]
        if not seal or _checksum(content).encode() not in seal[1].split():
            raise InputError(
                f"{path}: exists, and is not as kmef wrote it; choose another folder, or remove it"
            )


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes() if path.is_file() else b""
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror or error}") from None


def _checksum(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"
