"""Writes a simulation as a recording: its network file, its measurements and its truth."""

import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from kmef_ros.config.network_file import FORMAT_VERSION, NetworkFile, dump_network, dump_sensors
from kmef_ros.config.settings_writer import plain, to_yaml
from kmef_ros.errors import InputError
from kmef_ros.io.output import check_output, whole_file
from kmef_ros.recordings.tables.measurements import write_measurements
from kmef_ros.recordings.tables.truth_csv import write_truths
from kmef_ros.sim.raw.messages import RawRecording, maker
from kmef_ros.sim.raw.nav2_map import write_map
from kmef_ros.sim.scenarios import Simulation

_SEAL = "# Checksums, by which kmef knows the files that it may replace: "
_BAG_FILES = ("bag.mcap", "metadata.yaml")
_OPTIONAL_FILES = ("measurements.csv", "map.yaml", "map.pgm", *(f"bag/{x}" for x in _BAG_FILES))


class RecordingPaths(NamedTuple):
    network: Path
    measurements: Path  # a table, or a bag of the drivers' messages
    truth: Path


def save_simulation(simulation: Simulation, folder: Path, comment: str = "") -> RecordingPaths:
    """`comment` heads the network file. Only files saved here, and unchanged, are replaced."""
    raw, plan = simulation.raw, folder / "map.yaml"
    paths = RecordingPaths(
        folder / "network.yaml",
        folder / ("bag" if raw else "measurements.csv"),
        folder / "truth.csv",
    )
    files = [paths.measurements / name for name in _BAG_FILES] if raw else [paths.measurements]
    files += [paths.truth, *([plan, plan.with_suffix(".pgm")] if simulation.plan else [])]
    for path in (paths.network, *files):
        check_output(path)
    # Another scenario's files stay under the seal, so that it can be saved here again.
    kept = _sealed(paths.network, files)
    if raw:
        _replace_bag(paths.measurements, raw)
    else:
        write_measurements(paths.measurements, simulation.scans)
    write_truths(paths.truth, simulation.truths or {"": simulation.truth})
    if simulation.plan:
        write_map(plan, simulation.plan)
    text = (f"# {comment}\n" if comment else "") + _network_text(simulation, paths.network)
    checksums = [*map(_checksum, (text.encode(), *map(_content, files))), *kept]
    with whole_file(paths.network) as file:
        file.write(f"{_SEAL}{' '.join(checksums)}\n{text}")
    return paths


def _network_text(simulation: Simulation, path: Path) -> str:
    network = simulation.network
    if simulation.raw is None:
        return dump_network(network)
    inputs = {name: (each,) for name, each in simulation.raw.inputs.items()}
    rest = {key: value for key, value in plain(network).items() if key != "sensors"}
    sensors = dump_sensors(network.sensors, NetworkFile(path, network, dict(inputs)))
    return to_yaml({"version": FORMAT_VERSION, **rest}) + sensors


def _replace_bag(folder: Path, raw: RawRecording) -> None:
    from kmef_ros.recordings.bags.writer import write_messages

    if folder.is_dir():
        for other in [each for each in folder.iterdir() if each.name not in _BAG_FILES][:1]:
            raise _not_ours(other)
        for name in _BAG_FILES:
            (folder / name).unlink(missing_ok=True)
    messages = ((f"/{topic.lstrip('/')}", t, message) for t, topic, message in raw.messages)
    write_messages(folder, maker(), messages)


def _sealed(network: Path, files: Sequence[Path]) -> list[str]:
    """Refuses to go on if one of those is not ours. Gives the checksums of our other files."""
    seal = re.match(f"{_SEAL}(.*)\n".encode(), _content(network))
    checksums = seal[1].decode(errors="replace").split() if seal else []
    for path in filter(Path.is_file, (network, *files)):
        content = _content(path)[seal.end() if seal and path == network else 0 :]
        if _checksum(content) not in checksums:
            raise _not_ours(path)
    others = [network.parent / name for name in _OPTIONAL_FILES] if seal else []
    found = [_checksum(_content(each)) for each in others if each not in files]
    return [each for each in found if each in checksums]


def _not_ours(path: Path) -> InputError:
    return InputError(
        f"{path}: exists, and is not as kmef wrote it; choose another folder, or remove it"
    )


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes() if path.is_file() else b""
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror or error}") from None


def _checksum(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"
