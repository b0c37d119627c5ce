"""Every exported quantity: its unit, and a description with its sign and convention."""

from fempsr.model.magnetosphere import Magnetosphere
from fempsr.readers.physical import labels_of
from fempsr.readers.scale import Scale

MIDDLE = "_middle"
"""Ends the name of a staggered grid's axis that lies midway between the nodes."""
ORDER = (
    "The arrays are in C order, with the axes that each one's attribute 'axes' lists. Fortran, "
    "Julia and MATLAB see the axes reversed, so [i, j, k] here is (k+1, j+1, i+1) there"
)
_ABOVE = "just above the sheet"
_BESIDE = (
    "as the mean of the sheet's two sides, with the north's sign; r is along it, and z across it"
)
_ALONG = {
    "x": "away from the axis",
    "y": "along y",
    "z": "along the spin axis",
    "r": "away from the star",
    "theta": "southward",
    "phi": "in the sense of rotation",
}
_VECTORS = {
    "B": ("field", "Magnetic field"),
    "E": ("electric", "Electric field"),
    "J": ("current density", "Current density, without the sheets'"),
    "A": ("potential", "Vector potential, which continues into the star"),
}
_CARRIERS = {
    "positron": "the pairs' positrons",
    "electron": "the electrons",
    "separatrix": "the separatrix's positrons",
}
_QUANTITIES = {
    "x": ("length", "Distance from the axis, r sin(theta)"),
    "y": ("length", "Cartesian coordinate, r sin(theta) sin(phi)"),
    "z": ("length", "Height above the equator, r cos(theta); Omega and the dipole point to +z"),
    "r": ("length", "Spherical radius, Schwarzschild's if space is curved"),
    "height": ("length", "The sheet's height above the equator"),
    "theta": ("angle", "Colatitude"),
    "psi": (
        "flux",
        "Magnetic flux inside the line, over 2 pi; 0 on the axis, and positive far away",
    ),
    **{
        f"{vector}_{axis}": (kind, f"{what}, positive {sense}")
        for vector, (kind, what) in _VECTORS.items()
        for axis, sense in _ALONG.items()
    },
    **{
        f"area_{axis}": ("area", f"Proper area of each face that holds B_{axis}") for axis in _ALONG
    },
    "line": ("ratio", "The field line's number, from 0"),
    "colatitude": ("angle", "Colatitude of the line's foot"),
    "is_open": ("ratio", "Whether the line crosses the light surface"),
    "turn": (
        "angle",
        "phi where B leaves the star less phi where it enters; nan if the line is open",
    ),
    "phi": ("angle", "Azimuth, positive in the sense of rotation"),
    "length": ("length", "Proper length along the line, from its foot"),
    "B": ("field", "Strength of the magnetic field"),
    "curvature_radius": ("length", "The line's radius of curvature in three dimensions"),
    "charge_density": ("charge", "Charge density, without the sheets'; negative over the poles"),
    "sigma": ("electric", f"The sheet's whole charge per unit area, E_z/2 pi {_ABOVE}"),
    "dissipation": ("power per length", "Power into both faces of the sheet, per unit x"),
    "dissipated": ("power", "Power into both faces of the sheet, inside x"),
    **{
        f"{name}_current": ("current", f"The sheet's current in {who}, positive outward")
        for name, who in _CARRIERS.items()
    },
    "separatrix_current": (
        "current",
        "The sheet's current in the separatrix's positrons, positive outward: half of the sheet's "
        "on the light cylinder. The summary's separatrix_current is another quantity, I(psi_open)",
    ),
    **{
        f"{name}_charge": ("electric", f"The sheet's charge per unit area in {who}, with its sign")
        for name, who in _CARRIERS.items()
    },
    "current": (
        "current",
        "c I(psi), where I = -x B_phi in the north and +x B_phi in the south (times the lapse). "
        "This is -2 times enclosed_current: on open lines, the current that both hemispheres "
        "send into a mirrored star",
    ),
    "enclosed_current": (
        "current",
        "The current inside the line in the table's hemisphere, positive outward: the flux of J",
    ),
    "twist_angle": ("angle", "The northern foot's phi less the southern's; it has the sign of I"),
    "poynting_flux": ("power", "Power out through the sphere, in both hemispheres"),
    "J_over_goldreich_julian": (
        "ratio",
        "Poloidal current density over c charge_density, positive where J_r has the charge's sign",
    ),
}


def description_of(name: str, table: str = "", is_mirrored: bool = True) -> str:
    if name.endswith("_error"):
        return f"An estimate of the absolute error of {name.removesuffix('_error')}"
    text = _QUANTITIES[name][1]
    if table == "sheet" and name[:2] in ("B_", "E_"):
        text = f"{text}, {_ABOVE}"
    return text if is_mirrored else text.replace(_ABOVE, _BESIDE)


def grid_description(name: str, grid: str, staggered: bool) -> str:
    """Of a dataset in a file of the fields."""
    if name == "inside_star":
        zero = "the densities hold 0" if staggered else "every field holds 0"
        return f"True where the node is inside the star, and {zero}"
    if name == "singular":
        return "True where a density has no limit, and holds its neighbours' median"
    text = description_of(name.removesuffix(MIDDLE))
    if grid == "cartesian":
        text = text.replace(_ALONG["x"], "along x").replace(
            _QUANTITIES["x"][1], "Cartesian coordinate, r sin(theta) cos(phi)"
        )
    means = {
        "B_": "; its flux through each face, over the area",
        **dict.fromkeys(("E_", "A_"), "; its mean along each edge"),
        "J_": "; along each edge, at its middle",
    }
    return (
        text
        + "; midway between the nodes" * name.endswith(MIDDLE)
        + means.get(name[:2], "") * staggered
    )


def basis_of(staggered: bool) -> str:
    """What the components in a file of the fields mean."""
    text = "Vectors are those that an observer with no angular momentum measures. "
    if not staggered:
        return text + (
            "Their components combine those along r, theta and phi as if space were flat, so they "
            "are orthonormal"
        )
    return text + (
        "E, A and J are projected on the unit tangent of their edge, and B on the unit normal of "
        "its face, in the curved space. With gravity, the edges of a cylindrical or Cartesian grid "
        "do not meet at right angles"
    )


def unit_of(name: str, scale: Scale) -> tuple[float, str]:
    """The factor that takes a quantity out of code units, and the name of its unit."""
    return scale.unit(_QUANTITIES[name.removesuffix("_error").removesuffix(MIDDLE)][0])


def scale_of(model: Magnetosphere, scale: Scale) -> dict[str, object]:
    """What a file in cgs units records of its star."""
    if scale.star is None:
        return {}
    sizes = {"light_cylinder": scale.star.light_cylinder, "b_lc": scale.star.b_lc}
    return {k: v for k, v in (labels_of(model, scale.star) | sizes).items() if v is not None}
