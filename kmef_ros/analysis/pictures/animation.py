"""Plays tracks back as a GIF, with the readings that they came from."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from kmef_ros.analysis.pictures import style, track_map
from kmef_ros.analysis.pictures.scan_marks import ScanMarks, marks_of
from kmef_ros.analysis.pictures.style import ESTIMATE, INK, READING, RIVAL, SENSOR, literal
from kmef_ros.analysis.progress import progress
from kmef_ros.analysis.residuals import as_truths
from kmef_ros.analysis.several.matching import UNREPORTED
from kmef_ros.analysis.wording import counted, figure
from kmef_ros.arrays import Array
from kmef_ros.errors import InputError
from kmef_ros.io.output import whole_file
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.tables.estimates import EstimateTable
from kmef_ros.recordings.truth import Truth
from kmef_ros.settings.network import Network

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_FRAMES = 150
_FRAME_TIME, _LAST_FRAME_TIME = 80, 2000  # ms
_TRAIL = 130  # steps, if there are several targets
_NO_DITHER: Any = 0  # Pillow has moved this constant between releases.


def check_animation_name(path: str | Path) -> None:
    if Path(path).suffix.lower() != ".gif":
        raise InputError(f"{path}: an animation's name must end in .gif")


def write_animation(
    path: str | Path,
    table: EstimateTable,
    truth: Truth | Mapping[str, Truth],
    network: Network,
    scans: Sequence[Scan] = (),
    title: str = "",
    plan: Sequence[Array] = (),
) -> None:
    """`scans` are in time order. A long recording is sped up to last about twelve seconds."""
    from PIL import Image  # It comes with matplotlib.

    check_animation_name(path)
    if not len(table):
        raise InputError(f"{path}: there is no estimate to show")
    table = table.one_per_step()
    times = np.unique(table.t)
    times = times[np.unique(np.linspace(0, len(times) - 1, _MOST_FRAMES).round().astype(int))]
    frames = _frames(table, times, list(as_truths(truth).values()), network, scans, title, plan)
    # With one palette, a frame stores only what changed, and colours do not flicker.
    palette = Image.new("P", (1, 1))
    palette.putpalette(_palette())
    images = (Image.fromarray(x).convert("RGB") for x in progress(frames, len(times), "drawing"))
    first, *rest = (image.quantize(palette=palette, dither=_NO_DITHER) for image in images)
    durations = [_FRAME_TIME] * len(rest) + [_LAST_FRAME_TIME]
    with whole_file(path, binary=True) as file:
        first.save(file, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)


def _palette() -> bytes:
    """White, each colour in the shades that smooth its edges, and views that overlap."""
    colours = (*style.TRACKS, SENSOR, RIVAL, INK, style.GREY, style.PALE, READING)
    full = np.array([list(bytes.fromhex(colour[1:])) for colour in colours])
    shades = 255 - np.linspace(0.2, 1, 9)[:, None, None] * (255 - full)
    cover = 1 - (1 - track_map.VIEW_OPACITY) ** np.arange(1, 5)
    visible = shades[shades.min(axis=2) < 240]  # Pillow would take a paler one for white.
    visible = np.vstack((visible, 255 - cover[:, None] * (255 - full[-1])))
    grid = bytes.fromhex(style.GRID[1:])
    return b"\xff\xff\xff" + grid + visible.round().astype(np.uint8).tobytes()


def _frames(
    table: EstimateTable,
    times: Array,
    truths: Sequence[Truth],
    network: Network,
    scans: Sequence[Scan],
    title: str,
    plan: Sequence[Array],
) -> Iterator[Array]:
    paths = track_map.sensor_paths(network, scans)
    is_several = len(truths) > 1 or table.has_several_tracks
    if is_several:
        table = table[~np.isin(table.status, UNREPORTED)]
    true = track_map.true_paths(truths, times[0], times[-1]) or [truths[0].position[:, :2]]
    waiting, latest = list(reversed(scans)), dict[str, Scan]()
    with style.new_figure(7.2, 6, dpi=100) as page:
        axes = page.add_subplot()
        track_map.frame(axes, track_map.extent_of(table, np.concatenate(true), paths), 0.75)
        fixed = {name: path for name, path in paths.items() if len(path) == 1}
        track_map.draw_plan(axes, plan)
        track_map.draw_network(axes, network, fixed)
        if not plan:  # The views would run through its walls.
            track_map.draw_views(axes, network, fixed)
        track_map.draw_zones(axes, network)
        axes.set_title(literal(title, 30) or f"Track{'s' * is_several}")
        axes.grid(not any(network.sensors[name].field_of_view for name in fixed))
        player = _Player(axes, table, truths, _TRAIL * network.period if is_several else None)
        track_map.legend_below(axes, 7, 0.1)
        canvas: Any = page.canvas
        canvas.draw()
        background = canvas.copy_from_bbox(page.bbox)
        for t in times.tolist():
            while waiting and waiting[-1].t <= t + 1e-6:
                scan = waiting.pop()
                latest[scan.sensor] = scan
            now = table[table.t == t]
            targets = now.position[now.hypotheses == 1, :2]
            canvas.restore_region(background)
            player.draw(t, marks_of(network, latest.values(), t, targets, np.ptp(axes.get_xlim())))
            yield np.array(canvas.buffer_rgba())


class _Player:
    """The parts of the picture that move. They are drawn over a background that is kept.

    With `trail`, which is in seconds, each track has its own colour and its id.
    """

    def __init__(
        self, axes: "Axes", table: EstimateTable, truths: Sequence[Truth], trail: float | None
    ) -> None:
        self._axes, self._table, self._truths, self._trail = axes, table, truths, trail
        self._colours = style.track_colours(table.track.tolist()) if trail else {}
        self._start = table.t[0] if len(table) else 0.0
        styles: dict[str, dict[str, Any]] = {
            "views": {"color": READING, "lw": 0.6},
            "rays": {"color": READING, "lw": 0.9, "label": "reading"},
            "dots": {"color": SENSOR if trail else READING, "marker": "o", "ms": 3.5, "ls": ""},
            "carried": {"color": SENSOR, "marker": "^", "ms": 8, "mec": "w", "ls": ""},
            "trail": {"color": ESTIMATE, "lw": 1.8, "label": "estimate"},
            "truth": {"color": INK, "lw": 0.6 if trail else 0.9, "label": "truth"},
            "ellipse": {"color": ESTIMATE, "lw": 1.2},
            "box": {"color": ESTIMATE, "lw": 1.2},
            "peaks": {"color": RIVAL, "marker": "o", "ms": 6, "ls": ""},
            "target": {"color": INK, "marker": "o", "ms": 3.5, "ls": ""},
        }
        if (table.hypotheses > 1).any():
            styles["peaks"]["label"] = "rival peaks"
        self._lines = {
            name: axes.plot([], [], animated=True, **each)[0] for name, each in styles.items()
        }
        self._caption = axes.text(1, 1.017, "", ha="right", transform=axes.transAxes, animated=True)
        self._name = axes.text(0, 0, "", weight="bold", size=10, animated=True, clip_on=True)
        self._name.set_path_effects(style.outlined())

    def draw(self, t: float, marks: ScanMarks) -> None:
        table, since = self._table, max(self._start, t - (self._trail or np.inf))
        for name, lines in marks._asdict().items():
            self._draw(name, lines)
        past, now = table[(table.t >= since) & (table.t <= t)], table[table.t == t]
        for track in np.unique(past.track).tolist():
            own = past[past.track == track]
            way = track_map.path_of(own, own.hypotheses == 1)
            self._draw("trail", [way], self._colours.get(track, ESTIMATE))
        self._draw("truth", track_map.true_paths(self._truths, since, t + 1e-6))
        for row in range(len(now)):
            self._draw_head(now, row)
        true = track_map.true_paths(self._truths, t - 1e-6, t + 1e-6)
        self._draw("target", [each[-1:] for each in true])
        self._caption.set_text(f"{self._state(now, true)}   {t - self._start:.1f} s")
        self._axes.draw_artist(self._caption)

    def _draw_head(self, now: EstimateTable, row: int) -> None:
        colour, position = self._colours.get(now.track[row], ESTIMATE), now.position[row, :2]
        if now.hypotheses[row] > 1:
            self._draw("peaks", [now.peaks[row, :, 1:]])
        elif not np.isnan(now.covariance[row, :2, :2]).any():
            self._draw("ellipse", [track_map.ellipse(position, now.covariance[row])], colour)
        if now.hypotheses[row] == 1:
            self._draw("box", [track_map.box_at(now, row)], colour)
        if self._trail:
            beside = (
                position + np.nan_to_num(now.width[row]) / 2 + 0.012 * np.ptp(self._axes.get_xlim())
            )
            self._name.set(text=track_map.name_of(now, row), color=colour, position=beside)
            self._axes.draw_artist(self._name)

    def _state(self, now: EstimateTable, true: Sequence[Array]) -> str:
        if self._trail:
            return counted(len(now), "track")
        status = f"{literal(now.class_name[0])} {literal(now.status[0])}".lstrip()
        if now.hypotheses[0] > 1:
            return f"{status}   {now.hypotheses[0]} possible places"
        errors = (float(np.linalg.norm(now.position[0, :2] - each[-1])) for each in true)
        return "   ".join([status, *(f"error {figure(each, 2)} m" for each in errors)])

    def _draw(self, name: str, lines: Sequence[Array], colour: str | None = None) -> None:
        line = self._lines[name]
        line.set(data=track_map.joined(lines).T, color=colour or line.get_color())
        self._axes.draw_artist(line)
