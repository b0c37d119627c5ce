"""Panels that show the meridional plane."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, SymLogNorm
from matplotlib.patches import Circle

from fempsr.field.sampling import cell_outlines
from fempsr.meshing.subdivision import Subdivision
from fempsr.meshing.tags import Boundary
from fempsr.numerics.arrays import Array
from fempsr.plotting import style
from fempsr.plotting.lines import FieldLines
from fempsr.solution.solution import Solution

Window = tuple[float, float, float, float]
"""The least and greatest x, then z."""

WIDE: Window = (0, 3, -1.1, 1.1)
TAG_COLOURS = dict(
    zip(
        Boundary,
        (
            "k",
            style.GREY,
            style.GREEN,
            style.SKY,
            style.ORANGE,
            style.PURPLE,
            style.BLUE,
            style.RED,
        ),
        strict=True,
    )
)


def field_lines(
    axes: Axes,
    solution: Solution,
    window: Window = WIDE,
    spacing: float = 0.05,
    legend: bool = True,
) -> FieldLines:
    """Lines `spacing` apart in Ψ, with the separatrix, the last open line and the sheet."""
    lines = FieldLines(solution, 1.02 * np.hypot(window[1], max(-window[2], window[3])))
    # Deep in the closed zone, evenly spaced lines would merge into black.
    spacing *= 10.0 ** round(np.log10(solution.open_flux / 1.3))  # For a user's own scale.
    even = np.arange(spacing, 1.6 * solution.open_flux, spacing)
    levels = np.r_[even, even[-1] + spacing * np.cumsum(1.25 ** np.arange(1, 24))]
    thin = [piece for level in levels for piece in lines.at(level)]
    _mirrored(axes, thin, color="0.35", linewidth=0.35)
    separatrix = np.c_[solution.separatrix()]
    _mirrored(axes, [separatrix], color=style.RED, linewidth=1.6, label="separatrix")
    if not solution.model.is_ideal:
        last_open = lines.at(solution.open_flux - solution.ecs_flux)
        _mirrored(axes, last_open, color=style.BLUE, linewidth=1.6, label="last open line")
    sheet = [separatrix[-1, 0], window[1]]
    axes.plot(sheet, [0, 0], color=style.ORANGE, linewidth=2.2, label="current sheet")
    _frame(axes, solution, window)
    if legend:
        axes.legend(loc="upper right", **style.OPAQUE_LEGEND)
    return lines


def y_point(axes: Axes, solution: Solution) -> None:
    """The tip of the closed zone, with the flows that feed the sheet."""
    tip = solution.separatrix(2)[0][-1]
    lines = field_lines(axes, solution, (tip - 0.25, 1.75, -0.3, 0.3), spacing=0.01, legend=False)
    if not solution.model.is_ideal:
        for share in (0.15, 0.35, 0.55):
            for line in lines.at(solution.open_flux - share * solution.ecs_flux)[:1]:
                _pair_arrows(axes, line)
        for x in (1.2, 1.4, 1.6):
            arrow(axes, (x - 0.07, 0.012), (x + 0.07, 0.012), style.SKY)
            arrow(axes, (x + 0.07, -0.012), (x - 0.07, -0.012), style.GREEN)
        for label, colour in (("pairs", "k"), ("positrons", style.SKY), ("electrons", style.GREEN)):
            axes.plot([], [], color=colour, marker=">", markersize=4, label=label)
    axes.legend(loc="upper right", ncols=2, **style.OPAQUE_LEGEND)


def charge_density(axes: Axes, solution: Solution) -> None:
    x, z = np.meshgrid(np.linspace(*WIDE[:2], 500), np.linspace(*WIDE[2:], 400))
    density = solution.fields(x, z).charge_density
    norm = SymLogNorm(0.01, vmin=-30, vmax=30)
    image = axes.pcolormesh(x, z, density, cmap="RdBu_r", norm=norm, rasterized=True)
    label = r"$\rho\ [B_\mathrm{lc}/r_\mathrm{lc}]$"
    ticks = [-10, -1, -0.1, 0, 0.1, 1, 10]
    axes.figure.colorbar(
        image, ax=axes, label=label, ticks=ticks, extend="both", shrink=0.8, pad=0.02
    )
    _mirrored(axes, [np.c_[solution.separatrix()]], color="k", linewidth=0.7)
    _frame(axes, solution, WIDE)


def error(axes: Axes, solution: Solution) -> None:
    """The poloidal field's relative error at every scale, over the mesh."""
    star, top = solution.model.star_radius, 10.0
    radius, theta = np.meshgrid(np.geomspace(star, top, 170), np.linspace(0, np.pi / 2, 100))
    points = radius * np.sin(theta), radius * np.cos(theta)
    found, errors = solution.fields(*points), solution.field_errors(*points)
    share = (np.hypot(errors.B_x, errors.B_z) / np.hypot(found.B_x, found.B_z)).clip(1e-12, 1)
    norm = LogNorm(np.percentile(share, 2), np.percentile(share, 99.9))
    image = axes.pcolormesh(
        radius,
        np.degrees(theta),
        share,
        cmap="magma_r",
        norm=norm,
        shading="gouraud",
        rasterized=True,
    )
    axes.figure.colorbar(image, ax=axes, label="relative error of the poloidal $B$", extend="both")
    x, z = cell_outlines(solution.state, Subdivision(1), 6).reshape(-1, 6, 2).transpose(2, 0, 1)
    edges = np.stack([np.hypot(x, z), np.degrees(np.arctan2(x, z))], axis=-1)
    axes.add_collection(LineCollection(list(edges), color="0.4", linewidth=0.12))
    axes.set(xscale="log", xlim=(star, top), ylim=(90, 0))
    axes.set(xlabel=r"$r\ [r_\mathrm{lc}]$", ylabel=r"colatitude $[^\circ]$")


