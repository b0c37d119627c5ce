"""The model beside Fermi's pulsars. The one thing fitted is κ, to the measured luminosity."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any

from scipy.optimize import brentq

from fempsr.emission.accelerator import AcceleratorFamily
from fempsr.emission.meander import Meander
from fempsr.emission.orbits import CurvatureRadius
from fempsr.emission.radiation import FULL, QUICK, Emission, emit, radiate, radius_model
from fempsr.errors import ModelWarning
from fempsr.model import catalogue
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.pulsar import Pulsar
from fempsr.model.validation import flag
from fempsr.runtime.files import StrPath
from fempsr.runtime.mpi import MPI
from fempsr.solution.solution import Solution
from fempsr.solution.solving import solve

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FAMILIES = {
    False: ((1e3, 8, 3, 1.6, 1.15, 1), 0.0),
    True: ((1e3, 5, 1.3, 0.5, 0.2, 0.07, 0.015, 0), 0.3),
}
"""Without and with primaries: the κ between which the sheet is interpolated, and their offset."""
_OUTER_RADIUS, _LARGEST_KAPPA = 100.0, 1e9
UNITS = {
    "period": "s",
    "spin_down": "erg/s",
    "corrected_spin_down": "erg/s",
    "scaled_spin_down": "erg/s",
    "measured_peak_error": "GeV",
    "distance": "kpc",
    "flux": "erg/cm2/s",
    "measured_luminosity": "erg/s",
    "predicted_luminosity": "erg/s",
    "measured_peak_gev": "GeV",
    "predicted_peak_gev": "GeV",
}


@dataclass(frozen=True, eq=False)
class FermiMatch:
    """A catalogue's `entry`, and the model that has its luminosity from 0.1 to 100 GeV."""

    entry: catalogue.Entry
    """The catalogue's measurements."""
    kappa: float | None = None
    """The multiplicity that gives the measured luminosity, or None if none does."""
    emission: Emission | None = None
    """The model's radiation at `kappa`, or at the least κ where even that is too faint."""
    message: str = ""
    """Why there is no `kappa`, if there is none."""
    primaries: bool = False
    """Whether the model counts the primaries."""

    @property
    def shown_kappa(self) -> float:
        """The multiplicity at which `emission` was computed."""
        return min(_FAMILIES[self.primaries][0]) if self.kappa is None else self.kappa

    def summary(self) -> dict[str, Any]:
        """What `fempsr fermi NAME --json` prints.

        - "name", "period", "spin_down", "corrected_spin_down", "distance" and "flux" are the
          `Entry`'s.
        - "scaled_spin_down" is the power to which the model is scaled, and "corrected" says
          whether that is the one corrected for proper motion.
        - "kappa", "primaries" and "message" are this match's own.
        - "measured_luminosity", "measured_peak_gev" and "measured_photon_index" are Fermi's, with
          "measured_peak_error". The same three with "predicted" are the model's.
        - "model" is the `Emission.summary`, "units" has the unit of each number, and "credit" names
          the catalogue.
        """
        entry, model = self.entry, self.emission.summary() if self.emission else {}
        return {
            "name": entry.name,
            **{k: getattr(entry, k) for k in ("period", "spin_down", "distance", "flux")},
            "corrected_spin_down": entry.corrected_spin_down,
            "scaled_spin_down": entry.intrinsic_spin_down,
            "corrected": entry.is_corrected,
            "kappa": self.kappa,
            "primaries": self.primaries,
            "measured_luminosity": entry.luminosity,
            "predicted_luminosity": model.get("fermi_luminosity"),
            "measured_peak_gev": entry.peak,
            "measured_peak_error": entry.peak_error,
            "predicted_peak_gev": model.get("peak_energy_gev"),
            "measured_photon_index": entry.photon_index,
            "predicted_photon_index": model.get("photon_index"),
            "message": self.message,
            "model": model or None,
            "units": dict(UNITS),
            "credit": catalogue.CREDIT,
        }

    def plot(
        self, out: StrPath | None = None, *, ax: Axes | None = None, title: bool | str = True
    ) -> Figure:
        """Draw the model over the measured points. The arguments are as in `Solution.plot`."""
        from fempsr.emission.pictures.fermi import over_measurements
        from fempsr.plotting.style import finished

        label = rf"model, $\kappa = {self.shown_kappa:.3g}$" + ", with primaries" * self.primaries
        drawn = over_measurements(self.entry, self.emission, label, self.message, ax, title)
        return finished(drawn, out)


