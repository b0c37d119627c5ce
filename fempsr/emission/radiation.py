"""The curvature radiation of all the sheet's particles."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import constants
from astropy import units as u
from astropy.table import QTable

from fempsr.emission.accelerator import Accelerator
from fempsr.emission.orbits import CurvatureRadius, Orbits, integrate_orbits
from fempsr.emission.pulsar import Pulsar
from fempsr.emission.synchrotron import peak_of, summed_spectrum
from fempsr.errors import InputError
from fempsr.solution.solution import Solution
from fempsr.validation import number

_INJECTION_POINTS = 120
_POWERS = ("spin_down", "work", "radiated", "escaping")


@dataclass(frozen=True, eq=False)
class Emission:
    pulsar: Pulsar
    curvature_radius: float | None
    """None if it was a function."""
    outer_radius: float
    orbits: Orbits
    """The separatrix's positrons, then the pairs' positrons, then their electrons."""
    spin_down: u.Quantity
    work: u.Quantity
    """Done on the particles by the electric field."""
    radiated: u.Quantity
    escaping: u.Quantity
    """Carried by positrons past `outer_radius`, and by electrons to the light cylinder."""
    energy: u.Quantity
    spectrum: u.Quantity
    """E dL/dE at each `energy`."""

    @property
    def luminosity(self) -> u.Quantity:
        """The integral of the spectrum."""
        return np.trapezoid(self.spectrum, np.log(self.energy.value))

    @property
    def efficiency(self) -> float:
        return float(self.radiated / self.spin_down)

    @property
    def peak_energy(self) -> u.Quantity | None:
        """Where E dL/dE peaks; None if nothing is radiated."""
        return peak_of(self.energy.value, self.spectrum.value) * u.GeV if len(self.energy) else None

    @property
    def gamma_max(self) -> float:
        return float(self.orbits.gamma.max())

    @property
    def assumption(self) -> str:
        """To be shown with the spectrum, since the paper gives no model of R_c."""
        radius = self.curvature_radius
        stated = "R_c(x, Γ) given by the user" if radius is None else f"R_c = {radius:g} r_lc"
        return (
            f"Assumes a curvature radius {stated}; positrons followed to {self.outer_radius:g} r_lc"
        )

    def summary(self) -> dict[str, Any]:
        """What `fempsr spectrum --json` prints; powers are in erg/s."""
        peak = self.peak_energy
        return {
            "period": float(self.pulsar.period.value),
            "b_star": float(self.pulsar.b_star.value),
            "curvature_radius": "inf" if self.curvature_radius == np.inf else self.curvature_radius,
            "gamma_rrl": self.pulsar.gamma_rrl,
            "gamma_max": self.gamma_max,
            "peak_energy_gev": None if peak is None else float(peak.value),
            **{name: float(getattr(self, name).value) for name in (*_POWERS, "luminosity")},
            "efficiency": self.efficiency,
            "assumption": self.assumption,
        }

    def table(self) -> QTable:
        return QTable({"energy": self.energy, "E_dL_dE": self.spectrum}, meta=self.summary())


def radiate(
    source: Solution | Accelerator,
    pulsar: Pulsar,
    curvature_radius: CurvatureRadius = 1.0,
    outer_radius: float = 100.0,
) -> Emission:
    """Accelerate the sheet's particles in a pulsar, and sum what they radiate.

    Args:
        source: A dissipative solution, or `Accelerator.from_fit(kappa)` for the paper's fit.
        pulsar: Sets the units.
        curvature_radius: Of the meandering motion, in light-cylinder radii: a number, or a
            function of arrays x and Γ. The paper gives no model of it.
        outer_radius: How far positrons are followed. They go on radiating beyond the field.
    """
    if not isinstance(source, Solution | Accelerator) or not isinstance(pulsar, Pulsar):
        raise InputError("radiate takes a Solution or an Accelerator, and then a Pulsar")
    sheet = source if isinstance(source, Accelerator) else Accelerator.of(source)
    outer_radius = number("outer_radius", outer_radius, 2, 1e4)
    farthest = np.sqrt(outer_radius**2 - 1)
    entry, share = sheet.injection(farthest, _INJECTION_POINTS)
    # As many positrons again as there are pairs come along the separatrix.
    start, shares = np.r_[0, entry, entry], np.r_[1, share, share]
    end = np.r_[np.full(len(entry) + 1, farthest), np.zeros(len(entry))]
    orbits = integrate_orbits(sheet, pulsar, start, end, curvature_radius)

    # Pairs enter at the rate I/2e, so a drop of one unit of potential gives half I units of power.
    per_potential = shares * sheet.current / 2 * pulsar.power_unit
    per_gamma = per_potential / pulsar.gamma_potential
    emitted = per_gamma[:, None] * orbits.radiated
    photon = (1.5 * constants.hbar * constants.c / pulsar.light_cylinder).to_value(u.GeV)
    energy, spectrum = summed_spectrum(
        photon * orbits.gamma**3 / orbits.curvature_radius, emitted.value
    )
    return Emission(
        pulsar=pulsar,
        curvature_radius=None
        if callable(curvature_radius)
        else float(orbits.curvature_radius[0, 0]),
        outer_radius=outer_radius,
        orbits=orbits,
        spin_down=sheet.spin_down * pulsar.power_unit,
        work=(per_potential * np.abs(sheet.potential(end) - sheet.potential(start))).sum(),
        radiated=emitted.sum(),
        escaping=(per_gamma * (orbits.gamma[:, -1] - 1)).sum(),
        energy=energy * u.GeV,
        spectrum=spectrum * emitted.unit,
    )
