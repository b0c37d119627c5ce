"""The pulsars of the Third Fermi-LAT Catalog (3PC; Smith et al. 2023, ApJ 958, 191)."""

import csv
import difflib
import re
from dataclasses import dataclass
from functools import cache
from importlib import resources

import numpy as np

from fempsr.errors import InputError
from fempsr.numerics.arrays import Array

CREDIT = "Fermi-LAT 3PC (Smith et al. 2023)"
BAND_EDGES = np.array([0.05, 0.1, 0.3, 1, 3, 10, 30, 100, 1000])
"""In GeV."""
_COMMON_NAMES = {
    "Vela": "J0835-4510",
    "Crab": "J0534+2200",
    "Geminga": "J0633+1746",
    "CTA 1": "J0007+7303",
    "3C 58": "J0205+6449",
    "Monogem": "J0659+1414",
    "Dragonfly": "J2021+3651",
    "Gamma Cygni": "J2021+4026",
    "Boomerang": "J2229+6114",
    "Black Widow": "J1959+2048",
}
_DETECTED = 2.0
"""A band of lower significance gives an upper limit."""


@dataclass(frozen=True, eq=False)
class Bands:
    """A measured spectrum, in the bands between 0.05, 0.1, 0.3, 1, 3, 10, 30, 100 and 1000 GeV."""

    flux: Array
    """E² dN/dE in erg/cm²/s. Where `is_limit`, the measured value plus twice its upward error."""
    down: Array
    """The downward error of `flux`."""
    up: Array
    """The upward error of `flux`."""
    is_limit: Array
    """Whether each band gives only an upper limit."""


@dataclass(frozen=True, eq=False)
class Entry:
    """One pulsar of Fermi's third catalogue. A value is None if it is missing or only a limit.

    Attributes:
        name: Its J name.
        other_name: Its B name, or empty.
        period: The period, in s.
        period_derivative: The period's derivative.
        spin_down: The spin-down power, in erg/s.
        corrected_spin_down: The spin-down power corrected for proper motion, in erg/s.
        distance: The distance, in kpc.
        flux: The energy flux from 0.1 to 100 GeV, in erg/cm²/s.
        flux_error: The error of that flux.
        luminosity: The luminosity in that band, for emission equal in all directions, in erg/s.
        peak: The photon energy at which the spectrum peaks, in GeV.
        peak_error: The error of that energy.
        photon_index: The photon index at 100 MeV.
        distance_limit: An upper limit on the distance in kpc, where there is no value.
        bands: The measured spectrum.
    """

    name: str
    other_name: str
    period: float
    period_derivative: float | None
    spin_down: float | None
    corrected_spin_down: float | None
    distance: float | None
    flux: float | None
    flux_error: float | None
    luminosity: float | None
    peak: float | None
    peak_error: float | None
    photon_index: float | None
    distance_limit: float | None
    bands: Bands | None

    @property
    def is_corrected(self) -> bool:
        return (self.corrected_spin_down or 0) > 0

    @property
    def intrinsic_spin_down(self) -> float | None:
        """That to which a model is scaled."""
        return self.corrected_spin_down if self.is_corrected else self.spin_down

    @property
    def correction(self) -> str:
        return "not " * (not self.is_corrected) + "corrected for proper motion"

    @property
    def common_name(self) -> str:
        return _common_name_of(self.name)

    @property
    def label(self) -> str:
        return label_of(self.name)


def label_of(name: str) -> str:
    return f"{common} (PSR {name})" if (common := _common_name_of(name)) else f"PSR {name}"


def _common_name_of(name: str) -> str:
    return next((common for common, j_name in _COMMON_NAMES.items() if j_name == name), "")


@cache
def entries() -> tuple[Entry, ...]:
    text = resources.files("fempsr").joinpath("data/3pc.csv").read_text(encoding="utf-8")
    return tuple(map(_entry, csv.DictReader(x for x in text.splitlines() if x[0] != "#")))


def lookup(name: object) -> Entry:
    """By J name, B name or common name, in any case, with or without "PSR"."""
    if not isinstance(name, str):
        raise InputError(f"a pulsar's name must be text, such as 'Vela', not {name!r}")
    known = {n: e for e in entries() for n in (e.name, e.other_name, e.common_name) if n}
    by_key, key = {_key(n): n for n in known}, _key(name)
    for wanted in (key, f"j{key}", f"b{key}"):
        if wanted in by_key:
            return known[by_key[wanted]]
    near = [k for k in by_key if key and key in k] + difflib.get_close_matches(key, by_key, 3, 0)
    nearest = ", ".join(list(dict.fromkeys(by_key[k] for k in near))[:3])
    raise InputError(f"the 3PC catalogue has no pulsar {name!r}: the nearest names are {nearest}")


def _key(name: str) -> str:
    compact = re.sub(r"[\s_]", "", name.lower().replace("−", "-").replace("–", "-"))
    return compact.removeprefix("psr").removeprefix("the").removesuffix("pulsar")


def _entry(row: dict[str, str]) -> Entry:
    names = row.pop("name"), row.pop("other_name")
    flux, down, up, significance = (
        np.array(row.pop(f"band_{part}").split(), dtype=float)
        for part in ("flux", "down", "up", "significance")
    )
    is_limit = significance < _DETECTED
    bands = Bands(flux + 2 * up * is_limit, down, up, is_limit) if len(flux) else None
    values = {k: float(v) if v and v[0] not in "<>" else None for k, v in row.items()}
    limit = float(row["distance"][1:]) if row["distance"].startswith("<") else None
    return Entry(*names, **values, distance_limit=limit, bands=bands)  # type: ignore[arg-type]
