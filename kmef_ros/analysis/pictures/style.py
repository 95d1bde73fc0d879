"""The look that all pictures share, and how they are saved."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kmef_ros.errors import InputError
from kmef_ros.io.names import one_line
from kmef_ros.io.output import whole_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# From Okabe and Ito's colours, which stay apart for colour-blind eyes.
ESTIMATE, SENSOR, RIVAL, READING = "#d55e00", "#0072b2", "#9b4f96", "#56b4e9"
INK, GREY, PALE, GRID = "#222222", "#777777", "#d5d9de", "#eef0f2"
# For tracks: more of theirs and of Paul Tol's, without the sensors' and readings' blues.
TRACKS = (ESTIMATE, "#009e73", "#aa4499", "#e69f00", "#332288", "#999933", "#ee6677", "#882255")
OCCUPIED = "#f0c419"  # a zone

_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_STYLE: dict[str, Any] = {
    "font.size": 9,
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": GRID,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "legend.handlelength": 1.6,
    "legend.columnspacing": 1.2,
    "figure.constrained_layout.w_pad": 0.12,
    "figure.constrained_layout.h_pad": 0.07,
    "agg.path.chunksize": 10_000,  # Agg refuses a very long line in one piece.
}


@contextmanager
def new_figure(width: float, height: float, dpi: float = 130) -> Iterator["Figure"]:
    """A figure, in inches, that needs no display and ignores the user's matplotlibrc."""
    import matplotlib.style
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes, which is all that can be done.
        warnings.filterwarnings("ignore", message=".*([Gg]lyph|does not support .* natively)")
        figure = Figure(figsize=(width, height), dpi=dpi, constrained_layout=True)
        FigureCanvasAgg(figure)
        yield figure


def picture_format(path: str | Path) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in _FORMATS:
        raise InputError(f"{path}: a picture's name must end in one of {', '.join(_FORMATS)}")
    return suffix[1:]


def save(figure: "Figure", path: str | Path) -> None:
    with whole_file(path, binary=True) as file:
        figure.savefig(file, format=picture_format(path))


def literal(text: str, longest: int = 20) -> str:
    """A user's text, cut to fit, that matplotlib will not take for a formula."""
    text = one_line(text)
    return (text if len(text) <= longest else f"{text[: longest - 1]}…").replace("$", r"\$")
