"""The curvature radiation of all the sheet's particles."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from astropy import constants, units as u

from fempsr.emission.accelerator import Accelerator
from fempsr.emission.meander import Meander
from fempsr.emission.orbits import CurvatureRadius, integrate_orbits
from fempsr.emission.spectrum import POPULATIONS, EmissionData
from fempsr.emission.synchrotron import summed_spectra
from fempsr.errors import InputError, ModelWarning
from fempsr.model.pulsar import Pulsar
from fempsr.model.validation import number
from fempsr.runtime.files import StrPath
from fempsr.solution.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Emission(EmissionData):
    """The radiation of the sheet's particles, from `radiate`. Powers are quantities in erg/s."""

    def plot(
        self, out: StrPath | None = None, *, ax: Axes | None = None, title: bool | str = True
    ) -> Figure:
        """Draw the spectrum and its populations. The arguments are as in `Solution.plot`."""
        from fempsr.emission.pictures.spectra import spectra
        from fempsr.plotting.style import finished

        return finished(spectra({self.pulsar.label: self}, ax=ax, title=title), out)


@dataclass(frozen=True)
class Effort:
    entries: int
    samples: int
    tolerance: float


FULL, QUICK = Effort(120, 601, 1e-6), Effort(40, 201, 1e-4)
_SHARED_ERROR = 3e-4
"""That of the grid in energy, and of the table of the sheet, which both efforts use."""


def radiate(
    source: Solution | Accelerator,
    pulsar: Pulsar | StrPath | None = None,
    curvature_radius: CurvatureRadius | str = 1.0,
    outer_radius: float = 100.0,
) -> Emission:
    """Accelerate the sheet's particles in a pulsar, and sum what they radiate.

    Args:
        source: A dissipative solution, or `Accelerator.from_fit(kappa)` for the paper's fit.
        pulsar: Sets the units. It may be a name or a timing file, and is by default the solution's
            own star.
        curvature_radius: The orbits' radius of curvature, in light-cylinder radii: a number, a
            function of arrays x and Γ, or a `Meander` to compute it from the orbits.
        outer_radius: How far positrons are followed. They go on radiating beyond the field.
    """
    sheet, pulsar = sheet_and_pulsar("radiate", source, pulsar)
    outer_radius = number("outer_radius", outer_radius, 2, 1e4)
    radius = radius_model(curvature_radius)
    emission = emit(sheet, pulsar, radius, outer_radius, FULL)

    # The errors are the distances to a cruder sum, and to one on the solution's reference.
    others, cautions = [(1.0, emit(sheet, pulsar, radius, outer_radius, QUICK))], []
    if isinstance(source, Solution) and source.reference is not None:
        reference = Accelerator.of(source, source.comparison.other)
        others.append(
            (2 * source.comparison.gain, emit(reference, pulsar, radius, outer_radius, QUICK))
        )
    elif isinstance(source, Solution) and not source.is_probe:
        cautions.append("this format-1 result has no field errors, so the errors here omit them")
    chain = [emission.measures, *(other.measures for _, other in others)]
    error = {
        name: _SHARED_ERROR * value
        + sum(gain * abs(chain[n + 1][name] - chain[n][name]) for n, (gain, _) in enumerate(others))
        for name, value in emission.measures.items()
    }
    for caution in emission.broken_limits:
        warnings.warn(caution, ModelWarning, stacklevel=2)
    return replace(emission, error=error, cautions=(*cautions, *emission.cautions))


def sheet_and_pulsar(caller: str, source: object, pulsar: object) -> tuple[Accelerator, Pulsar]:
    """What a user gave, checked, and with the pulsar scaled to the sheet's magnetosphere."""
    if not isinstance(source, Solution | Accelerator):
        raise InputError(f"{caller} takes a Solution or an Accelerator, and then a Pulsar")
    sheet = source if isinstance(source, Accelerator) else Accelerator.of(source)
    return sheet, sheet.scaled(pulsar)


def radius_model(given: CurvatureRadius | str) -> CurvatureRadius:
    if given is Meander or (isinstance(given, str) and given.strip().lower() == "meander"):
        return Meander()
    if isinstance(given, Meander) or callable(given):
        return given
    return number("curvature_radius, if not 'meander',", given, 1e-9)


def emit(
    sheet: Accelerator, pulsar: Pulsar, radius: CurvatureRadius, outer_radius: float, effort: Effort
) -> Emission:
    """`radiate` without its checks and its errors."""
    farthest = np.sqrt(outer_radius**2 - 1)
    entry, shares = sheet.injection(farthest, effort.entries)
    start = np.r_[0, entry, entry]
    end = np.r_[np.full(len(entry) + 1, farthest), np.zeros(len(entry))]
    orbits = integrate_orbits(sheet, pulsar, start, end, radius, effort.samples, effort.tolerance)

    # A share of 1 is the rate I/2e, for which a unit drop of potential gives half I units of power.
    per_potential = shares * sheet.current / 2 * pulsar.power_unit
    per_gamma = per_potential / pulsar.gamma_potential
    emitted = per_gamma[:, None] * orbits.radiated
    photon = (1.5 * constants.hbar * constants.c / pulsar.light_cylinder).to_value(u.GeV)
    population = np.repeat([0, 1, 2], [1, len(entry), len(entry)])[:, None]
    energy, spectra = summed_spectra(
        photon * orbits.gamma**3 / orbits.curvature_radius,
        np.array([emitted.value * (population == each) for each in range(len(POPULATIONS))]),
        oscillating=isinstance(radius, Meander),
    )
    drop = (sheet.potential(end) - sheet.potential(start)) * np.sign(end - start)
    emission = Emission(
        pulsar=pulsar,
        curvature_radius=None if callable(radius) else radius,
        outer_radius=outer_radius,
        orbits=orbits,
        spin_down=sheet.spin_down * pulsar.power_unit,
        work=(per_potential * drop).sum(),
        radiated=emitted.sum(),
        escaping=(per_gamma * (orbits.gamma[:, -1] - orbits.gamma[:, 0])).sum(),
        energy=energy * u.GeV,
        spectrum=spectra.sum(axis=0) * emitted.unit,
        populations=dict(zip(POPULATIONS, spectra * emitted.unit, strict=True)),
        shares=shares,
        redshift=sheet.redshift,
    )
    return replace(emission, cautions=(*sheet.cautions, *emission.broken_limits))
