"""The oscillation of a test particle about the midplane of a sheet of given thickness.

Lengths are in r_lc and momenta in m_e c. The force S b z/h, with S = e B_lc r_lc/m_e c², gives a
particle the wavenumber k = √(S b/Γh). Its action J = ΓkA²/2 changes only as it radiates.
"""

from dataclasses import dataclass

import numpy as np

from fempsr.model.validation import number
from fempsr.numerics.arrays import Array

ACTION_DAMPING = 0.75
"""d ln J = −¾ P dl/Γ: a half from the drag on p_z, and a quarter from Γ's own oscillation."""


@dataclass(frozen=True)
class Meander:
    """Asks `radiate` to compute the radius of curvature, from orbits that meander in the sheet.

    Attributes:
        entry_gamma: The Lorentz factor with which pairs enter the sheet.
        thickness: The sheet's half-thickness, in their Larmor radii in the field B_lc/x.
    """

    entry_gamma: float = 500.0
    thickness: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "entry_gamma", number("entry_gamma", self.entry_gamma, 1, 1e8))
        object.__setattr__(self, "thickness", number("thickness", self.thickness, 1e-3, 1e8))

    def larmor_radius(self, x: Array, strength: float) -> Array:
        return self.entry_gamma * x / strength

    def half_thickness(self, x: Array, strength: float) -> Array:
        return self.thickness * self.larmor_radius(x, strength)

    def entry_action(self, x: Array, strength: float) -> Array:
        return self.entry_gamma * self.larmor_radius(x, strength) / 2

    def wavenumber(self, x: Array, gamma: Array, restoring: Array, strength: float) -> Array:
        return np.sqrt(strength * restoring / (gamma * self.half_thickness(x, strength)))


def mean_square_curvature(wavenumber: Array, action: Array, gamma: Array) -> Array:
    """⟨1/R_c²⟩ over one oscillation."""
    return wavenumber**2 * wavenumber * action / gamma  # NumPy cubes slowly.
