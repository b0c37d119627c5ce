"""A solution's field lines, with the name of each part of the magnetosphere."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Wedge

from fempsr.plotting import maps, style
from fempsr.plotting.window import Window
from fempsr.solution.solution import Solution

_WINDOW = Window(2.4, 0.95)
_PAPER = {"facecolor": "white", "edgecolor": "none", "pad": 1.5, "alpha": 0.9}


def sketch(axes: Axes, solution: Solution) -> None:
    lines = maps.field_lines(axes, solution, _WINDOW, spacing=0.1, legend=False)
    (x, z), star = solution.separatrix(), solution.model.star_radius
    axes.fill(np.r_[0, x, x[::-1]], np.r_[0, z, -z[::-1]], color=style.RED, alpha=0.1, linewidth=0)
    cap, tip, top = solution.polar_cap_angle, x[-1], z.argmax()
    flank = np.abs(x - 0.88 * tip).argmin()
    for start in (90 - cap, -90):
        rim = Wedge((0, 0), 1.12 * star, start, start + cap, width=0.3 * star, zorder=4)
        axes.add_patch(rim).set_color(style.PURPLE)
    axes.plot(tip, 0, "ko", markersize=4, zorder=5)

    label, half = partial(_label, axes), np.radians(cap / 2)
    label("polar cap", (0.2, 0.8), (1.1 * star * np.sin(half), 1.1 * star * np.cos(half)))
    label("star", (0.2, -0.8), (0.6 * star, -0.5 * star))
    label("separatrix", (0.72, 0.8), (x[flank], z[flank]))
    label("closed zone", (0.7, -0.8), ((star + tip) / 2, -0.4 * z[top]))
    label("Y-point", (1.3, -0.36), (tip, 0))
    label("light cylinder", (1.42, -0.8), (solution.light_surface(0.65, 2)[0][-1], -0.65))
    label("current sheet", (2.0, -0.36), (1.85, 0))
    label("open field lines", (1.7, 0.8))
    if not solution.model.is_ideal:
        for line in lines.at(solution.open_flux - solution.ecs_flux)[:1]:
            label(maps.LAST_ESCAPING, (1.95, 0.45), line[np.abs(line[:, 0] - 1.5).argmin()])


def _label(axes: Axes, text: str, place: tuple[float, float], target: object = None) -> None:
    pointer = {"arrowstyle": "-|>", "color": "k", "linewidth": 0.8, "shrinkA": 0, "shrinkB": 1}
    axes.annotate(
        text,
        place if target is None else target,  # type: ignore[arg-type]
        place,
        arrowprops=None if target is None else pointer,
        bbox=_PAPER,
        fontsize="large",
        horizontalalignment="center",
        verticalalignment="center",
        zorder=6,
    )
