"""A solution's field lines, with the name of each part of the magnetosphere."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Wedge

from fempsr.model.surface import HEMISPHERES
from fempsr.plotting import maps, style
from fempsr.plotting.contours import sheet_within
from fempsr.plotting.window import Window, usual_scale
from fempsr.readers.solution_data import SolutionData

_PAPER = {"facecolor": "white", "edgecolor": "none", "pad": 1.5, "alpha": 0.9}


def sketch(axes: Axes, solution: SolutionData) -> None:
    scale = usual_scale(solution)
    window = Window(2.4 * scale, 0.95 * scale)
    lines = maps.field_lines(axes, solution, window, spacing=0.1, legend=False)
    (x, z), star = solution.separatrix(), solution.model.star_radius
    below, (tip, up) = np.array(solution.separatrix(hemisphere="south")), (x[-1], z[-1])
    axes.fill(*np.c_[[0, 0], [x, z], below[:, ::-1]], color=style.RED, alpha=0.1, linewidth=0)
    flank, caps = (
        np.abs(x - 0.88 * tip).argmin(),
        [solution.cap_edges(n) for n in HEMISPHERES],
    )
    for edges in caps:
        rim = Wedge(
            (0, 0), 1.12 * star, 90 - max(edges), 90 - min(edges), width=0.3 * star, zorder=4
        )
        axes.add_patch(rim).set_color(style.PURPLE)
    axes.plot(tip, up, "ko", markersize=4, zorder=5)

    label, half = partial(_label, axes, scale), np.radians(np.mean(caps[0]))
    label("polar cap", (0.2, 0.8), (1.1 * star * np.sin(half), 1.1 * star * np.cos(half)))
    label("star", (0.2, -0.8), (0.6 * star, -0.5 * star))
    inside = np.abs(below[0] - (star + tip) / 2).argmin()
    label("separatrix", (0.72, 0.8), (x[flank], z[flank]))
    label("closed zone", (0.7, -0.8), (below[0, inside], 0.7 * below[1, inside] + 0.3 * up))
    label("Y-point", (1.3, -0.36), (tip, up))
    if (light := solution.light_surface(0.65 * scale, 2)[0][-1]) < window.right:
        label("light cylinder", (1.42, -0.8), (light, -0.65 * scale))
    label("current sheet", (2.0, -0.36), sheet_within(solution, 1.85 * scale)[-1])
    label("open field lines", (1.7, 0.8))
    if not solution.model.is_ideal:
        for line in lines.at(solution.open_flux - solution.ecs_flux)[:1]:
            label(maps.LAST_ESCAPING, (1.95, 0.45), line[np.abs(line[:, 0] - 1.5 * scale).argmin()])


def _label(
    axes: Axes, scale: float, text: str, place: tuple[float, float], target: object = None
) -> None:
    place = scale * place[0], scale * place[1]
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
