"""Panels for a star that is far smaller than its light cylinder."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from fempsr.plotting import style
from fempsr.plotting.maps import window_of
from fempsr.plotting.window import Window
from fempsr.solution.solution import Solution

_SHARES = np.linspace(0.1, 0.9, 9) ** 2


def cap_close_up(axes: Axes, solution: Solution, extent: object = None) -> None:
    """The lines that leave the polar cap, and their current. In metres if the star is known.

    `extent` is the distance from the axis.
    """
    model, cap = solution.model, np.radians(solution.polar_cap_angle)
    star, width = model.star_radius, model.star_radius * np.sin(cap)
    unit, name = (
        (width, r"r_\mathrm{pc}")
        if model.radius is None
        else (star / model.radius * 100, r"\mathrm{m}")
    )
    if extent is not None:
        width = solution.converter().length("extent", extent, width / 100, 1.9 * star) / 1.9
    theta = np.linspace(0, min(2.2 * np.arcsin(width / star), np.pi / 2), 330)
    radius = star + width * np.linspace(0, 3, 120)[:, None]
    x, z = radius * np.sin(theta), radius * np.cos(theta)
    found, across, up = solution.fields(x, z), x / unit, (z - star) / unit
    outward = found.J_x * np.sin(theta) + found.J_z * np.cos(theta)
    norm = CenteredNorm(0, 1)
    for side in (1, -1):
        image = axes.pcolormesh(
            side * across,
            up,
            outward / np.abs(outward[0, 0]),
            shading="gouraud",
            cmap="RdBu_r",
            norm=norm,
            rasterized=True,
        )
        levels = np.r_[_SHARES, np.linspace(1.1, 2.1, 11) ** 2] * solution.open_flux
        axes.contour(side * across, up, found.psi, levels, colors="0.2", linewidths=0.4)
        axes.contour(side * across, up, found.psi, [solution.open_flux], colors="k", linewidths=1.4)
        axes.fill_between(
            side * across[0], up[0], up.min() - width / unit, color="0.35", linewidth=0.5
        )
    axes.figure.colorbar(
        image, ax=axes, label=r"$J_r$, in units of its size at the pole", shrink=0.8
    )
    edge = min(1.9 * width, star) / unit
    axes.set(xlim=(-edge, edge), ylim=(up[0].min() - 0.2 * width / unit, 2 * width / unit))
    axes.set(xlabel=rf"$x\ [{name}]$", ylabel=rf"height above the pole $[{name}]$")


def log_radius(axes: Axes, solution: Solution, extent: object = None) -> None:
    """The whole magnetosphere, against the logarithms of the radius and the colatitude."""
    star, cap = solution.model.star_radius, solution.polar_cap_angle
    window = window_of(solution, extent, lambda _: Window(10, 10))
    radius, theta = np.meshgrid(
        np.geomspace(star, window.right, 400), np.geomspace(cap / 12, 90, 400)
    )
    angle = np.radians(theta)
    share = solution.fields(radius * np.sin(angle), radius * np.cos(angle)).psi / solution.open_flux
    closed = np.geomspace(1, max(share.max(), 1.1), 12)[1:-1]
    axes.contour(
        window.shown(radius),
        theta,
        np.log(share),
        np.log(np.r_[_SHARES, closed]),
        colors="0.35",
        linewidths=0.4,
        linestyles="-",
    )
    for (x, z), look in (
        (solution.separatrix(2000), {"color": style.RED, "linewidth": 1.6, "label": "separatrix"}),
        (solution.light_surface(window.right), style.LIGHT_SURFACE),
    ):
        axes.plot(window.shown(np.hypot(x, z)), np.degrees(np.arctan2(x, z)), **look)  # type: ignore[arg-type]
    axes.set(
        xscale="log",
        yscale="log",
        xlim=window.shown(np.array([star, window.right])),
        ylim=(90, cap / 12),
    )
    axes.set(xlabel=window.unit.label("r"), ylabel=r"colatitude $[^\circ]$")
    axes.legend(loc="upper right", **style.OPAQUE_LEGEND)
