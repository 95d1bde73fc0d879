"""The least position error that the fixed sensors allow, over an area."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kmef_ros.analysis.bound import static_bound, views_of
from kmef_ros.analysis.pictures import track_map
from kmef_ros.analysis.pictures.style import GREY, literal, new_figure, save
from kmef_ros.analysis.wording import figure
from kmef_ros.arrays import Array
from kmef_ros.settings.network import Network

_LONE_REACH = 50.0  # m shown round sensors that are all at one spot
_BLIND = "#cccccc"
_SHADES = ".:+*%#"
_TEXT_WIDTH, _MOST_TEXT_ROWS = 60, 20


@dataclass(frozen=True, eq=False)
class ErrorMap:
    """`rmse` (len(y), len(x)) is for one scan from each sensor, and infinite where it is blind."""

    network: Network
    area: Array  # (2, 2): the lowest x and y, and the highest
    height: float
    x: Array
    y: Array
    rmse: Array
    is_in_view: Array  # of any sensor

    @classmethod
    def of(
        cls, network: Network, area: Array, height: float, columns: int, rows: int
    ) -> "ErrorMap":
        x, y = (
            low + (high - low) * (np.arange(count) + 0.5) / count
            for low, high, count in zip(*area, (columns, rows), strict=True)
        )
        points = np.stack(np.meshgrid(x, y, [height]), axis=-1).reshape(-1, 3)
        is_in_view = np.any(list(views_of(network, points).values()), axis=0).reshape(rows, -1)
        rmse = static_bound(network, points).reshape(rows, -1)
        return cls(network, area, height, x, y, rmse, is_in_view)

    @classmethod
    def for_text(cls, network: Network, area: Array, height: float) -> "ErrorMap":
        """With a cell for each character, which is about twice as high as it is wide."""
        wide, high = area[1] - area[0]
        cell = max(wide / _TEXT_WIDTH, high / (2 * _MOST_TEXT_ROWS))
        return cls.of(
            network, area, height, max(round(wide / cell), 2), max(round(high / cell / 2), 2)
        )

    def lines(self) -> list[str]:
        """The map in characters, with its key."""
        levels = self._levels(len(_SHADES) - 1)
        cells = np.array(list(_SHADES))[np.searchsorted(levels, self.rmse)]
        cells[np.isinf(self.rmse)] = "?"
        cells[~self.is_in_view] = " "
        for path in track_map.sensor_paths(self.network).values():
            if ((path[0] >= self.area[0]) & (path[0] <= self.area[1])).all():
                x, y = path[0]
                cells[np.abs(self.y - y).argmin(), np.abs(self.x - x).argmin()] = "S"
        key = [f"{shade} up to {level:g} m" for shade, level in zip(_SHADES, levels, strict=False)]
        key += [f"{_SHADES[len(levels)]} more", "S sensor", *["? blind"] * ("?" in cells)]
        key += ["blank: in no view"] * (not self.is_in_view.all())
        rows = ["".join(row) for row in cells[::-1]]
        rows += [" " * len(self.x)] * (len(key) - len(rows))
        key += [""] * (len(rows) - len(key))
        return [f"  {row}   {entry}".rstrip() for row, entry in zip(rows, key, strict=True)]

    def write(self, path: str | Path, title: str) -> None:
        import matplotlib
        from matplotlib.colors import BoundaryNorm
        from matplotlib.patches import Patch

        levels = self._levels(9)
        wide, high = self.area[1] - self.area[0]
        with new_figure(7.6, float(np.clip(6.1 * high / wide, 2.5, 7)) + 0.9) as page:
            matplotlib.rcParams["axes.grid"] = False  # `new_figure` puts it back.
            axes = page.add_subplot(facecolor=_BLIND)
            axes.set(xlim=self.area[:, 0], ylim=self.area[:, 1], xlabel="x (m)", ylabel="y (m)")
            # Only the paler part of the scale, so that sensors and their names stay legible.
            colours = matplotlib.colormaps["YlOrRd"](np.linspace(0, 0.75, len(levels) + 1))
            image = axes.imshow(
                np.ma.masked_invalid(self.rmse),
                matplotlib.colors.ListedColormap(colours),
                BoundaryNorm([0, *levels], len(colours), extend="max"),
                origin="lower",
                interpolation="nearest",
                extent=tuple(self.area.T.ravel()),
            )
            page.colorbar(image, ticks=levels, format="%g", shrink=0.85, label="least RMSE (m)")
            track_map.draw_network(axes, self.network, track_map.sensor_paths(self.network), GREY)
            track_map.draw_zones(axes, self.network)
            if np.isinf(self.rmse).any():
                key = Patch(facecolor=_BLIND, edgecolor=GREY, label="not observable")
                axes.legend(handles=[key], loc="upper right", frameon=True, framealpha=1)
            at = f", at z = {figure(self.height)} m" * (self.network.motion.dimensions == 3)
            axes.set_title(f"{literal(title, 24)}: best error from one scan of each sensor{at}")
            save(page, path)

    def _levels(self, most: int) -> Sequence[float]:
        """Round numbers that rise by equal factors over the bulk of the values."""
        finite = self.rmse[np.isfinite(self.rmse)]
        low, high = np.quantile(finite, (0.05, 0.97)) if len(finite) else (1.0, 1.0)
        return sorted({float(f"{level:.2g}") for level in np.geomspace(low, high, most + 1)[1:]})


def default_area(network: Network) -> Array:
    """Round the fixed sensors and the prior, with a margin."""
    points = [path[0] for path in track_map.sensor_paths(network).values()]
    if network.prior:
        points.append(np.array(network.prior.position[:2]))
    low, high = np.min(points, axis=0), np.max(points, axis=0)
    widest = (high - low).max()
    # Sensors in a line look out to its sides, so a thin area is widened.
    margin = np.maximum(0.25 * widest, (widest - (high - low)) / 2) if widest else _LONE_REACH
    return np.array([low - margin, high + margin])


def default_height(network: Network, area: Array) -> float:
    """The target's, if the file says it. In the sensors' plane ranges are blind, so else above."""
    if network.motion.dimensions == 3 and network.prior and len(network.prior.position) == 3:
        return network.prior.position[2]
    if network.motion.dimensions == 2 or network.motion.height:
        return network.motion.height
    highest = max(sensor.pose[0, 2] for sensor in network.sensors.values())
    return float(highest + 0.1 * (area[1] - area[0]).max())
