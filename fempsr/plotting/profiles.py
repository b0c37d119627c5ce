"""Panels that show a solution's profiles."""

import numpy as np
from matplotlib.axes import Axes

from fempsr.emission import fits
from fempsr.plotting import style
from fempsr.solution.solution import Solution

_ALONG_SHEET = 1 + 4 * np.linspace(0.01, 1, 200) ** 2
RADII = np.r_[0.5, 0.75, 1 + 4 * np.linspace(0.02, 1, 40) ** 2]


def current(axes: Axes, solution: Solution) -> None:
    open_flux = solution.open_flux
    psi = open_flux * np.linspace(0, 1, 300)
    beyond = open_flux * (1 + np.linspace(1e-9, max(0.08, solution.model.separatrix_width), 80))
    axes.plot(np.r_[psi, beyond], solution.current(np.r_[psi, beyond]), label="solution")
    axes.plot(psi, psi * (2 - psi / open_flux), "--", color=style.GREY, label="split monopole")
    axes.set(xlabel=r"$\Psi\ [B_\mathrm{lc}r_\mathrm{lc}^2]$", xlim=(0, beyond[-1]), ylim=(0, None))
    axes.set_ylabel(r"$I\ [B_\mathrm{lc}r_\mathrm{lc}]$")
    axes.legend()


def sheet(axes: Axes, solution: Solution) -> None:
    x, model = _ALONG_SHEET, solution.model
    found = solution.sheet(x)
    axes.plot(x, x**2 * found.B_r, label=r"$x^2B_r$")
    axes.plot(x, -x * found.B_phi, label=r"$-xB_\phi$")
    fit_look = {"color": style.GREY, "linestyle": "--", "linewidth": 0.8}
    if np.isfinite(model.kappa):
        axes.plot(x, model.kappa * found.E_r, label=r"$\kappa E_r$")
        axes.plot(x, model.kappa * fits.e_r(x, model.kappa), **fit_look)  # type: ignore[arg-type]
    elif not model.is_ideal:
        axes.plot(x, found.E_r, label=r"$E_r$")
    axes.plot(x, x**2 * fits.b_r(x), label="the paper's fits", **fit_look)  # type: ignore[arg-type]
    axes.set(xlabel=style.X_LABEL, ylabel=r"above the sheet $[B_\mathrm{lc}]$", xlim=(1, 5))
    axes.set_ylim(0, 1.1 * np.abs(x * found.B_phi).max())
    axes.legend(loc="center right")


def carriers(axes: Axes, solution: Solution) -> None:
    found = solution.sheet(_ALONG_SHEET)
    axes.plot(found.x, found.positron_current, color=style.SKY, label="positrons")
    axes.plot(found.x, found.electron_current, color=style.GREEN, label="electrons")
    axes.plot(found.x, found.separatrix_current, "--", color=style.RED, label="extra positrons")
    axes.set(xlabel=style.X_LABEL, xlim=(1, 5), ylim=(0, None))
    axes.set_ylabel(r"sheet current $[cB_\mathrm{lc}r_\mathrm{lc}]$")
    axes.legend(loc="center right")


def poynting(axes: Axes, solution: Solution) -> None:
    axes.plot(RADII, solution.poynting_flux(RADII), label="solution")
    if solution.model.sheet is None:
        fit = fits.poynting_power(RADII, solution.model.kappa, solution.spin_down)
        axes.plot(RADII, fit, "--", color=style.GREY, label="the paper's fit")
    lost = max(1.2 * solution.dissipated_fraction, 0.02)
    axes.set(
        xlabel=r"$r\ [r_\mathrm{lc}]$", ylabel=rf"$\dot E\ [{style.POWER_UNIT}]$", xlim=(0.5, 5)
    )
    axes.set_ylim(solution.spin_down * (1 - lost), solution.spin_down * (1 + lost / 4))
    axes.legend()


def polar_cap(axes: Axes, solution: Solution) -> None:
    cap = solution.polar_cap()
    axes.axhline(0, color=style.GREY, linewidth=0.5)
    axes.plot(cap.theta, cap.J_over_goldreich_julian)
    axes.set(xlabel=r"colatitude on the polar cap $[^\circ]$", ylabel=r"$J/c\rho_\mathrm{GJ}$")
    axes.set_xlim(0, 1.02 * solution.polar_cap_angle)
