"""The five figures of Contopoulos, Pétri & Stefanou (2020)."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from fempsr import fits
from fempsr.errors import InputError
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.plotting import maps, style
from fempsr.plotting.kinds import draw
from fempsr.plotting.profiles import RADII
from fempsr.plotting.titles import kappa_label
from fempsr.plotting.window import Window
from fempsr.solution.solution import Solution
from fempsr.solution.solving import solve

KAPPAS = (math.inf, 40, 8, 4, 2, 1)


def solve_cases(
    separatrix_width: float | str = 0.05, progress: Callable[[str], None] | None = None
) -> list[Solution]:
    """Solve the paper's six magnetospheres, at κ = inf, 40, 8, 4, 2 and 1."""
    solutions: list[Solution] = []
    for kappa in KAPPAS:
        model = Magnetosphere(kappa, separatrix_width=separatrix_width)  # type: ignore[arg-type]
        solutions.append(solve(model, start=solutions[-1] if solutions else None))
        if progress:
            progress(f"kappa = {kappa:g}: open flux {solutions[-1].open_flux:.4f}")
    return solutions


def all_figures(solutions: Sequence[Solution]) -> Iterator[tuple[str, Figure]]:
    """The figures of `solve_cases`, by name."""
    example = solutions[KAPPAS.index(2)]
    yield "figure1_magnetosphere", draw(example, "field-lines")
    yield "figure2_y_point", draw(example, "y-point")
    yield "figure3_orbits", orbits()
    yield "figure4_multiplicities", multiplicities(solutions)
    yield "figure5_poynting_flux", poynting_flux(solutions)


@style.journal_style()
def orbits() -> Figure:
    """Draw the straight orbits in the sheet, seen from above: the paper's figure 3."""
    figure = style.Picture((7.2, 3.3))
    for axes, sign in zip(figure.subplots(1, 2, sharey=True), (1, -1), strict=True):
        _orbit_panel(axes, sign)
        axes.label_outer()
    return figure


@style.journal_style()
def multiplicities(solutions: Sequence[Solution]) -> Figure:
    """Draw each solution's field lines in a panel of its own: the paper's figure 4."""
    solutions = _listed(solutions)
    columns = min(len(solutions), 2)
    rows = -(-len(solutions) // columns)
    figure = style.Picture((1.2 + 3 * columns, 0.6 + 2.6 * rows))
    for place, solution in enumerate(solutions, start=1):
        axes = figure.add_subplot(rows, columns, place)
        maps.field_lines(axes, solution, Window(), legend=False)
        share = solution.dissipated_fraction
        axes.set_title(rf"{kappa_label(solution.model)}, $\eta = {share:.3g}$")
        if place + columns <= len(solutions):
            axes.tick_params(labelbottom=False)
            axes.set_xlabel("")
        if (place - 1) % columns:
            axes.tick_params(labelleft=False)
            axes.set_ylabel("")
    entries = {
        label: handle
        for each in figure.axes
        for handle, label in zip(*each.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=2 * columns)
    return figure


def poynting_flux(solutions: Sequence[Solution], *, ax: Axes | None = None) -> Figure:
    """Draw the power through spheres, beside the paper's fit: its figure 5.

    The unit is the first solution's spin-down.
    """
    solutions = _listed(solutions)
    first, unit = kappa_label(solutions[0].model), solutions[0].spin_down
    with style.canvas(ax, (5.0, 3.8)) as axes:
        axes.set(xlabel=r"$r\ [r_\mathrm{lc}]$", xlim=(0.5, 5))
        axes.set_ylabel(rf"$\dot E(r)\,/\,\dot E$({first})")
        for solution, colour in zip(solutions, cycle(style.SERIES)):
            flux = solution.poynting_flux(RADII) / unit
            axes.plot(RADII, flux, color=colour, label=kappa_label(solution.model))
            fit = fits.poynting_power(RADII, solution.model.kappa, solution.spin_down / unit)
            axes.plot(RADII, fit, "--", color=colour, linewidth=0.8)
        axes.plot([], [], "k--", linewidth=0.8, label=r"fit, from each one's $\dot E$")
        axes.legend(loc="lower left")
    return style.figure_of(axes)


def _listed(solutions: Sequence[Solution]) -> list[Solution]:
    listed = list(solutions) if isinstance(solutions, Iterable) else [solutions]
    if not listed or not all(isinstance(each, Solution) for each in listed):
        raise InputError(f"this picture takes a list of one or more solutions, not {solutions!r}")
    return listed


def _orbit_panel(axes: Axes, sign: int) -> None:
    """Positrons for `sign` 1, electrons for −1."""
    axes.add_patch(Circle((0, 0), 1, fill=False, linestyle="--", linewidth=0.8))
    axes.add_patch(Circle((0, 0), 0.1, color="0.2"))
    colour, x = style.SKY if sign > 0 else style.GREEN, 2.2
    radial, azimuthal = sign * fits.radial_velocity(x), fits.azimuthal_velocity(x)
    # In the complex plane: the velocity at the point x, and where its line touches x = 1.
    velocity = complex(radial, azimuthal)
    touch = x - sign * math.sqrt(x**2 - 1) * velocity
    for turn in np.exp(2j * np.pi * np.arange(8) / 8):
        line = turn * (touch + sign * velocity * np.array([0, 4]))
        axes.plot(line.real, line.imag, color=colour, linewidth=2.4 if turn == 1 else 0.7)
    arrows = (
        (velocity, r"$v$", "k"),
        (complex(radial, 0), r"$v_r$", style.GREY),
        (complex(0, azimuthal), r"$v_\phi$", style.GREY),
    )
    for step, label, shade in arrows:
        _labelled_arrow(axes, x, 0.9 * step, label, shade)
    where = touch + sign * 0.9 * velocity
    _labelled_arrow(axes, where, 0.6 * where / abs(where), r"$E_r$", style.RED)
    spin = 0.4 * np.exp(1j * np.linspace(0.3, 2.4))
    axes.plot(spin.real, spin.imag, "k")
    _labelled_arrow(axes, spin[-1], 0.5j * spin[-1], r"$\Omega$", "k")
    axes.text(0, -0.55, "light cylinder", horizontalalignment="center")
    axes.set(xlim=(-1.7, 3.4), ylim=(-2.1, 2.1), aspect=1)
    axes.set(xlabel=r"$X\ [r_\mathrm{lc}]$", ylabel=r"$Y\ [r_\mathrm{lc}]$")
    axes.set_title("positrons, outward" if sign > 0 else "electrons, inward")


def _labelled_arrow(axes: Axes, tail: complex, step: complex, label: str, colour: str) -> None:
    head = tail + step
    maps.arrow(axes, (tail.real, tail.imag), (head.real, head.imag), colour)
    beside = head + step / abs(step) * (0.12 + 0.17j)
    axes.text(beside.real, beside.imag, label, color=colour, ha="center", va="center")