def match_fermi(
    name: str,
    curvature_radius: CurvatureRadius | str = Meander(),
    primaries: bool = False,
) -> FermiMatch:
    """Find the κ at which a pulsar of the catalogue has its measured luminosity.

    The search goes down to 1, or with `primaries` to 0. The emission is that of a direct solve at
    that κ. This works on the calling rank alone.

    Args:
        name: A J name, a B name, or a common one such as "Vela".
        curvature_radius: As in `radiate`. By default the orbits meander.
        primaries: Whether the model counts the primaries.
    """
    entry, radius = catalogue.lookup(name), radius_model(curvature_radius)
    primaries = flag("primaries", primaries)
    if why := _lacking(entry):
        return FermiMatch(entry, message=why, primaries=primaries)
    found = FermiMatch(
        entry, _search(entry, accelerator_family(1e-3, primaries), radius), primaries=primaries
    )
    solution = _solved(Magnetosphere(found.shown_kappa, primaries=primaries), None, None)
    for caution in solution.cautions():
        warnings.warn(caution, ModelWarning, stacklevel=2)
    return _with(found, radiate(solution, Pulsar.named(name), radius, _OUTER_RADIUS))


def match_many(
    entries: Sequence[catalogue.Entry],
    curvature_radius: CurvatureRadius | str,
    tolerance: float | None = None,
    primaries: bool = False,
) -> Iterator[FermiMatch]:
    """As `match_fermi`, but from the interpolated sheet, and with no errors."""
    family, radius = accelerator_family(tolerance, primaries), radius_model(curvature_radius)
    for entry in entries:
        if why := _lacking(entry):
            yield FermiMatch(entry, message=why, primaries=primaries)
            continue
        found = FermiMatch(entry, _search(entry, family, radius), primaries=primaries)
        sheet = family(found.shown_kappa)
        yield _with(found, emit(sheet, sheet.scaled(entry.name), radius, _OUTER_RADIUS, FULL))


def accelerator_family(tolerance: float | None, primaries: bool = False) -> AcceleratorFamily:
    return _family(tolerance, primaries)


@cache
def _family(tolerance: float | None, primaries: bool) -> AcceleratorFamily:
    (kappas, offset), solutions = _FAMILIES[primaries], list[Solution]()
    for kappa in kappas:
        model = Magnetosphere(kappa, primaries=primaries)
        solutions.append(_solved(model, tolerance, solutions[-1] if solutions else None))
    return AcceleratorFamily(solutions, offset)


def _solved(model: Magnetosphere, tolerance: float | None, start: Solution | None) -> Solution:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        return solve(model, tolerance, start=start, comm=MPI.COMM_SELF)


def _lacking(entry: catalogue.Entry) -> str:
    if entry.spin_down is None:
        return "the catalogue has no spin-down power for it, so no model can be scaled to it"
    if entry.distance is None:
        limit = f", only a limit of {entry.distance_limit:g} kpc" if entry.distance_limit else ""
        return f"it has no distance{limit}, and so no luminosity to find kappa from"
    if entry.luminosity is None:
        return "the catalogue has no gamma-ray flux for it, and so no luminosity to find kappa from"
    return ""


def _search(
    entry: catalogue.Entry, family: AcceleratorFamily, radius: CurvatureRadius
) -> float | None:
    pulsar, measured = Pulsar.named(entry.name), entry.luminosity
    assert measured is not None

    def kappa_at(place: float) -> float:
        return max(math.exp(place) - family.offset, family.lowest)

    @cache
    def surplus(place: float) -> float:
        sheet = family(kappa_at(place))
        emission = emit(sheet, sheet.scaled(pulsar), radius, _OUTER_RADIUS, QUICK)
        return math.log(max(emission.measures["fermi_luminosity"] / measured, 1e-12))

    # The luminosity falls about as 1/κ, but at first it may rise, if the peak lies above the band.
    low = math.log(family.lowest + family.offset)
    while surplus(low) < 0:
        if surplus(low + 0.4) <= surplus(low):
            return None
        low += 0.4
    high = low + surplus(low) + 0.1
    while surplus(high) > 0 and high < math.log(_LARGEST_KAPPA):
        low, high = high, high + surplus(high) + 0.3
    return kappa_at(brentq(surplus, low, high, xtol=1e-3))


def _with(found: FermiMatch, emission: Emission) -> FermiMatch:
    if found.kappa is not None or found.entry.luminosity is None:
        return replace(found, emission=emission)
    share = emission.measures["fermi_luminosity"] / found.entry.luminosity
    message = (
        f"no kappa of {found.shown_kappa:g} or more is bright enough: kappa = "
        f"{found.shown_kappa:g}, which is shown, gives {share:.2g} of the measured luminosity"
    )
    message += ". With --primaries (primaries=True) the search goes on to 0" * (not found.primaries)
    return replace(found, emission=emission, message=message)
