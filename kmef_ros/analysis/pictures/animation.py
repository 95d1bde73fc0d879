"""Plays tracks back as a GIF, with the readings that they came from."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kmef_ros.analysis.history import History
from kmef_ros.analysis.pictures import style, track_map
from kmef_ros.analysis.pictures.overview import scene_of, span_of
from kmef_ros.analysis.pictures.scan_marks import detections_of
from kmef_ros.analysis.pictures.style import INK, READING, RIVAL, SENSOR, literal
from kmef_ros.analysis.progress import progress
from kmef_ros.analysis.residuals import as_truths
from kmef_ros.arrays import Array
from kmef_ros.errors import InputError
from kmef_ros.io.output import whole_file
from kmef_ros.models.scan import Scan
from kmef_ros.recordings.tables.estimates import EstimateTable
from kmef_ros.recordings.truth import Truth
from kmef_ros.settings.network import Network

_MOST_FRAMES = 150
_FRAME_TIME, _LAST_FRAME_TIME = 80, 2000  # ms
_NO_DITHER: Any = 0  # Pillow has moved this constant between releases.


def check_animation_name(path: str | Path) -> None:
    if Path(path).suffix.lower() != ".gif":
        raise InputError(f"{path}: an animation's name must end in .gif")


def write_animation(
    path: str | Path,
    table: EstimateTable,
    truth: Truth | Mapping[str, Truth] | None,
    network: Network,
    scans: Sequence[Scan] = (),
    title: str = "",
    plan: Sequence[Array] = (),
    history: History | None = None,
) -> None:
    """`scans` are in time order. A long recording is sped up to last about twelve seconds.

    With the `history` of a run, `table` is that node's. The zones then show how they stood, and the
    steps with no track are played too.
    """
    from PIL import Image  # It comes with matplotlib.

    check_animation_name(path)
    if history:
        first, last = (round(x / network.period) for x in span_of(table, network, scans))
        steps = np.unique(np.linspace(first, last, _MOST_FRAMES).round())
        times = steps * network.period
    elif len(table):
        table = table.one_per_step()
        times = np.unique(table.t)
        times = times[np.unique(np.linspace(0, len(times) - 1, _MOST_FRAMES).round().astype(int))]
    else:
        raise InputError(f"{path}: there is no estimate to show")
    truths = [] if truth is None else list(as_truths(truth).values())
    frames = _frames(table, times, truths, network, scans, title, plan, history)
    # With one palette, a frame stores only what changed, and colours do not flicker.
    palette = Image.new("P", (1, 1))
    palette.putpalette(_palette())
    images = (Image.fromarray(x).convert("RGB") for x in progress(frames, len(times), "drawing"))
    opening, *rest = (image.quantize(palette=palette, dither=_NO_DITHER) for image in images)
    durations = [_FRAME_TIME] * len(rest) + [_LAST_FRAME_TIME]
    with whole_file(path, binary=True) as file:
        opening.save(file, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)


def _palette() -> bytes:
    """White, each colour in the shades that smooth its edges, and views that overlap."""
    colours = (*style.TRACKS, SENSOR, RIVAL, INK, style.GREY, style.PALE, style.OCCUPIED, READING)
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
    history: History | None,
) -> Iterator[Array]:
    from kmef_ros.analysis.pictures.player import Player, shown_of

    paths = track_map.sensor_paths(network, scans)
    fixed = {name: path for name, path in paths.items() if len(path) == 1}
    moving = {name: path for name, path in paths.items() if len(path) > 1}
    is_several = (
        len(truths) > 1 or table.has_several_tracks if truths else network.targets == "many"
    )
    shown = shown_of(table, is_several)
    if truths:
        true = track_map.true_paths(truths, times[0], times[-1]) or [truths[0].position[:, :2]]
    else:
        true = [scene_of(shown, detections_of(network, scans))]
    extent = track_map.extent_of(shown, np.concatenate(true), paths, network)
    shape = track_map.shape_of(extent, 0.75)
    with style.new_figure(7.2, round(1.5 + 6.3 * shape, 1), dpi=100) as page:
        axes = page.add_subplot()
        track_map.frame(axes, extent, shape)
        track_map.draw_plan(axes, plan)
        track_map.draw_sensor_paths(axes, moving, 0.25)
        track_map.draw_site(axes, network, fixed, scans, plan)
        axes.set_title(literal(title, 24) or f"Track{'s' * is_several}")
        axes.grid(not any(network.sensors[name].field_of_view for name in fixed))
        player = Player(axes, table, shown, truths, network, list(moving), history, is_several)
        track_map.legend_below(axes, 5)
        canvas: Any = page.canvas
        canvas.draw()
        background = canvas.copy_from_bbox(page.bbox)
        latest, taken = dict[str, Scan](), 0
        for t in times.tolist():
            while taken < len(scans) and scans[taken].t <= t + 1e-6:
                latest[scans[taken].sensor] = scans[taken]
                taken += 1
            canvas.restore_region(background)
            player.draw(t, t - times[0], latest)
            yield np.array(canvas.buffer_rgba())
