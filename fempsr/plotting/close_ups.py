"""Panels for a star that is far smaller than its light cylinder."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from fempsr.model.surface import SENSES, hemisphere_number
from fempsr.numerics.arrays import Array
from fempsr.plotting import style
from fempsr.plotting.contours import ARCADE_EDGE, has_ring, separatrices
from fempsr.plotting.maps import window_of
from fempsr.plotting.window import Window
from fempsr.readers.solution_data import SolutionData

_SHARES = np.linspace(0.1, 0.9, 9) ** 2


def cap_close_up(
    axes: Axes, solution: SolutionData, extent: object = None, hemisphere: str = "north"
) -> None:
    """The lines that leave the polar cap, and their current. In metres if the star is known.

    The picture is upright at the pole, or in the middle of a ring. `extent` is the distance from
    there.
    """
    model, sense = solution.model, SENSES[hemisphere_number(hemisphere)]
    first, rim = np.radians(90 - sense * (90 - np.array(solution.cap_edges(hemisphere))))
    middle, star = (first + rim) / 2 * (first > 0), model.star_radius
    width = star * np.sin(min(rim - middle, np.pi / 2))
    unit, name = (
        (width, r"r_\mathrm{pc}")
        if model.radius is None
        else (star / model.radius * 100, r"\mathrm{m}")
    )
    if extent is not None:
        width = solution.converter().length("extent", extent, width / 100, 1.9 * star) / 1.9
    aside = min(2.2 * np.arcsin(width / star), np.pi / 2) * np.linspace(-1, 1, 659)
    theta, radius = middle + aside, star + width * np.linspace(0, 3, 120)[:, None]
    sin, cos = np.abs(np.sin(theta)), sense * np.cos(theta)
    found = solution.fields(radius * sin, radius * cos)
    across, up = radius * np.sin(aside) / unit, (radius * np.cos(aside) - star) / unit
    outward = found.J_x * sin + found.J_z * cos
    inner_half = np.abs(solution.polar_cap(40, hemisphere, pulsar=False).J_r[:20])
    usual = inner_half[inner_half.argmax() if middle else 0] or 1
    image = axes.pcolormesh(
        across,
        up,
        outward / usual,
        shading="gouraud",
        cmap="RdBu_r",
        norm=CenteredNorm(0, 1),
        rasterized=True,
    )
    shares = np.r_[_SHARES, np.linspace(1.1, 2.1, 11) ** 2]
    if middle:
        shares = np.arange(-30, 31) / 6
    lines = across, up, found.psi / solution.open_flux
    axes.contour(*lines, shares, colors="0.2", linewidths=0.4, linestyles="-")
    axes.contour(*lines, [0, 1] if middle else [1], colors="k", linewidths=1.4)
    axes.fill_between(across[0], up[0], up.min() - width / unit, color="0.35", linewidth=0.5)
    size = "peak in the ring" if middle else "size at the pole"
    axes.figure.colorbar(image, ax=axes, label=rf"$J_r$, in units of its {size}", shrink=0.8)
    edge = min(1.9 * width, star) / unit
    axes.set(xlim=(-edge, edge), ylim=(up[0].min() - 0.2 * width / unit, 2 * width / unit))
    way = f"across the {hemisphere}ern ring, away from the pole"
    axes.set_xlabel(rf"{way} $[{name}]$" if middle else rf"$x\ [{name}]$")
    axes.set_ylabel(rf"height above the {'ring' if middle else 'pole'} $[{name}]$")


def log_radius(axes: Axes, solution: SolutionData, extent: object = None) -> None:
    """The whole magnetosphere, against the logarithms of the radius and of the angle from the
    nearer pole."""
    star, is_whole = solution.model.star_radius, solution.state.is_whole
    window = window_of(solution, extent, Window.whole)
    least = min(
        np.degrees(np.arctan2(x, np.abs(z))).min()
        for x, z in map(np.transpose, separatrices(solution))
    )
    theta = np.geomspace(least / 12, 90, 400)
    theta = np.r_[theta, 180 - theta[-2::-1]] if is_whole else theta
    radius, theta = np.meshgrid(np.geomspace(star, window.right, 400), theta)
    angle = np.radians(theta)
    share = solution.fields(radius * np.sin(angle), radius * np.cos(angle)).psi / solution.open_flux
    levels = np.r_[_SHARES, np.geomspace(1, max(share.max(), 1.1), 12)[1:-1]]
    axes.contour(
        window.shown(radius),
        theta,
        np.arcsinh(1e3 * share),
        np.arcsinh(1e3 * np.r_[-levels[::-2], levels]),
        colors="0.35",
        linewidths=0.4,
        linestyles="-",
    )
    if has_ring(solution):
        edge = window.shown(radius), theta, share, [ARCADE_EDGE]
        axes.contour(*edge, colors=style.OLIVE, linewidths=1.1, linestyles="-")
        axes.plot([], [], **style.ARCADE)
    light = np.c_[solution.light_surface(window.right)]
    branches = separatrices(solution, 2000)
    rim = np.concatenate([branches[0], *(each[::-1] for each in branches[1:])])
    for (x, z), look in (
        (rim.T, {"color": style.RED, "linewidth": 1.6, "label": "separatrix"}),
        ((np.r_[light[::-1] * [1, -1], light] if is_whole else light).T, style.LIGHT_SURFACE),
    ):
        axes.plot(window.shown(np.hypot(x, z)), np.degrees(np.arctan2(x, z)), **look)  # type: ignore[arg-type]
    axes.set(
        xscale="log",
        yscale="log",
        xlim=window.shown(np.array([star, window.right])),
    )
    if is_whole:
        axes.set_yscale("function", functions=(_from_poles, _colatitude))
        ticks = 10.0 ** np.arange(np.ceil(np.log10(least / 12)), 2)
        axes.set_yticks(every := np.r_[ticks, 90, 180 - ticks], [f"{each:g}" for each in every])
    axes.set_ylim(theta.max(), theta.min())
    axes.set(xlabel=window.unit.label("r"), ylabel=r"colatitude $[^\circ]$")
    axes.legend(loc="upper right", **style.OPAQUE_LEGEND)


def _from_poles(degrees: Array) -> Array:
    return np.log(np.tan(np.radians(np.clip(degrees, 1e-9, 180 - 1e-9)) / 2))


def _colatitude(from_poles: Array) -> Array:
    return np.degrees(2 * np.arctan(np.exp(from_poles)))
