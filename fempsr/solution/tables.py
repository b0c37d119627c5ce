"""A solution's profiles as astropy tables, in code or cgs units."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
from astropy import units as u
from astropy.table import QTable

from fempsr.emission.pulsar import LIGHT_SPEED, Pulsar
from fempsr.files import replacing
from fempsr.solution.solution import Solution

_KINDS = {
    "length": ("x", "z", "r"),
    "angle": ("theta",),
    "flux": ("psi",),
    "field": ("B_x", "B_z", "B_r", "B_theta", "B_phi"),
    "electric": (
        *("E_x", "E_z", "E_r", "E_theta", "E_phi", "sigma"),
        *("positron_charge", "electron_charge", "separatrix_charge"),
    ),
    "charge": ("charge_density",),
    "current": ("current", "positron_current", "electron_current", "separatrix_current"),
    "current density": ("J_x", "J_z", "J_r", "J_theta", "J_phi"),
    "power": ("dissipated", "poynting_flux"),
    "power per length": ("dissipation",),
    "ratio": ("J_over_goldreich_julian",),
}
_KIND_OF = {name: kind for kind, names in _KINDS.items() for name in names}
_CODE_UNITS = {
    "length": "r_lc",
    "angle": "deg",
    "flux": "B_lc r_lc^2",
    "field": "B_lc",
    "electric": "B_lc",
    "charge": "B_lc / r_lc",
    "current": "c B_lc r_lc",
    "current density": "c B_lc / r_lc",
    "power": "c B_lc^2 r_lc^2",
    "power per length": "c B_lc^2 r_lc",
    "ratio": "",
}


def unit_of(name: str, pulsar: Pulsar | None) -> tuple[float, str]:
    """The factor that takes a quantity out of code units, and the name of its unit."""
    kind = _KIND_OF[name]
    if pulsar is None or kind in ("angle", "ratio"):
        return 1.0, _CODE_UNITS[kind]
    b, r, c = float(pulsar.b_lc.value), float(pulsar.light_cylinder.value), LIGHT_SPEED
    return {
        "length": (r, "cm"),
        "flux": (b * r**2, "G cm2"),
        "field": (b, "G"),
        "electric": (b, "statC / cm2"),
        "charge": (b / r, "statC / cm3"),
        "current": (c * b * r, "statA"),
        "current density": (c * b / r, "statA / cm2"),
        "power": (c * b**2 * r**2, "erg / s"),
        "power per length": (c * b**2 * r, "erg / (s cm)"),
    }[kind]


def profile_tables(solution: Solution, pulsar: Pulsar | None = None) -> dict[str, QTable]:
    psi = solution.open_flux * (1 - np.linspace(1, 0, 201) ** 2)
    radius = np.r_[np.linspace(0.5, 1, 6), 1 + np.geomspace(0.02, 19, 50)]
    x, z = solution.separatrix()
    profiles = {
        "sheet": asdict(solution.sheet()),
        "current": {"psi": psi, "current": solution.current(psi)},
        "poynting": {"r": radius, "poynting_flux": solution.poynting_flux(radius)},
        "polar_cap": asdict(solution.polar_cap()),
        "separatrix": {"x": x, "z": z},
    }
    tables = {}
    for title, columns in profiles.items():
        table = tables[title] = QTable(meta=solution.summary())
        for name, values in columns.items():
            factor, unit = unit_of(name, pulsar)
            if pulsar is None and unit != "deg":
                table[name] = values
                table[name].info.description = f"in {unit}" if unit else None
            else:
                table[name] = values * factor * u.Unit(unit)
    return tables


def write_table(table: QTable, path: Path) -> None:
    """As ECSV, or as CSV if the suffix says so. A CSV keeps an assumption as a column."""
    plain = path.suffix.lower() == ".csv"
    if plain and "assumption" in table.meta:
        table = table.copy()
        table["assumption"] = table.meta["assumption"]
    with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
        table.write(file, format="ascii.csv" if plain else "ascii.ecsv")
