"""Prints the measured columns of docs/paper.md."""

import numpy as np
from scipy.optimize import curve_fit

import fempsr
from fempsr import fits
from fempsr.plots.paper import KAPPAS, solve_cases


def claims(by_kappa: dict[float, fempsr.Solution]) -> dict[str, object]:
    ideal, high = by_kappa[np.inf], by_kappa[40]
    x, probes = np.geomspace(1.05, 5, 100), np.array([1.05, 1.2, 2, 5])
    scaled = x**2 * ideal.sheet(x).B_r
    finite = [kappa for kappa in KAPPAS if np.isfinite(kappa)]
    eta = np.array([kappa * by_kappa[kappa].dissipated_fraction for kappa in finite])

    def misfit(kappa: float) -> float:
        fit = fits.poynting_power(x[::5], kappa, by_kappa[kappa].spin_down)
        return np.abs(by_kappa[kappa].poynting_flux(x[::5]) / fit - 1).max()

    cap = 0.1 * np.sin(np.radians(high.polar_cap_angle))
    rim = cap * (1 - np.sqrt(1 - high.ecs_flux / high.open_flux))
    return {
        "open flux": ideal.open_flux,
        "spin-down": ideal.spin_down,
        "spin-down over 2/3 open flux squared": ideal.spin_down / (2 / 3 * ideal.open_flux**2),
        "separatrix current": ideal.separatrix_current,
        "peak current over open flux": ideal.peak_current / ideal.open_flux,
        "cap radius over fit, kappa 40": cap / fits.polar_cap_radius(0.1),
        "rim over fit, kappa 40": rim / fits.rim_width(0.1, 40),
        "4 kappa ecs_flux, kappa 40..1": [4 * k * by_kappa[k].ecs_flux for k in finite],
        "B_r over fit at 1.05, 1.2, 2, 5": ideal.sheet(probes).B_r / fits.b_r(probes),
        "E_r over fit, kappa 40": high.sheet(probes).E_r / fits.e_r(probes, 40),
        "exponent": curve_fit(lambda x, n: (1 - x**-2) ** n, x, scaled)[0],
        "amplitude, exponent": curve_fit(lambda x, a, n: a * (1 - x**-2) ** n, x, scaled)[0],
        "kappa eta, kappa 40..1": eta,
        "coefficient, mean over kappa 40..2": eta[:-1].mean(),
        "Poynting misfit, kappa 40..1": [misfit(kappa) for kappa in finite],
        "share dissipated inside x = 3, kappa 2": by_kappa[2].sheet(3).dissipated
        / (by_kappa[2].dissipated_fraction * by_kappa[2].spin_down),
        "kappa 40 against ideal": [
            high.open_flux / ideal.open_flux,
            high.spin_down / ideal.spin_down,
        ],
        "largest E/B within 10, kappa inf and 2": [s.max_e_over_b() for s in (ideal, by_kappa[2])],
    }


if __name__ == "__main__":
    smeared, sharp = (claims(dict(zip(KAPPAS, solve_cases(w), strict=True))) for w in (0.05, 0))
    for name in smeared:
        print(
            f"{name}\n  smeared {np.round(smeared[name], 4)}\n  sharp   {np.round(sharp[name], 4)}"
        )
