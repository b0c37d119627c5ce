"""The one part in which the sharp and the smeared model differ.

A separatrix adds a few unknowns to the problem, and as many equations. The first is ln m, where
m = 1/Ψ_open scales the star's flux. Any others decide the mesh's position.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from fempsr.meshing.curved import CurvedMesh
from fempsr.meshing.curves import Curves
from fempsr.meshing.morph import stretched
from fempsr.meshing.tags import Boundary, Region
from fempsr.newton.closed_current import ClosedZoneEquations
from fempsr.newton.context import Context, Motion, Rows
from fempsr.newton.parameters import Parameters
from fempsr.numerics.arrays import Array
from fempsr.numerics.splines import BSpline


class Separatrix(ABC):
    lines: ClassVar[tuple[Boundary, ...]] = ()
    """The mesh lines on which it sets Ψ = Ψ_open."""
    mesh: CurvedMesh
    """The mesh as made."""
    guess: Array
    """The first value of the unknowns."""
    scales: Array
    """A change of each unknown that counts as large."""

    @abstractmethod
    def equations(self, context: Context, unknowns: Array) -> Array:
        """This rank's part of the residual of its equations."""

    @abstractmethod
    def linearise(
        self, context: Context, unknowns: Array, motion: Motion, closed: ClosedZoneEquations
    ) -> Rows:
        """The derivatives of `equations`."""

    @property
    def moving(self) -> Array:
        """A mask of the triangles that may move."""
        return self.mesh.regions != Region.WIND

    @abstractmethod
    def set_parameters(self, parameters: Parameters) -> None:
        """Move the mesh to their star and Y-point, which must be close by."""

    def free_dofs(self, points: Array) -> Array:
        """A mask of the nodes that it exempts from the equator's Ψ = Ψ_open."""
        return np.zeros(len(points), dtype=bool)

    def blur(self, context: Context) -> Array:
        """For each cell, the half-width in ψ over which f is averaged."""
        return np.zeros(len(context.mesh.dofs))

    def moved_mesh(self, unknowns: Array) -> CurvedMesh:
        return self.mesh

    def sheet_tilt(self, unknowns: Array, x: Array) -> Array:
        """The current sheet's dz/dx."""
        return np.zeros_like(x)

    def tip_height(self, unknowns: Array) -> Array:
        """The Y-point's."""
        return np.zeros(unknowns.shape[:-1])

    def modes(self, unknowns: Array) -> Array | None:
        """(2 · control, unknown): how the mesh moves, if it does."""
        return None

    def curves(self, unknowns: Array) -> Curves[BSpline] | None:
        """The fitted curves, if there are any."""
        return None


class SmearedSeparatrix(Separatrix):
    """The paper's: the current returns in a layer, and m is such that Ψ = Ψ_open at the Y-point."""

    def __init__(self, mesh: CurvedMesh, y_point: float, open_flux: float) -> None:
        self.mesh, self._made, self._y_point = mesh, mesh, y_point
        self.guess, self.scales = np.array([-np.log(open_flux)]), np.ones(1)

    def set_parameters(self, parameters: Parameters) -> None:
        self._y_point = parameters.tip_x
        self.mesh = stretched(self._made, parameters.inner_radius, self._y_point)

    def equations(self, context: Context, unknowns: Array) -> Array:
        return context.field.excess[self._tip(context)].sum(keepdims=True)

    def linearise(
        self, context: Context, unknowns: Array, motion: Motion, closed: ClosedZoneEquations
    ) -> Rows:
        at_tip = np.isin(context.mesh.dofs, self._tip(context))
        cells = np.flatnonzero(at_tip.any(axis=1))[:1]
        return Rows(cells, at_tip[cells, :, None] * 1.0, motion.no_rows(1))

    def free_dofs(self, points: Array) -> Array:
        """The Y-point keeps its weak equation, for Ψ = Ψ_open there is the equation for m."""
        return np.hypot(*(points - [self._y_point, 0]).T) < 1e-14

    def blur(self, context: Context) -> Array:
        """About the spacing of the quadrature points, in the cells that the separatrix crosses.

        Next to it f has detail far finer than those cells, which would make Newton's matrix noise.
        """
        excess = context.field.excess[context.mesh.dofs]
        spread = np.ptp(excess, axis=1)
        crossed = (excess.min(axis=1) < 0.1 * spread) & (excess.max(axis=1) > -0.1 * spread)
        crossed &= context.mesh.regions != Region.WIND
        return crossed * spread / (4 * context.mesh.degree)

    def _tip(self, context: Context) -> Array:
        return np.flatnonzero(self.free_dofs(context.mesh.dof_points[: context.mesh.owned]))
