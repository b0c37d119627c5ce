"""The field's Jacobian, by static condensation.

The unknowns inside a cell couple to no other cell, so each rank eliminates its own. PETSc then
factorises only the skeleton: the free unknowns on the cells' sides. At degree 6 that matrix has a
third of the entries, which shortens the ordering that MUMPS does on one rank.

With the skeleton's matrix S, the inverse is `extension` S⁻¹ `extension`ᵀ + `interior`.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse

from fempsr.meshing.distributed import DistributedMesh
from fempsr.newton.skeleton import skeleton_of
from fempsr.numerics.arrays import Array
from fempsr.runtime.stack import PETSc


class CondensedJacobian:
    """It leaves out the `fixed` unknowns. Every public method is collective.

    It also serves PETSc as the context of a matrix, and of that matrix's preconditioner.
    """

    def __init__(self, mesh: DistributedMesh, fixed: Array) -> None:
        self._mesh, self._inside = mesh, mesh.dofs[:, 3 * mesh.degree :]
        self._on_skeleton = free = ~fixed
        free[self._inside] = False
        self._skeleton = skeleton = skeleton_of(mesh, free)
        self._extension = self._with_rows(skeleton.sides, skeleton.size, free)
        """(local unknown, skeleton): the field that solves each cell, given its sides."""
        starts = self._extension.indptr[:-1][free]
        self._extension.indices[starts], self._extension.data[starts] = skeleton.numbers[free], 1
        self._interior = self._with_rows(self._inside, mesh.size, np.zeros_like(free))
        """(local unknown, local unknown): the inverse within each cell."""
        self.diagonal = np.ones(mesh.owned)

    def close(self) -> None:
        self._skeleton.close()

    def factorise(self, cell_matrices: Iterable[tuple[Array, Array]]) -> None:
        """From batches of cells' numbers, each with their matrices (cell, node, node)."""
        self._skeleton.factorise(self._condensed(cell_matrices))

    def solve(self, load: Array) -> Array:
        """The local unknowns, for a load that is the sum of every rank's on its local ones."""
        on_sides = self._skeleton.solve(self._extension.T @ load)
        return self._extension @ on_sides + self._interior @ load

    def between(self, rows: sparse.csr_array, loads: sparse.csr_array, weights: Array) -> Array:
        """This rank's part of `rows` · the inverse · `loads` · `weights`."""
        condensed = rows @ self._extension, self._extension.T.tocsr() @ loads
        return rows @ self._interior @ loads @ weights + self._skeleton.between(*condensed, weights)

    def apply(self, _: PETSc.PC, known: PETSc.Vec, found: PETSc.Vec) -> None:
        found.array[:] = self.solve(self._mesh.as_load(known.array_r))[: self._mesh.owned]

    def mult(self, _: PETSc.Mat, given: PETSc.Vec, product: PETSc.Vec) -> None:
        """Only a user's choice of line search or of nonlinear solver asks for this."""
        values, load = self._mesh.with_ghosts(given.array_r), np.zeros(self._mesh.size)
        on_sides = self._extension.T @ (values * self._on_skeleton)
        places = self._places(self._interior, slice(None), self._inside.shape[1])
        unsolved = (values - self._extension @ on_sides)[self._inside, None]
        load[self._inside] = np.linalg.solve(self._interior.data[places], unsolved)[..., 0]
        rest = self._skeleton.times(on_sides) - self._extension.T @ load
        load += self._on_skeleton * (self._extension @ rest)
        product.array[:] = self._mesh.add_to_owners(load)

    multTranspose = mult

    def _condensed(self, matrices: Iterable[tuple[Array, Array]]) -> Iterator[tuple[Array, Array]]:
        mesh, sides = self._mesh, self._skeleton.sides
        count, diagonals = sides.shape[1], np.empty(mesh.dofs.shape)
        for cells, whole in matrices:
            diagonals[cells] = np.diagonal(whole, axis1=1, axis2=2)
            try:
                inverse = np.linalg.inv(whole[:, count:, count:])
            except np.linalg.LinAlgError:  # On this rank alone. Every rank will reject the step.
                inverse = np.full_like(whole[:, count:, count:], np.nan)
            follows = -inverse @ whole[:, count:, :count] * (sides[cells, None] >= 0)
            for matrix, values in ((self._interior, inverse), (self._extension, follows)):
                matrix.data[self._places(matrix, cells, values.shape[2])] = values
            yield cells, whole[:, :count, :count] + whole[:, :count, count:] @ follows
        summed = np.bincount(mesh.dofs.ravel(), diagonals.ravel(), mesh.size)
        self.diagonal = mesh.add_to_owners(summed)

    def _with_rows(self, columns: Array, width: int, single: Array) -> sparse.csr_array:
        """Zeros, in each cell's `columns` for its inner unknowns, and one in each `single` row."""
        counts = single.astype(np.int64)
        counts[self._inside] = columns.shape[1]
        starts = np.r_[0, np.cumsum(counts)].astype(sparse.get_index_dtype(maxval=counts.sum()))
        entries = np.zeros(starts[-1]), np.zeros(starts[-1], dtype=starts.dtype), starts
        matrix = sparse.csr_array(entries, (self._mesh.size, width))
        for cells in self._mesh.batches(np.ones(len(columns), dtype=bool)):
            places = self._places(matrix, cells, columns.shape[1])
            matrix.indices[places] = columns[cells, None].clip(min=0)
        return matrix

    def _places(self, matrix: sparse.csr_array, cells: Array | slice, width: int) -> Array:
        return matrix.indptr[self._inside[cells]][..., None] + np.arange(width)
