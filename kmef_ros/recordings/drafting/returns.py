"""Guesses how one topic's returns become detections, and how good those are."""

import math
from dataclasses import dataclass, field

import numpy as np

from kmef_ros.arrays import Array
from kmef_ros.drivers.adapters import ADAPTERS
from kmef_ros.drivers.detections import BEAM, angles, xyz
from kmef_ros.drivers.returns.doppler import DopplerCheck
from kmef_ros.drivers.settings import CLOUD, LEARN
from kmef_ros.limits import MAX_MAGNITUDE
from kmef_ros.recordings.drafting.sampling import Sample, points_of
from kmef_ros.recordings.drafting.scenery import clump_spacing, stays
from kmef_ros.recordings.drafting.survey import Description, extent_of

PERSON = 0.5  # m across; nothing smaller is assumed of a target that gives several returns
_RETURNS_ACROSS = 3  # a target that spans fewer beams, or spacings of its points, is not resolved
_DENSE = 100  # points in a scan; no detector reports that many objects
_SCENERY = 0.1  # the share of returns that must stay put to be taken for scenery
_USUAL_HALF_VIEW, _FURTHER = (
    math.radians(60),
    1.5,
)  # of a radar, and its reach over that in a sample
_LEAST_BINS = 5
_LEAST_SPEED = 0.05  # m/s
_DOPPLER_NOISE = 0.3  # m/s; the parts of a body that walks or turns differ by about this
_RADAR_SCAN = "radar_msgs/msg/RadarScan"


@dataclass
class Returns:
    """If `is_raw`, a target gives several returns, or they hold the scenery."""

    is_raw: bool = False
    shows_scenery: bool = False  # so much of it that its motion is the sensor's
    size: float = 0.0  # of a target
    noise: dict[str, float] = field(default_factory=dict)
    extent: dict[str, tuple[float, float]] = field(default_factory=dict)  # of its view
    middle: Array | None = None  # (3,): of what moves, in the sensor's axes
    input: Description = field(default_factory=Description)


def returns_of(sample: Sample) -> Returns:
    """For a sensor at rest. Call `allow_for_motion` if it is not."""
    found = Returns()
    if sample.lacks_stamps:
        found.input.guess("stamp", "arrival", "some of its stamps are 0")
    if not sample.is_located:
        return found
    found.extent, scans = _view_of(sample), [points_of(each) for each in sample.scans]
    moving = np.concatenate(scans)
    if any(BEAM in each.columns or each.spacing for each in sample.scans):
        moving = _guess_for_beams(found, sample, scans)
    elif sample.type in (CLOUD, _RADAR_SCAN) or _is_own_radar(sample):
        moving = _guess_for_points(found, sample, scans)
    elif ((widths := sample.column("target_width")) > 0).any():
        found.size = float(np.median(widths[widths > 0]))
    moving = moving if len(moving) else np.concatenate(scans)
    found.middle = np.median(moving, axis=0)
    found.shows_scenery = found.is_raw and bool(np.median([len(x) for x in scans]) >= _DENSE)
    if found.is_raw:
        # A detection may be of any part of a target, so its error is that of a uniform spread.
        std, distance = found.size / math.sqrt(12), np.median(np.linalg.norm(moving, axis=1))
        found.noise |= {"range": std, "bearing": math.atan2(std, distance)}
    return found


def allow_for_motion(found: Returns) -> None:
    """What stays put does not show in a moving sensor's own axes, and nor does its Doppler."""
    if "range_rate" in found.noise:
        least = max(found.input.settings["min"]["speed"], rounded(2 * found.noise["range_rate"]))
        found.input.settings["min"]["speed"] = least
        found.input.reasons["min"] = ["what is slower over ground may be standing still"]


def rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _is_own_radar(sample: Sample) -> bool:
    """Or a lidar. Other drivers' own lists are of objects or tags, one entry for each."""
    is_dense = np.median([len(each) for each in sample.scans]) >= _DENSE
    return sample.type not in ADAPTERS and (sample.has("range_rate") or bool(is_dense))


def _guess_for_beams(found: Returns, sample: Sample, scans: list[Array]) -> Array:
    """Of a lidar or a sonar. Returns the points of what moves."""
    found.is_raw, found.size = True, max(PERSON, _RETURNS_ACROSS * _beam_spacing(sample))
    is_still = stays(scans, found.size / 4)
    _guess_background(found, is_still)
    return np.concatenate(scans)[~is_still]


