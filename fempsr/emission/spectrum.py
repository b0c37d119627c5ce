"""A computed spectrum, and all that can be read from it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from astropy import units as u
from astropy.table import QTable

from fempsr.emission.meander import Meander
from fempsr.emission.orbits import Orbits
from fempsr.emission.synchrotron import peak_of
from fempsr.model.pulsar import Pulsar
from fempsr.numerics.arrays import Array

POPULATIONS = {
    "separatrix_positrons": "the separatrix's positrons",
    "positrons": "the pairs' positrons",
    "electrons": "the electrons",
}
FERMI_BAND = 0.1, 100.0
"""In GeV."""
_POWERS = ("spin_down", "work", "radiated", "escaping", "luminosity", "fermi_luminosity")
UNITS = {"period": "s", "b_star": "G", "peak_energy_gev": "GeV"} | dict.fromkeys(_POWERS, "erg/s")
_NOTICEABLE = 0.1
_LEAST_WIGGLE = 5.0
"""The ΓkA below which a particle's beam no longer sweeps past the observer."""


@dataclass(frozen=True, eq=False)
class EmissionData:
    """What is computed and drawn. `Emission` adds the drawing."""

    pulsar: Pulsar
    """The pulsar, as scaled to this magnetosphere."""
    curvature_radius: float | Meander | None
    """The radius of curvature that was assumed, or None if it was a function."""
    outer_radius: float
    """How far the positrons were followed, in r_lc."""
    orbits: Orbits
    """The orbits of the separatrix's positrons, then the pairs' positrons, then the electrons."""
    spin_down: u.Quantity
    """The power that the star loses."""
    work: u.Quantity
    """The power that the electric field gives to the particles."""
    radiated: u.Quantity
    """The power that the particles radiate."""
    escaping: u.Quantity
    """The power that positrons carry past `outer_radius`, and electrons to the light cylinder,
    less what they brought in."""
    energy: u.Quantity
    """The photon energies at which the spectrum is given, in GeV."""
    spectrum: u.Quantity
    """E dL/dE at each `energy`, summed over all directions."""
    populations: dict[str, u.Quantity] = field(default_factory=dict)
    """The parts of `spectrum` from "separatrix_positrons", "positrons" and "electrons"."""
    shares: Array = field(default_factory=lambda: np.ones(1))
    """The particles on each orbit, over those that carry half of the sheet's current far away."""
    redshift: float = 0.0
    """The largest gravitational redshift, which the spectrum neglects."""
    error: dict[str, float] = field(default_factory=dict)
    """The absolute numerical error of each of `measures`. It does not cover the model."""
    cautions: tuple[str, ...] = ()
    """The warnings about this spectrum."""

    @property
    def luminosity(self) -> u.Quantity:
        """The integral of the spectrum."""
        return np.trapezoid(self.spectrum, np.log(self.energy.value))

    @property
    def fermi_luminosity(self) -> u.Quantity:
        """The luminosity in Fermi's band, from 0.1 to 100 GeV."""
        place, (low, high) = np.log(self.energy.value), np.log(FERMI_BAND)
        if not len(place):
            return self.luminosity
        within = np.r_[low, place[(place > low) & (place < high)], high].clip(place[0], place[-1])
        return np.trapezoid(np.interp(within, place, self.spectrum), within)

    @property
    def photon_index(self) -> float | None:
        """−d ln(dN/dE)/d ln E at 100 MeV; None if next to nothing is radiated there."""
        place, wanted = np.log(self.energy.value), np.log(FERMI_BAND[0])
        if not (len(place) and place[0] < wanted < place[-1]):
            return None
        return float(2 - np.interp(wanted, place, np.gradient(np.log(self.spectrum.value), place)))

    @property
    def efficiency(self) -> float:
        """`radiated` over `spin_down`."""
        return float(self.radiated / self.spin_down)

    @property
    def peak_energy(self) -> u.Quantity | None:
        """Where E dL/dE peaks; None if nothing is radiated."""
        return peak_of(self.energy.value, self.spectrum.value) * u.GeV if len(self.energy) else None

    @property
    def gamma_max(self) -> float:
        """The largest Lorentz factor of any particle."""
        return float(self.orbits.gamma.max())

    @cached_property
    def measures(self) -> dict[str, float]:
        """The numbers that get an error, which are the peak in GeV and the two luminosities."""
        return {
            "peak_energy_gev": 0.0 if self.peak_energy is None else float(self.peak_energy.value),
            "luminosity": float(self.luminosity.value),
            "fermi_luminosity": float(self.fermi_luminosity.value),
        }

    @property
    def broken_limits(self) -> list[str]:
        """One line for each limit of the meandering model that much of the power breaks."""
        orbits = self.orbits
        power = self.shares[:, None] * orbits.radiated
        if orbits.amplitude is None or orbits.half_thickness is None or not power.any():
            return []
        limits = {
            "swing out of the sheet, where the force is no longer linear in z": (
                orbits.amplitude > orbits.half_thickness
            ),
            f"have ΓkA below {_LEAST_WIGGLE:g}, where the synchrotron kernel fails": (
                orbits.gamma * orbits.wavenumber * orbits.amplitude < _LEAST_WIGGLE
            ),
        }
        parts = {what: power[where].sum() / power.sum() for what, where in limits.items()}
        return [
            f"{part:.0%} of the power comes from orbits that {what}"
            for what, part in parts.items()
            if part > _NOTICEABLE
        ]

    @property
    def assumption(self) -> str:
        """What the spectrum assumes, as a sentence to show with it."""
        radius = self.curvature_radius
        if isinstance(radius, Meander):
            stated = (
                f"orbits that meander in a sheet of half-thickness {radius.thickness:g} r_L, "
                f"entered at Γ = {radius.entry_gamma:g}"
            )
        elif radius is None:
            stated = "a curvature radius R_c(x, Γ) given by the user"
        else:
            stated = f"a curvature radius R_c = {radius:g} r_lc"
        text = f"Assumes {stated}; positrons followed to {self.outer_radius:g} r_lc"
        if self.redshift:
            text += f"; neglects the gravitational redshift, at most {100 * self.redshift:.2g}%"
        return text

    def summary(self) -> dict[str, Any]:
        """What `fempsr spectrum --json` prints.

        The keys are this object's own numbers, with "peak_energy_gev" for `peak_energy`; those of
        `Pulsar.summary` and "gamma_rrl"; "entry_gamma" and "sheet_thickness" if the orbits meander;
        and "error", "units", "assumption" and "warnings".
        """
        radius: Any = "inf" if self.curvature_radius == np.inf else self.curvature_radius
        meander = {}
        if isinstance(radius, Meander):
            meander = {"entry_gamma": radius.entry_gamma, "sheet_thickness": radius.thickness}
        return {
            **self.pulsar.summary(),
            "curvature_radius": "meander" if meander else radius,
            **meander,
            "gamma_rrl": self.pulsar.gamma_rrl,
            "gamma_max": self.gamma_max,
            "peak_energy_gev": self.measures["peak_energy_gev"] or None,
            "photon_index": self.photon_index,
            **{name: float(getattr(self, name).value) for name in _POWERS},
            "efficiency": self.efficiency,
            "error": dict(self.error),
            "units": dict(UNITS),
            "assumption": self.assumption,
            "warnings": list(self.cautions),
        }

    def table(self) -> QTable:
        """The spectrum and its populations as an astropy table, with `summary` as its metadata."""
        table = QTable({"energy": self.energy, "E_dL_dE": self.spectrum}, meta=self.summary())
        table["energy"].info.description = "The photon's energy"
        table["E_dL_dE"].info.description = "Power per unit ln E, summed over all directions"
        for name, spectrum in self.populations.items():
            table[name] = spectrum
            table[name].info.description = f"The part of E_dL_dE from {POPULATIONS[name]}"
        return table
