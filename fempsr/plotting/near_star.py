"""A twist next to the star: its lines and their current, and what it does on the surface."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from fempsr.plotting import style
from fempsr.solution.closed_zone import twist_reach
from fempsr.solution.solution import Solution
from fempsr.solution.twist_budget import equatorial_flux


def near_star(solution: Solution) -> Figure:
    figure = style.Picture((7.6, 4.3))
    panels = figure.subplot_mosaic([["lines", "density"], ["lines", "turn"]], width_ratios=[1.5, 1])
    _lines(panels["lines"], solution)
    _surface(panels["density"], panels["turn"], solution)
    figure.suptitle(style.model_label(solution.model))
    return figure


def _lines(axes: Axes, solution: Solution) -> None:
    star, unit = solution.model.star_radius, equatorial_flux(solution.model)
    extent = 1.12 * (twist_reach(solution.state) or 5 * star) / star
    radius, theta = np.meshgrid(np.geomspace(1, 1.3 * extent, 260), np.linspace(0, np.pi, 401))
    x, z = radius * np.sin(theta), radius * np.cos(theta)
    psi = solution.fields(star * x, star * z).psi
    current = solution.current(psi) * star / unit
    norm = CenteredNorm(0, np.abs(current).max() or 1)
    image = axes.pcolormesh(
        x, z, current, cmap="RdBu_r", norm=norm, shading="gouraud", rasterized=True
    )
    label = r"current $I\ [\Psi_\mathrm{eq}/r_*]$"
    axes.figure.colorbar(image, ax=axes, label=label, shrink=0.85, pad=0.02)
    axes.contour(
        x,
        z,
        psi / unit,
        np.linspace(0.03, 0.97, 24) ** 1.5 * psi.max() / unit,
        colors="0.15",
        linewidths=0.4,
    )
    axes.add_patch(Circle((0, 0), 1, color="0.35", zorder=3))
    axes.set(xlim=(0, extent), ylim=(-0.6 * extent, 0.6 * extent), aspect=1)
    axes.set(xlabel=r"$x\ [r_*]$", ylabel=r"$z\ [r_*]$")


def _surface(density: Axes, turn: Axes, solution: Solution) -> None:
    star, degrees = solution.model.star_radius, np.linspace(0.1, 89.9, 240)
    sin, cos = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
    found = solution.fields(star * sin, star * cos)
    outward = (found.J_x * sin + found.J_z * cos) * star**3 / equatorial_flux(solution.model)
    density.axhline(0, color=style.GREY, linewidth=0.5)
    density.plot(degrees, outward)
    density.set(
        xlim=(0, 90), ylabel=r"$J_r\ [c\Psi_\mathrm{eq}/r_*^3]$", xlabel=r"colatitude $[^\circ]$"
    )
    turn.plot(degrees, solution.twist_angle(found.psi), color=style.RED)
    turn.set(
        xlim=(0, 90), xlabel=r"colatitude $[^\circ]$", ylabel=r"turn between the feet $[^\circ]$"
    )
