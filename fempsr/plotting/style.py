"""The look of every figure, and saving one. No screen or pyplot is needed."""

import io
import math
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from fempsr.errors import InputError
from fempsr.model.inputs import dipole, in_use
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.record import inputs_of
from fempsr.runtime.files import StrPath, path_of, replacing
from fempsr.solution.formatting import described

# Okabe and Ito's palette, which stays distinct under colour blindness.
ORANGE, SKY, GREEN = "#E69F00", "#56B4E9", "#009E73"
BLUE, RED, PURPLE = "#0072B2", "#D55E00", "#CC79A7"
GREY = "#666666"
SERIES = (BLUE, RED, GREEN, PURPLE, ORANGE, SKY)

X_LABEL, Z_LABEL = r"$x\ [r_\mathrm{lc}]$", r"$z\ [r_\mathrm{lc}]$"
POWER_UNIT = r"\mu^2\Omega^4/c^3"
LIGHT_SURFACE = {"color": "k", "linestyle": "--", "linewidth": 0.7, "label": "light surface"}
OPAQUE_LEGEND: dict[str, Any] = {"frameon": True, "framealpha": 0.95, "edgecolor": "none"}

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


def _typeset(value: float) -> str:
    mantissa, _, power = f"{value:.3g}".partition("e")
    return rf"{mantissa}\times10^{{{int(power)}}}".removeprefix(r"1\times") if power else mantissa


def kappa_label(model: Magnetosphere) -> str:
    if model.sheet is not None:
        return "custom sheet"
    return (
        r"$\kappa = \infty$" if math.isinf(model.kappa) else rf"$\kappa = {_typeset(model.kappa)}$"
    )


def model_label(model: Magnetosphere) -> str:
    width = "sharp separatrix" if model.is_sharp else f"separatrix width {model.separatrix_width:g}"
    sizes = rf"$x_\mathrm{{Y}} = {model.y_point:g}$, $r_* = {_typeset(model.star_radius)}$"
    extras = ["custom surface flux"] * (model.surface_flux is not dipole)
    extras += ["custom shear"] * (model.shear_profile is not None)
    record = inputs_of(model) | {"sheet_onset": None}
    extras += [
        f"{name.replace('_', ' ')} {described(name, record[name], 3)}".removesuffix(" true")
        for name in in_use(record)
    ]
    unbroken = ", ".join(each.replace(" ", "~") for each in extras)
    more = textwrap.fill(unbroken, 66).replace("~", " ")
    return f"{kappa_label(model)}, {sizes}, {width}\n{more}".strip()


def save_figure(figure: Figure, path: StrPath) -> None:
    if path_of("the figure's file", path).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path} must end in .png, .pdf or .svg")
    with journal_style(), replacing(path) as draft:
        figure.savefig(draft, dpi=200)
