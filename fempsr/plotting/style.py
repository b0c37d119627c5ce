"""The look of every figure, and saving one. No screen or pyplot is needed."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from fempsr.errors import InputError
from fempsr.model.validation import flag
from fempsr.runtime.files import StrPath, path_of, replacing

# Okabe and Ito's palette, which stays distinct under colour blindness.
ORANGE, SKY, GREEN = "#E69F00", "#56B4E9", "#009E73"
BLUE, RED, PURPLE = "#0072B2", "#D55E00", "#CC79A7"
GREY, OLIVE = "#666666", "#999933"
SERIES = (BLUE, RED, GREEN, PURPLE, ORANGE, SKY)

X_LABEL = r"$x\ [r_\mathrm{lc}]$"
POWER_UNIT = r"\mu^2\Omega^4/c^3"
ARCADE: dict[str, Any] = {"color": OLIVE, "linewidth": 1.1, "label": "arcade's edge"}
LIGHT_SURFACE = {"color": "k", "linestyle": "--", "linewidth": 0.7, "label": "light surface"}
OPAQUE_LEGEND: dict[str, Any] = {
    "frameon": True,
    "framealpha": 0.95,
    "edgecolor": "none",
    "fontsize": 8,
}

STYLE = {
    "font.size": 9,
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "axes.titlesize": 9,
    "axes.prop_cycle": cycler(color=SERIES),
    "lines.linewidth": 1.2,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,
}


@contextmanager
def journal_style() -> Iterator[None]:
    """A context, or a decorator, in which figures get the project's look."""
    with mpl.rc_context(STYLE):  # type: ignore[arg-type]
        yield


class Picture(Figure):
    """A figure that a notebook shows, with or without pyplot."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        with journal_style():
            self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def finished(figure: Figure, out: StrPath | None) -> Figure:
    if out is not None:
        save_figure(figure, out)
    return figure


@contextmanager
def canvas(
    ax: Axes | None, size: tuple[float, float], layout: Any = "constrained"
) -> Iterator[Axes]:
    """A new figure's axes, in the project's look; or the user's `ax`, which keep their own."""
    if ax is None:
        with journal_style():
            yield Picture(size, layout=layout).add_subplot()
    elif isinstance(ax, Axes):
        yield ax
    else:
        raise InputError(f"ax must be one set of Matplotlib axes, not {ax!r}")


def figure_of(axes: Axes) -> Figure:
    figure = axes.figure.figure  # That of a subfigure is the whole one.
    assert isinstance(figure, Figure)
    return figure


def chosen_title(title: object, usual: str) -> str:
    """The user's own text; or the `usual` one, unless it is turned off."""
    if isinstance(title, str):
        return title
    return usual if title is not None and flag("title", title) else ""


def save_figure(figure: Figure, path: StrPath) -> None:
    """Write a Matplotlib figure as PNG, PDF or SVG, making its folder if need be."""
    if path_of("the figure's file", path).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path} must end in .png, .pdf or .svg")
    with journal_style(), replacing(path) as draft:
        figure.savefig(draft, dpi=200)
