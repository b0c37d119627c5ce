"""The look of every figure, and saving one. No screen or pyplot is needed."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from fempsr.conditions import dipole
from fempsr.errors import InputError
from fempsr.files import StrPath, replacing
from fempsr.model import Magnetosphere

# Okabe and Ito's palette, which stays distinct under colour blindness.
ORANGE, SKY, GREEN = "#E69F00", "#56B4E9", "#009E73"
BLUE, RED, PURPLE = "#0072B2", "#D55E00", "#CC79A7"
GREY = "#666666"
SERIES = (BLUE, RED, GREEN, PURPLE, ORANGE, SKY)

X_LABEL, Z_LABEL = r"$x\ [r_\mathrm{lc}]$", r"$z\ [r_\mathrm{lc}]$"
POWER_UNIT = r"\mu^2\Omega^4/c^3"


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


def kappa_label(model: Magnetosphere) -> str:
    if model.sheet is not None:
        return "custom sheet"
    return r"$\kappa = \infty$" if math.isinf(model.kappa) else rf"$\kappa = {model.kappa:g}$"


def model_label(model: Magnetosphere) -> str:
    width = "sharp separatrix" if model.is_sharp else f"separatrix width {model.separatrix_width:g}"
    sizes = rf"$x_\mathrm{{Y}} = {model.y_point:g}$, $r_* = {model.star_radius:g}$"
    star = "" if model.surface_flux is dipole else ", custom surface flux"
    return f"{kappa_label(model)}, {sizes}, {width}{star}"


def save_figure(figure: Figure, path: StrPath) -> None:
    if Path(path).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path} must end in .png, .pdf or .svg")
    with journal_style(), replacing(path) as draft:
        figure.savefig(draft, dpi=200)
