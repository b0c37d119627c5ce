"""Current sheets of no thickness: mesh lines that move until the pressure on them balances."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from fempsr.meshing.curved import CurvedMesh
from fempsr.meshing.morph import Morph
from fempsr.meshing.tags import Boundary
from fempsr.newton.separatrix import Rows, Separatrix
from fempsr.numerics.arrays import Array

if TYPE_CHECKING:
    from fempsr.meshing.distributed import DistributedMesh
    from fempsr.newton.problem import Problem


class FittedSeparatrix(Separatrix):
    """B² − E² is the same on a line's two sides. That is imposed weakly: moving the line by a
    B-spline does no work.

    Only the cells that touch the line take part in that virtual move. A smoother one would reach
    the star, whose energy is so large that its discretisation error drowns the balance.
    """

    lines = (Boundary.SEPARATRIX,)
    _morph: Morph
    _touching: Array
    """A mask of the triangles that the virtual moves reach."""

    @abstractmethod
    def _points(self, unknowns: Array) -> Array:
        """(point, 2), as `Morph` takes them."""

    @abstractmethod
    def _slopes(self, unknowns: Array) -> Array:
        """(2, point, unknown): their derivatives."""

    @abstractmethod
    def _virtual_moves(self, unknowns: Array) -> list[sparse.csr_array]:
        """For x and for z, (control, equation)."""

    @property
    def moving(self) -> Array:
        return self._morph.triangles

    def moved_mesh(self, unknowns: Array) -> CurvedMesh:
        return self.mesh.with_controls(self._morph.controls(self._points(unknowns)))

    def modes(self, unknowns: Array) -> Array:
        modes = self._morph.modes(self._points(unknowns), self._slopes(unknowns))
        return modes.reshape(-1, len(unknowns))

    def equations(self, problem: Problem) -> Array:
        moves = self._virtual_moves(problem.separatrix_unknowns)
        on_x, on_z = self._forces(problem)
        return on_x @ moves[0] + on_z @ moves[1]

    def linearise(self, problem: Problem, modes: Array | None) -> Rows:
        assert modes is not None
        mesh, count = problem.mesh, len(self.guess)
        nodes, touching = mesh.dofs.shape[1], self._touching[mesh.parents]
        virtual = self._virtual_moves(problem.separatrix_unknowns)
        by_field, by_border = [np.empty((0, nodes, count))], np.zeros((count, len(problem.border)))
        for numbers in mesh.batches(touching):
            # Mixed derivatives of the energy commute.
            by_moves = problem.residual_by_controls(numbers) @ sparse.vstack(virtual, format="csr")
            by_field.append(by_moves.toarray().reshape(-1, nodes, count))
            by_nodes = problem.cells(numbers).force_by_nodes()
            for moves, along in zip(_of_nodes(mesh, numbers, virtual), by_nodes, strict=True):
                by_border[:, -count:] += moves @ mesh.by_controls(numbers, along) @ modes
        for side, columns, is_own in problem.sides():
            for numbers in mesh.batches(touching & is_own):
                force = problem.cells(numbers).force_by_current(side)
                by_border[:, columns] += _work_of(force, _of_nodes(mesh, numbers, virtual))
        for batch in problem.closed.batches(problem):
            if len(numbers := batch[touching[batch]]):
                cells = problem.cells(numbers)
                force = cells.force_of(problem.closed.derivatives(cells, problem.field.twist)[1])
                work = _work_of(force, _of_nodes(mesh, numbers, virtual))
                by_border += work @ problem.closed_by_border()
        return Rows(np.flatnonzero(touching), np.concatenate(by_field), by_border)

    def _forces(self, problem: Problem) -> Array:
        """(2, control): this rank's part of them, from the cells that touch the lines."""
        mesh, forces = problem.mesh, np.zeros(self.mesh.controls.shape)
        for numbers in mesh.batches(self._touching[mesh.parents]):
            forces += mesh.node_placement(numbers).T @ problem.cells(numbers).force().reshape(-1, 2)
        return forces.T


def _of_nodes(
    mesh: DistributedMesh, numbers: Array, moves: list[sparse.csr_array]
) -> list[sparse.csc_array]:
    """For x and for z, (equation, cell · node): the `moves` of these cells' nodes."""
    placement = mesh.node_placement(numbers)
    return [(placement @ each).T for each in moves]


def _work_of(forces: Array, moves: list[sparse.csc_array]) -> Array:
    """(equation, column): the virtual work of `forces` (cell, node, 2, column)."""
    on_x, on_z = (forces[:, :, a].reshape(-1, forces.shape[-1]) for a in (0, 1))
    return moves[0] @ on_x + moves[1] @ on_z
