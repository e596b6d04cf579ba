"""One look for every figure. The colours are Okabe and Ito's, and each has its own marker and
dash as well, so that they read in grey."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from labctl import units

COLOURS = {"pp": "#0072B2", "cp": "#D55E00", "pc": "#009E73", "cc": "#CC79A7"}
MARKERS = {"pp": "o", "cp": "s", "pc": "^", "cc": "D"}
DASHES = {"pp": "-", "cp": "--", "pc": "-.", "cc": ":"}
HATCHES = {"pp": "", "cp": "////", "pc": "\\\\\\\\", "cc": "xxxx"}
INK, FAINT = "#222222", "#9a9a9a"


def new_figure(columns: int = 1) -> tuple[Figure, list[Axes]]:
    """A figure that pyplot knows nothing of, so it needs no screen and no closing."""
    figure = Figure(figsize=(5.2 * columns, 4.0), layout="constrained")
    panels = list(figure.subplots(1, columns, squeeze=False)[0])
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#e8e8e8", linewidth=0.6)
        panel.set_axisbelow(True)
    return figure, panels


def set_title(panel: Axes, text: str, simulated: bool = False) -> None:
    """Users' text stays text: a dollar sign starts no formula."""
    text += " (simulated)" if simulated else ""
    panel.set_title(text, loc="left", fontsize=11, parse_math=False)


def shown(values: Any, kind: units.Kind, system: units.System = "si") -> Any:
    scale, offset, _ = units.for_display(kind, system)
    return values * scale + offset


def label(name: str, kind: units.Kind, system: units.System = "si") -> str:
    return f"{name} ({units.for_display(kind, system)[2]})"