def mesh(axes: Axes, solution: Solution) -> None:
    """The undivided mesh, with its curved edges and their tags."""
    base = solution.state.flux.mesh
    edges = cell_outlines(solution.state, Subdivision(1), 6)
    edges, tags = edges.reshape(-1, *edges.shape[2:]), base.side_tags.ravel()
    axes.add_collection(LineCollection(list(edges), color="0.5", linewidth=0.3))
    for tag, colour in TAG_COLOURS.items():
        if tag is not Boundary.OUTER_ARC and (tags == tag).any():
            name = tag.name.lower().replace("_", " ")
            axes.add_collection(LineCollection(list(edges[tags == tag]), color=colour, label=name))
    axes.set(
        xlim=(-0.03, 3), ylim=(-0.03, 2.1), xlabel=style.X_LABEL, ylabel=style.Z_LABEL, aspect=1
    )
    axes.legend(loc="upper right", **style.OPAQUE_LEGEND)


def _mirrored(axes: Axes, lines: list[Array], **looks: object) -> None:
    axes.add_collection(LineCollection([*lines, *(line * [1, -1] for line in lines)], **looks))  # type: ignore[arg-type]


def _frame(axes: Axes, solution: Solution, window: Window) -> None:
    axes.add_patch(Circle((0, 0), solution.model.star_radius, color="0.2", zorder=3))
    x, z = solution.light_surface(1.5 * max(-window[2], window[3]))
    axes.plot(np.r_[x[::-1], x], np.r_[-z[::-1], z], **style.LIGHT_SURFACE)  # type: ignore[arg-type]
    axes.set(xlim=window[:2], ylim=window[2:], xlabel=style.X_LABEL, ylabel=style.Z_LABEL, aspect=1)


def _pair_arrows(axes: Axes, line: Array) -> None:
    remaining = np.r_[np.cumsum(np.hypot(*np.diff(line, axis=0).T)[::-1])[::-1], 0]
    beyond = max(line[-1, 0] - 0.8, 0.2)
    for distance in (0.6 * beyond, 0.6 * beyond + 0.2):
        tail, head = (line[np.abs(remaining - at).argmin()] for at in (distance, distance - 0.06))
        for side in (1, -1):
            arrow(axes, (tail[0], side * tail[1]), (head[0], side * head[1]), "k")


def arrow(axes: Axes, tail: tuple[float, float], head: tuple[float, float], colour: str) -> None:
    look = {"arrowstyle": "-|>", "color": colour, "linewidth": 1.4, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", head, tail, arrowprops=look)
