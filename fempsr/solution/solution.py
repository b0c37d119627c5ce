"""A computed magnetosphere, and all that can be asked of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fempsr.arrays import Array
from fempsr.files import StrPath
from fempsr.model import Magnetosphere
from fempsr.resolution import Resolution
from fempsr.solution import separatrix
from fempsr.solution.fields import Fields, fields_at
from fempsr.solution.inputs import inputs_of
from fempsr.solution.sheet import Sheet, poynting_flux, sheet_profiles
from fempsr.solution.state import State

if TYPE_CHECKING:
    import pyvista

    from fempsr.parallel import Comm


@dataclass(frozen=True, eq=False)
class PolarCap:
    """Profiles across the polar cap, without the separatrix's sheet."""

    theta: Array
    """Colatitude, in degrees."""
    psi: Array
    J_r: Array
    """The outward current density, in c B_lc/r_lc."""
    J_over_goldreich_julian: Array
    """The current along the field over c ρ_GJ, with ρ_GJ = −Ω·B/2πc."""


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """Flux is in μ/r_lc (over 2π), current in B_lc r_lc, power in μ²Ω⁴/c³, angles in degrees."""

    model: Magnetosphere
    state: State
    figures: dict[str, float]
    """The diagnostics and the angles by name."""
    error: dict[str, float]
    """An estimate of the absolute error of each of `figures`."""
    tolerance: float
    converged: bool
    resolution: Resolution
    versions: dict[str, str]
    """Those of the libraries that computed it."""
    comm: Comm | None = None

    def __repr__(self) -> str:
        state = "" if self.converged else ", not converged"
        return f"<Solution of {self.model}: open_flux {self.open_flux:.6g}{state}>"

    @property
    def open_flux(self) -> float:
        """Ψ_open, the flux through the light cylinder."""
        return self.figures["open_flux"]

    @property
    def spin_down(self) -> float:
        """∫ I dΨ over the open lines: the power that both hemispheres lose."""
        return self.figures["spin_down"]

    @property
    def separatrix_current(self) -> float:
        """I(Ψ_open)"""
        return self.figures["separatrix_current"]

    @property
    def peak_current(self) -> float:
        """The largest I."""
        return self.figures["peak_current"]

    @property
    def ecs_flux(self) -> float:
        """Ψ_ECS, the flux that enters the sheet out to infinity."""
        return self.figures["ecs_flux"]

    @property
    def dissipated_fraction(self) -> float:
        """η, the part of `spin_down` that enters the sheet."""
        return self.figures["dissipated_fraction"]

    @property
    def polar_cap_angle(self) -> float:
        """The colatitude of the last open line on the star."""
        return self.figures["polar_cap_angle"]

    @property
    def y_point_angle(self) -> float | None:
        """The angle at which a sharp separatrix meets the equator."""
        return self.figures.get("y_point_angle")

    @cached_property
    def pressure_imbalance(self) -> float | None:
        """The largest relative jump in B² − E² along a sharp separatrix."""
        return separatrix.pressure_imbalance(self.state) if self.model.is_sharp else None

    @property
    def unknowns(self) -> int:
        return self.state.flux.unknowns

    def summary(self) -> dict[str, Any]:
        """What `fempsr solve --json` prints."""
        return {
            **inputs_of(self.model),
            "tolerance": self.tolerance,
            "refine": self.state.flux.subdivision.parts.bit_length() - 1,
            "converged": self.converged,
            "unknowns": self.unknowns,
            **self.figures,
            "y_point_angle": self.y_point_angle,
            "pressure_imbalance": self.pressure_imbalance,
            "error": dict(self.error),
            "warnings": self.model.cautions(),
        }

    def current(self, psi: ArrayLike) -> Array:
        """I(Ψ), with Ψ as in `fields`: from 0 on the axis to `open_flux`, and 0 on closed lines."""
        excess = np.asarray(psi, dtype=float) / self.open_flux - 1
        return self.open_flux * self.state.current.strength(excess)

    def fields(self, x: ArrayLike, z: ArrayLike) -> Fields:
        """The fields at points of either hemisphere; on the equator, those just above it."""
        return fields_at(self.state, x, z)

    def separatrix(self, points: int = 400) -> tuple[Array, Array]:
        """x and z along the upper separatrix, from the star to the Y-point."""
        x, z = separatrix.curve(self.state, points).T
        return x, z

    def sheet(self, x: ArrayLike | None = None) -> Sheet:
        """The sheet's profiles at `x` >= 1; by default at 200 points from 1.001 to 20."""
        return sheet_profiles(
            self.state, self.model, 1 + np.geomspace(1e-3, 19, 200) if x is None else x
        )

    def poynting_flux(self, radius: ArrayLike) -> Array:
        """Ė(r): the outward Poynting flux on the open lines, integrated over each sphere."""
        radii = np.asarray(radius, dtype=float)
        return np.reshape([poynting_flux(self.state, each) for each in radii.ravel()], radii.shape)[
            ()
        ]

    def polar_cap(self, points: int = 200) -> PolarCap:
        """The current density across the polar cap, from the pole to just inside the rim."""
        theta = np.radians(self.polar_cap_angle) * np.linspace(0, 0.9999, points)
        sin, cos = np.sin(theta), np.cos(theta)
        there = self.fields(self.model.star_radius * sin, self.model.star_radius * cos)
        along = (there.J_x * there.B_x + there.J_z * there.B_z) / np.hypot(there.B_x, there.B_z)
        outward = there.J_x * sin + there.J_z * cos
        return PolarCap(np.degrees(theta), there.psi, outward, -2 * np.pi * along / there.B_z)

    def max_e_over_b(self, within: float = 10.0) -> float:
        """The largest E/B outside the sheet, out to the radius `within`. Far away it tends to 1."""
        radius = np.r_[
            np.geomspace(self.model.star_radius, within, 150), 1 + np.geomspace(1e-3, 1, 60)
        ]
        radius, latitude = np.meshgrid(
            radius[radius <= within], np.linspace(0, 1, 90) ** 2 * np.pi / 2
        )
        return float(
            self.fields(radius * np.cos(latitude), radius * np.sin(latitude)).E_over_B.max()
        )

    def save(self, folder: StrPath, overwrite: bool = False) -> None:
        """Write the result atomically. Every rank calls this.

        An earlier result there is replaced only with `overwrite`, and any other folder never.
        """
        from fempsr.solution.storage import save

        save(self, folder, overwrite)

    def to_pyvista(self) -> pyvista.UnstructuredGrid:
        """The upper meridional plane as (x, 0, z), with every field as point data."""
        from fempsr.plotting.grids import meridional_grid

        return meridional_grid(self)
