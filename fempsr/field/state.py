"""A converged magnetosphere on one mesh, and its form as named arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from fempsr.equations.current import Current
from fempsr.equations.zones import Zones
from fempsr.field.flux import Flux
from fempsr.meshing.curved import CurvedMesh
from fempsr.meshing.subdivision import Subdivision
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.spacetime import Spacetime
from fempsr.model.twists import StarTwist, Twist
from fempsr.numerics.arrays import Array
from fempsr.numerics.splines import BSpline


@dataclass(frozen=True, eq=False)
class State:
    flux: Flux
    current: Current
    open_flux: float
    reach: BSpline | None
    """A sharp separatrix's shape, as in `meshing.curve`."""
    spacetime: Spacetime
    twist: Twist
    border_inverse: Array | None = None
    """Of Newton's matrix for the border, which a neighbouring model may borrow. Never saved."""
    adjoint: Array | None = None
    """Likewise, (cell, node): how far a load there moves ln Ψ_open."""
    position: float = 0.0
    """Where it lies on the path of the continuation that found it. Never saved."""

    @property
    def zones(self) -> Zones:
        return Zones(self.current, self.twist)

    @cached_property
    def star_radius(self) -> float:
        """Schwarzschild's r of the surface. The mesh's is ρ."""
        return float(self.spacetime.radius(np.array(self.flux.mesh.star_radius)))

    def current_at(self, psi: Array) -> Array:
        return self.open_flux * self.strength_at(psi / self.open_flux - 1)

    def strength_at(self, excess: Array) -> Array:
        """I/Ψ_open on any line."""
        flat = np.ravel(excess)
        is_open = ~(flat > 0) | (self.reach is None)
        return self.zones.strength(flat, is_open).reshape(np.shape(excess))[()]

    def with_law_of(self, twist: Twist) -> State:
        """With another copy of a user's closed current. One fixed to the star is its own."""
        return self if isinstance(self.twist, StarTwist) else replace(self, twist=twist)

    def scaled(self, factor: float) -> State:
        """The solution for `factor` times the surface flux."""
        return replace(self, open_flux=factor * self.open_flux)

    def small_arrays(self) -> dict[str, Array]:
        """Everything but the field's values, which may be spread over the ranks."""
        flux, reach = self.flux, self.reach
        entries = {field.name: getattr(flux.mesh, field.name) for field in fields(flux.mesh)} | {
            "degree": flux.degree,
            "parts": flux.subdivision.parts,
            "open_flux": self.open_flux,
            "current_breaks": self.current.breaks,
            "current_coefficients": self.current.coefficients,
            "separatrix_width": self.current.width,
        }
        entries |= self.twist.arrays()
        if reach is not None:
            entries |= {"reach_knots": reach.t, "reach_coefficients": reach.c}
        return {name: np.asarray(value) for name, value in entries.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], excess: Array, model: Magnetosphere) -> State:
        mesh = CurvedMesh(*(arrays[field.name] for field in fields(CurvedMesh)))
        flux = Flux(mesh, int(arrays["degree"]), Subdivision(int(arrays["parts"])), excess)
        width = float(arrays["separatrix_width"])
        current = Current(arrays["current_breaks"], arrays["current_coefficients"], width)
        reach = None
        if "reach_knots" in arrays:
            knots, coefficients = arrays["reach_knots"], arrays["reach_coefficients"]
            reach = BSpline(knots, coefficients, len(knots) - len(coefficients) - 1)
        return cls(
            flux,
            current,
            float(arrays["open_flux"]),
            reach,
            model.spacetime,
            model.closed_zone.restored(arrays),
        )