def _guess_for_points(found: Returns, sample: Sample, scans: list[Array]) -> Array:
    """Of a cloud or a radar, whose points may as well be one for each object."""
    spacing, is_dense = clump_spacing(scans), np.median([len(each) for each in scans]) >= _DENSE
    is_still = stays(scans, _size_of(spacing) / 4)
    is_moving, doppler = ~is_still, sample.column("range_rate")
    if has_doppler := np.nan_to_num(doppler).any():
        is_moving = np.abs(doppler) >= _guess_doppler(found, sample, is_still, _size_of(spacing))
    elif is_dense or (spacing and _SCENERY < is_still.mean() < 1 - _SCENERY):
        _guess_background(found, is_still)
    if spacing or is_dense:
        # The scenery reaches further than the targets, where the points are further apart.
        masks = np.split(is_moving, np.cumsum([len(each) for each in scans])[:-1])
        own = clump_spacing([each[mask] for each, mask in zip(scans, masks, strict=True)])
        spacing = min(filter(None, (spacing, own)), default=0.0)
        found.is_raw, found.size = True, _size_of(spacing)
        if has_doppler or not is_dense:
            gap = max(PERSON, _RETURNS_ACROSS * spacing)
            found.input.guess("cluster", rounded(gap), "its points come in clumps")
        if not is_dense:
            found.extent = _widened(found.extent)
    return np.concatenate(scans)[is_moving]


def _widened(view: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    """A few targets do not fill a view, and one that is declared too small hides the next ones."""
    start, end = view["bearing"]
    if -np.pi / 2 <= start <= end <= np.pi / 2:
        end = max(-start, end, _USUAL_HALF_VIEW)
        start = -end
    return {"range": (0.0, _FURTHER * view["range"][1]), "bearing": (start, end)}


def _size_of(spacing: float | None) -> float:
    """Points lie anywhere on a target, which is taken to be twice as wide as a gap in them."""
    return max(PERSON, 2 * _RETURNS_ACROSS * (spacing or 0.0))


def _guess_background(found: Returns, is_still: Array) -> None:
    why = f"{100 * is_still.mean():.0f} % of its returns stay in place"
    found.input.guess("background", LEARN, why if is_still.mean() > _SCENERY else "it is raw")


def _guess_doppler(found: Returns, sample: Sample, is_still: Array, size: float) -> float:
    """Returns the least speed of what moves."""
    doppler = sample.column("range_rate")
    levels, counts = np.unique(doppler[np.isfinite(doppler)], return_counts=True)
    # The width of a bin. A few speeds that are far apart are the targets' own.
    is_binned = len(levels) >= _LEAST_BINS and counts.mean() > 2
    step = float(np.median(np.diff(levels))) if is_binned else 0.0
    still = np.abs(doppler[is_still & np.isfinite(doppler)])
    least, why = max(step / 2, _LEAST_SPEED), "it has Doppler, which is 0 for what stands still"
    # Returns that keep their place and yet are fast are of something that the sensor goes with.
    if len(still) > _SCENERY * len(doppler) and np.median(still) < max(2 * step, _DOPPLER_NOISE):
        least = max(least, float(np.quantile(still, 0.95)) + step / 2)
        why = "95 % of the returns that stay in place have less Doppler"
    found.input.guess("min", {"speed": rounded(least)}, why)
    found.noise["range_rate"] = max(step, _DOPPLER_NOISE)
    check = DopplerCheck(size / math.sqrt(12), None)
    for t, scan in zip(sample.t, sample.scans, strict=True):
        check.add(t, np.nan_to_num(scan.stacked("range", "bearing", "range_rate")))
    if any("doppler_sign" in problem for problem in check.problems(1)):
        found.input.guess("doppler_sign", -1, "its Doppler is positive when the range falls")
    return least


def _beam_spacing(sample: Sample) -> float:
    """Metres between neighbouring beams, at the usual range."""
    steps = np.diff(np.unique(_bearings_of(sample).round(6)))
    return float(np.median(steps) * np.nanmedian(sample.column("range"))) if len(steps) else 0.0


def _bearings_of(sample: Sample) -> Array:
    """Of its beams if the messages state them, and else of its returns."""
    bearings = sample.column("bearing")
    if fans := {(r.first, r.step, len(r.clear)) for x in sample.scans if (r := x.rays)}:
        bearings = np.concatenate([first + step * np.arange(n) for first, step, n in fans])
    elif beams := getattr(sample.first, "beam_directions", None):
        directions, axes = np.column_stack(list(xyz(beams).values())), sample.scans[0].axes
        bearings = angles(*(directions if axes is None else directions @ axes).T)["bearing"]
    return bearings[np.isfinite(bearings)]


def _view_of(sample: Sample) -> dict[str, tuple[float, float]]:
    """The limits that its messages state, or else those of its returns."""
    reach, stated = float(np.nanmax(sample.column("range"))), getattr(sample.first, "range_max", 0)
    if hasattr(sample.first, "beam_directions"):
        stated = float(np.max(sample.first.ranges, initial=0.0))
    return {
        "range": (0.0, stated if reach <= stated < MAX_MAGNITUDE else reach),
        "bearing": extent_of(_bearings_of(sample), wraps=True),
    }
