"""A separatrix of no thickness: a mesh line that moves until the pressure on it balances."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from fempsr.meshing.curve import FOOTPOINT, log_polar
from fempsr.meshing.curved import CurvedMesh
from fempsr.meshing.morph import Morph, stretched
from fempsr.meshing.tags import Boundary
from fempsr.newton.parameters import Parameters
from fempsr.newton.separatrix import Rows, Separatrix
from fempsr.numerics.arrays import Array
from fempsr.numerics.splines import BSpline, greville

if TYPE_CHECKING:
    from fempsr.meshing.distributed import DistributedMesh
    from fempsr.newton.problem import Problem


class SharpSeparatrix(Separatrix):
    """The unknowns are the coefficients of its spline, but for the Y-point's, which is given.

    (1 − x²)(|∇ψ|²_closed − |∇ψ|²_open) = 2J is imposed weakly: moving the curve by any B-spline
    but the footpoint's does no work. The footpoint instead decides m, since Ψ = Ψ_open there.
    Only the cells that touch the curve take part in that virtual move. A smoother one would
    reach the star, whose energy is so large that its discretisation error drowns the balance.
    """

    lines = (Boundary.SEPARATRIX,)

    def __init__(
        self, mesh: CurvedMesh, reach: BSpline, parameters: Parameters, slight: bool = False
    ) -> None:
        star_radius = mesh.star_radius
        self._parameters, self._spline = parameters, reach
        self._morph = Morph(mesh, star_radius, reach, slight)
        self.mesh, self._stretch, self.guess = mesh, 1.0, reach.c[1:]
        moves = self._morph.modes(reach.c, local=True)[..., :-1]
        self._virtual_moves = sparse.csr_array(moves.reshape(-1, len(self.guess)))
        gap = -np.log(star_radius) - reach.c[0]
        # Changes near the Y-point count for more, but not so much that their round-off shows.
        self.scales = np.sqrt(gap + greville(reach)[1:] * reach.c[1:])
        self._touching = mesh.touching(Boundary.SEPARATRIX)

    def star_scale(self, unknowns: Array) -> float:
        latitude = log_polar(1, np.array([FOOTPOINT]), self._stretch * unknowns[-1:])[1]
        return float(1 / self._parameters.star_flux(np.pi / 2 - latitude)[0])

    def star_scale_slope(self, unknowns: Array) -> Array:
        step, slope = 1e-5, np.zeros(len(unknowns))
        slope[-1] = np.log(self.star_scale(unknowns + step) / self.star_scale(unknowns - step))
        return slope / (2 * step)

    @property
    def moving(self) -> Array:
        return self._morph.triangles

    def set_parameters(self, parameters: Parameters) -> None:
        """The whole curve is scaled, so that its tiny tip keeps its shape."""
        self._parameters, star, y_point = parameters, parameters.inner_radius, parameters.y_point
        self._stretch = np.log(y_point / star) / self._spline.c[0]
        self._morph.rebase(stretched(self.mesh, star, y_point), star)

    def moved_mesh(self, unknowns: Array) -> CurvedMesh:
        return self.mesh.with_controls(self._morph.controls(self._coefficients(unknowns)))

    def modes(self, unknowns: Array) -> Array:
        modes = self._morph.modes(self._coefficients(unknowns))[..., 1:]
        return self._stretch * modes.reshape(-1, len(unknowns))

    def reach(self, unknowns: Array) -> BSpline:
        return BSpline(self._spline.t, self._coefficients(unknowns), self._spline.k)

    def equations(self, problem: Problem) -> Array:
        mesh, work = problem.mesh, np.zeros(len(self.guess))
        for numbers in mesh.batches(self._touching[mesh.parents]):
            force = problem.cells(numbers).force().reshape(-1, 2)
            work += (mesh.node_placement(numbers).T @ force).T.ravel() @ self._virtual_moves
        return work

    def linearise(self, problem: Problem, modes: Array | None) -> Rows:
        assert modes is not None
        mesh, count = problem.mesh, len(self.guess)
        nodes = mesh.dofs.shape[1]
        touching = self._touching[mesh.parents]
        by_field, by_border = [np.empty((0, nodes, count))], np.zeros((count, len(problem.border)))
        for numbers in mesh.batches(touching):
            # Mixed derivatives of the energy commute.
            by_moves = problem.residual_by_controls(numbers) @ self._virtual_moves
            by_field.append(by_moves.toarray().reshape(-1, nodes, count))
            by_nodes = problem.cells(numbers).force_by_nodes()
            for moves, along in zip(self._moves_of(mesh, numbers), by_nodes, strict=True):
                by_border[:, -count:] += moves @ mesh.by_controls(numbers, along) @ modes
        for numbers in mesh.batches(touching & problem.field.is_open):
            work = self._work_of(mesh, numbers, problem.cells(numbers).force_by_current())
            by_border[:, : work.shape[1]] += work
        for batch in problem.closed.batches(problem):
            if len(numbers := batch[touching[batch]]):
                cells = problem.cells(numbers)
                force = cells.force_of(problem.closed.derivatives(cells, problem.field.twist)[1])
                by_border += self._work_of(mesh, numbers, force) @ problem.closed_by_border()
        return Rows(np.flatnonzero(touching), np.concatenate(by_field), by_border)

    def _moves_of(self, mesh: DistributedMesh, numbers: Array) -> list[sparse.csc_array]:
        """For x and for z, (unknown, cell · node): the virtual moves of these cells' nodes."""
        placement = mesh.node_placement(numbers)
        controls = placement.shape[1]
        return [(placement @ self._virtual_moves[a * controls :][:controls]).T for a in (0, 1)]

    def _work_of(self, mesh: DistributedMesh, numbers: Array, forces: Array) -> Array:
        """(unknown, column): the virtual work of `forces` (cell, node, 2, column)."""
        along_x, along_z = self._moves_of(mesh, numbers)
        on_x, on_z = (forces[:, :, a].reshape(-1, forces.shape[-1]) for a in (0, 1))
        return along_x @ on_x + along_z @ on_z

    def _coefficients(self, unknowns: Array) -> Array:
        return self._stretch * np.r_[self._spline.c[0], unknowns]
