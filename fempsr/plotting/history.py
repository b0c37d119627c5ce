"""A pulsar's life in the P–Ṗ diagram."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fempsr.model import catalogue
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.polar_gap import death_power
from fempsr.model.timing import CATALOGUE_INERTIA
from fempsr.numerics.arrays import Array
from fempsr.plotting.style import BLUE, GREY, RED, canvas, chosen_title, figure_of
from fempsr.plotting.titles import typeset

_USUAL_VOLTAGE = 5e12
"""For the death line of a model that has no gap."""
_APART = 0.25
"""An age is marked once the track has run this many decades from the last mark."""
_AGE: dict[str, Any] = {
    "textcoords": "offset points",
    "fontsize": "small",
    "color": BLUE,
    "bbox": {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5},
}


def draw_history(
    track: Mapping[str, Array],
    marked: Mapping[str, Array],
    model: Magnetosphere,
    ax: Axes | None,
    title: bool | str,
) -> Figure:
    """From the columns of `SpinHistory.table`, for the whole life and for round ages."""
    period, slowing = track["period"], track["period_derivative"]
    known = [(e.period, e.period_derivative) for e in catalogue.entries() if e.period_derivative]
    listed = np.array([each for each in known if each[1] > 0]).T
    with canvas(ax, (4.8, 4.2)) as axes:
        axes.loglog(*listed, ".", color=GREY, markersize=3, label=catalogue.CREDIT)
        axes.plot(period, slowing, color=BLUE, label="the star's life")
        axes.plot(period[0], slowing[0], "*", color=BLUE, markersize=8, label="its birth")
        error = track["period_derivative_error"]
        axes.fill_between(period, slowing - error, slowing + error, color=BLUE, alpha=0.25)
        last = np.log10([period[0], slowing[0]])
        for age, *place in zip(
            *(marked[n] for n in ("age", "period", "period_derivative")), strict=True
        ):
            if math.dist(np.log10(place), last) > _APART:
                axes.plot(*place, "o", color=BLUE, markersize=3)
                axes.annotate(f"$10^{{{round(math.log10(age))}}}$ yr", tuple(place), (4, 4), **_AGE)
                last = np.log10(place)
        ends = np.array([min(1e-3, period[0] / 1.5), max(20, 3 * period[-1])])
        heights = min(1e-22, slowing.min() / 3), max(1e-10, 10 * slowing.max())
        voltage, inertia = model.gap_voltage or _USUAL_VOLTAGE, model.inertia or CATALOGUE_INERTIA
        line = death_power(voltage) * ends**3 / (4 * np.pi**2 * inertia)
        gap = f"for ${typeset(voltage)}$ V" + ("" if model.gap_voltage else " (not this star's)")
        axes.plot(ends, line, "--", color=RED, label=f"death line {gap}")
        axes.fill_between(ends, line, heights[0], color=RED, alpha=0.06, linewidth=0)
        axes.set(xlim=ends, ylim=heights, xlabel=r"$P$ [s]", ylabel=r"$\dot P$")
        axes.legend(loc="lower right", fontsize="small")
        axes.set_title(chosen_title(title, f"A star of ${typeset(model.b_star)}$ G"))
        return figure_of(axes)
