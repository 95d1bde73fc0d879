"""A Nav2 map as the background: its YAML file, and the image that this names."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from kmef_ros.arrays import Array
from kmef_ros.drivers.poses import SensorPose
from kmef_ros.errors import InputError
from kmef_ros.limits import MAX_MAGNITUDE

_MOST_CELLS = 50_000_000
_MOST_BYTES = 100_000  # of the YAML file
_WALL = 0.5  # m by which a sensor that is mounted on one may be outside the free space
_MODES = ("trinary", "scale", "raw")
_UNKNOWN = 205  # the grey in which `map_saver` writes a cell that was never seen


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    is_free: Array  # (rows, columns), with row 0 at the origin
    resolution: float
    origin: tuple[float, float, float]  # x, y and yaw of its corner


class MappedBackground:
    """All but the map's free space is background, and so is what lies within `margin` of that."""

    def __init__(self, grid: OccupancyMap, margin: float) -> None:
        from scipy.ndimage import distance_transform_edt

        self._grid, self._margin = grid, margin
        self._place: Array | None = None
        clearance = distance_transform_edt(np.pad(grid.is_free, 1)) - 1
        self._clearance = (grid.resolution * clearance).astype(np.float32)

    def foreground(self, t: float, points: Array, pose: SensorPose) -> Array:
        """Which of the points (3, n), in the sensor's axes, are not of the background."""
        self._place = pose.position
        cells = self._cells(pose.rotation @ points + pose.position[:, None])
        rows, columns = (
            np.clip(each + 1, 0, size - 1).astype(np.intp)
            for each, size in zip((cells.imag, cells.real), self._clearance.shape, strict=True)
        )
        margin: Any = self._margin
        if pose.covariance is not None:
            shift, turn = pose.covariance[:2, :2].trace() / 2, pose.covariance[2, 2]
            margin = margin + 2 * np.sqrt(shift + turn * (points * points).sum(axis=0))
        return np.asarray(self._clearance[rows, columns] > margin)

    def is_misplaced(self) -> bool:
        """Whether the sensor was last far from all free space."""
        if self._place is None:
            return False
        cell, reach = self._cells(self._place), _WALL / self._grid.resolution + 1
        rows, columns = (
            slice(max(int(each - reach), 0), max(int(each + reach), 0))
            for each in (cell.imag, cell.real)
        )
        return not self._grid.is_free[rows, columns].any()

    def _cells(self, places: Array) -> Any:
        """Of places (3, ...) in the world, each as its column + i × its row."""
        left, bottom, yaw = self._grid.origin
        offsets = places[0] - left + 1j * (places[1] - bottom)
        return offsets * np.exp(-1j * yaw) / self._grid.resolution


def read_map(path: str | Path) -> OccupancyMap:
    """As Nav2's map server reads it. Raises `InputError`, which names the file."""
    path = Path(path)
    settings = _settings_in(path)

    def wrong(key: str, wanted: str) -> InputError:
        found = f"not {str(settings[key])[:40]}" if key in settings else "and is missing"
        return InputError(f"{path}: `{key}` must be {wanted}, {found}")

    image, origin = settings.get("image"), settings.get("origin")
    resolution, free = _number(settings.get("resolution")), _number(settings.get("free_thresh"))
    negate, mode = settings.get("negate", 0), str(settings.get("mode", _MODES[0])).lower()
    if not isinstance(image, str) or not image:
        raise wrong("image", "the name of a picture")
    if not resolution > 0:
        raise wrong("resolution", "the metres across a pixel")
    if not isinstance(origin, list) or len(origin) != 3 or math.isnan(sum(map(_number, origin))):
        raise wrong("origin", "[x, y, yaw]")
    if not 0 <= free <= 1:
        raise wrong("free_thresh", "between 0 and 1")
    if negate not in (0, 1):
        raise wrong("negate", "0 or 1")
    if mode not in _MODES:
        raise wrong("mode", " or ".join(_MODES))
    grey, is_opaque = _pixels_of(path.parent / image, path)
    occupancy = grey / 100 if mode == "raw" else (grey if negate else 255 - grey) / 255
    # Nav2's usual `free_thresh` of 0.25 would make free space of all that was never seen.
    is_free = (occupancy < free) & is_opaque & ((grey != _UNKNOWN) | (mode != "trinary"))
    if not is_free.any():
        raise InputError(f"{path}: the map has no free space; check `negate` and `free_thresh`")
    x, y, yaw = map(_number, origin)
    return OccupancyMap(is_free[::-1], resolution, (x, y, yaw))


def _settings_in(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            settings = yaml.safe_load(file.read(_MOST_BYTES))
    except OSError as error:
        cure = "give `learn`, or a Nav2 map's YAML file"
        raise InputError(f"{path}: cannot read it: {error.strerror}; {cure}") from None
    except (yaml.YAMLError, ValueError, RecursionError):
        settings = None
    if not isinstance(settings, dict):
        raise InputError(f"{path}: is not a Nav2 map's YAML file, with `image` and `resolution`")
    return settings


def _number(value: Any) -> float:
    """NaN for anything else. YAML 1.1 reads 5e-2 as text."""
    try:
        return float(value) if abs(float(value)) < MAX_MAGNITUDE else math.nan
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _pixels_of(path: Path, named_in: Path) -> tuple[Array, Array]:
    """The grey of each, from 0 to 255, and whether it is opaque."""
    from PIL import Image

    too_large = InputError(f"{named_in}: its image has over {_MOST_CELLS:,} pixels")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(path) as image:
                if image.width * image.height > _MOST_CELLS:
                    raise too_large
                if image.mode.startswith("I"):  # 16 bits, which a conversion would clip
                    grey = np.asarray(image, np.float32) / 257
                    return np.rint(grey), np.ones(grey.shape, bool)
                pixels = np.asarray(image.convert("RGBA"))
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, ValueError, SyntaxError) as error:
        if error is too_large:
            raise
        cause = getattr(error, "strerror", None) or "it is damaged, or is no PGM, PNG or BMP file"
        raise InputError(f"{named_in}: cannot read its image {path}: {cause}") from None
    return pixels[..., :3].mean(axis=2, dtype=np.float32), pixels[..., 3] == 255
