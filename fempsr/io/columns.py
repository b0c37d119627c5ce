"""Every exported quantity: its unit, and a description with its sign and convention."""

from fempsr.model.pulsar import Pulsar
from fempsr.model.units import LIGHT_SPEED

_ABOVE = "just above the sheet"
_ALONG = {
    "x": "away from the axis",
    "z": "along the spin axis",
    "r": "away from the star",
    "theta": "southward",
    "phi": "in the sense of rotation",
}
_VECTORS = {
    "B": ("field", "Magnetic field"),
    "E": ("electric", "Electric field"),
    "J": ("current density", "Current density, without the sheets'"),
}
_CARRIERS = {
    "positron": "the pairs' positrons",
    "electron": "the electrons",
    "separatrix": "the separatrix's positrons",
}
_QUANTITIES = {
    "x": ("length", "Distance from the axis, r sin(theta)"),
    "z": ("length", "Height above the equator, r cos(theta); Omega and the dipole point to +z"),
    "r": ("length", "Spherical radius, Schwarzschild's if space is curved"),
    "theta": ("angle", "Colatitude"),
    "psi": ("flux", "Magnetic flux inside the line, over 2 pi; positive, and 0 on the axis"),
    **{
        f"{vector}_{axis}": (kind, f"{what}, positive {sense}")
        for vector, (kind, what) in _VECTORS.items()
        for axis, sense in _ALONG.items()
    },
    "charge_density": ("charge", "Charge density, without the sheets'; negative over the poles"),
    "sigma": ("electric", f"The sheet's whole charge per unit area, E_z/2 pi {_ABOVE}"),
    "dissipation": ("power per length", "Power into both faces of the sheet, per unit x"),
    "dissipated": ("power", "Power into both faces of the sheet, inside x"),
    **{
        f"{name}_current": ("current", f"The sheet's current in {who}, positive outward")
        for name, who in _CARRIERS.items()
    },
    **{
        f"{name}_charge": ("electric", f"The sheet's charge per unit area in {who}, with its sign")
        for name, who in _CARRIERS.items()
    },
    "current": (
        "current",
        "c I(psi), where I = -x B_phi in the north (times the lapse). This is -2 times "
        "enclosed_current: on open lines, the current that both hemispheres send into the star",
    ),
    "enclosed_current": (
        "current",
        "The current inside the line in the northern hemisphere, positive outward: the flux of J",
    ),
    "twist_angle": ("angle", "The northern foot's phi less the southern's; it has the sign of I"),
    "poynting_flux": ("power", "Power out through the sphere, in both hemispheres"),
    "J_over_goldreich_julian": (
        "ratio",
        "Current along the field over c rho_GJ, positive where their signs agree",
    ),
}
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


def description_of(name: str, table: str = "") -> str:
    if name.endswith("_error"):
        return f"An estimate of the absolute error of {name.removesuffix('_error')}"
    text = _QUANTITIES[name][1]
    return f"{text}, {_ABOVE}" if table == "sheet" and name[:2] in ("B_", "E_") else text


def unit_of(name: str, pulsar: Pulsar | None) -> tuple[float, str]:
    """The factor that takes a quantity out of code units, and the name of its unit."""
    kind = _QUANTITIES[name.removesuffix("_error")][0]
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


def scale_of(pulsar: Pulsar) -> dict[str, object]:
    """What a file records of the pulsar that scaled it, in cgs."""
    sizes = {k: float(getattr(pulsar, k).value) for k in ("radius", "light_cylinder", "b_lc")}
    return {k: v for k, v in (pulsar.summary() | sizes).items() if v is not None}
