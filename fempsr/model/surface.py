"""The flux on the whole star's surface, and the feet of its last open lines."""

from dataclasses import dataclass

import numpy as np

from fempsr.errors import InputError
from fempsr.model.conditions import SurfaceFlux
from fempsr.model.validation import require_known
from fempsr.numerics.arrays import Array
from fempsr.numerics.quadrature import gauss
from fempsr.numerics.roots import rising_root

HEMISPHERES = ("north", "south")
SENSES = (1, -1)
"""The sign of z in each hemisphere."""
_FAINT = 1e-6
"""A dipole below this part of the largest flux counts as none."""
_NOTICEABLE = 0.01
"""A part of the open flux."""


@dataclass(frozen=True)
class Multipoles:
    """r_* Ψ = sin²θ [1 + quadrupole cos θ + octupole (5 cos²θ − 1)]"""

    quadrupole: float
    octupole: float

    def __call__(self, theta: Array) -> Array:
        cos = np.cos(theta)
        return np.sin(theta) ** 2 * (1 + self.quadrupole * cos + self.octupole * (5 * cos**2 - 1))


@dataclass(frozen=True)
class Mirrored:
    """A function that is read in the north alone."""

    northern: SurfaceFlux

    def __call__(self, theta: Array) -> Array:
        return self.northern(np.minimum(theta, np.pi - theta))


def hemisphere_number(name: str) -> int:
    require_known("hemisphere", name, HEMISPHERES)
    return HEMISPHERES.index(name)


def from_pole(angle: Array, hemisphere: int) -> Array:
    """The colatitude at this angle from a hemisphere's pole, or the reverse."""
    return np.pi - angle if hemisphere else angle


def dipole_share(flux: SurfaceFlux) -> float:
    """The amplitude of sin²θ among its multipoles."""
    theta, weights = gauss(np.linspace(0, np.pi, 101), 4)
    return float(0.75 * flux(theta) * np.sin(theta) @ weights)


def foot_of(flux: SurfaceFlux, level: float, hemisphere: int) -> float:
    """The colatitude at which the flux first exceeds `level`, on the way from that pole."""
    log_angle = rising_root(
        lambda t: flux(from_pole(np.exp(t), hemisphere)) - level, -12, np.log(np.pi)
    )
    return float(from_pole(np.exp(log_angle), hemisphere))


def is_positive(flux: SurfaceFlux) -> bool:
    """Whether it is so all the way from beside the pole to the equator."""
    return bool((flux(np.r_[1e-3, np.linspace(0, np.pi / 2, 91)[1:]]) > 0).all())


def check_surface_flux(flux: SurfaceFlux) -> None:
    values = flux(np.linspace(0, np.pi, 181))
    if not np.isfinite(values).all():
        raise InputError("surface_flux must return one finite value for each colatitude")
    largest = np.abs(values).max()
    if np.abs(values[[0, -1]]).max() > 1e-12 * largest:
        pole = "north" if abs(values[0]) > abs(values[-1]) / 2 else "south"
        raise InputError(f"surface_flux must vanish on the axis, and does not at the {pole} pole")
    if (share := dipole_share(flux)) < -_FAINT * largest:
        raise InputError(
            "surface_flux has a negative dipole, but fempsr takes the dipole to point along the "
            "spin: change the function's sign, which only reverses every field and current"
        )
    if share <= _FAINT * largest:
        raise InputError(
            "surface_flux has no dipole. Far from the star its field would not have the one closed "
            "zone and the one current sheet for which fempsr solves"
        )


def require_rising_caps(flux: SurfaceFlux, open_flux: float) -> None:
    """Lines with both feet on a cap would be given the wind's current, as they share its Ψ."""
    for number, name in enumerate(HEMISPHERES):
        rim = from_pole(np.array(foot_of(flux, open_flux, number)), number)
        theta = from_pole(np.linspace(0, rim, 4000), number)
        on_cap = flux(theta).clip(min=0) / open_flux
        if (fall := np.maximum.accumulate(on_cap) - on_cap).max() > _NOTICEABLE:
            raise second_open_region(name, theta[fall.argmax()])


def second_open_region(hemisphere: str, theta: float) -> InputError:
    return InputError(
        f"this surface flux would need a second open region in the {hemisphere}, near a colatitude "
        f"of {np.degrees(theta):.3g} degrees, or is on the verge of one. fempsr solves for one "
        "polar cap or one ring in each hemisphere: weaken the higher multipoles"
    )
