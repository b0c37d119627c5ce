"""The field's Jacobian, by static condensation.

The unknowns inside a cell couple to no other cell, so each rank eliminates its own. PETSc then
factorises only the skeleton: the free unknowns on the cells' sides. At degree 6 that matrix has a
third of the entries, which shortens the ordering that MUMPS does on one rank.

With the skeleton's matrix S, the inverse is `extension` S⁻¹ `extension`ᵀ + `interior`.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
from scipy import sparse

from fempsr.errors import ConvergenceError
from fempsr.meshing.distributed import DistributedMesh
from fempsr.meshing.exchange import Exchange
from fempsr.numerics.arrays import Array
from fempsr.runtime import factors
from fempsr.runtime.stack import PETSc, dolfinx


class CondensedJacobian:
    """It leaves out the `fixed` unknowns. Every method is collective.

    It also serves PETSc as the context of a matrix, and of that matrix's preconditioner.
    """

    def __init__(self, mesh: DistributedMesh, fixed: Array) -> None:
        self._mesh, self._fixed = mesh, fixed
        on_sides, self._inside = np.split(mesh.dofs, [3 * mesh.degree], axis=1)
        free = ~fixed
        free[self._inside] = False
        index_map, own = dolfinx.cpp.common.create_sub_index_map(
            mesh.index_map, np.flatnonzero(free).astype(np.int32), False
        )
        self.skeleton = Exchange(index_map)
        numbers = np.full(mesh.size, -1, dtype=np.int32)
        numbers[own] = np.arange(len(own))
        self._sides = numbers[on_sides]

        self.extension = self._with_rows(self._sides, len(own), free)
        """(local unknown, skeleton): the field that solves each cell, given its sides."""
        starts = self.extension.indptr[own]
        self.extension.indices[starts], self.extension.data[starts] = np.arange(len(own)), 1
        self.interior = self._with_rows(self._inside, mesh.size, np.zeros_like(free))
        """(local unknown, local unknown): the inverse within each cell."""
        self.diagonal = np.ones(mesh.owned)

        self._matrix = self._empty_matrix()
        self._found, self._known = self._matrix.createVecs()
        self._ksp = PETSc.KSP().create(mesh.comm)
        self._ksp.setType("preonly")
        self._ksp.getPC().setType("cholesky")  # MUMPS pivots, so the matrix may be indefinite.
        self._ksp.getPC().setFactorSolverType("mumps")
        self._ksp.setFromOptions()
        factors.set_up(self._ksp, self._matrix)

    def close(self) -> None:
        for owned in (self._ksp, self._matrix, self._found, self._known):
            owned.destroy()

    def factorise(self, cell_matrices: Iterable[tuple[Array, Array]]) -> None:
        """From batches of cells' numbers, each with their matrices (cell, node, node)."""
        mesh, count, singular = self._mesh, self._sides.shape[1], False
        local = np.arange(self.skeleton.size, dtype=np.int32)
        in_matrix = np.r_[self.skeleton.index_map.local_to_global(local), -1].astype(PETSc.IntType)
        diagonals = np.empty(mesh.dofs.shape)
        self._matrix.zeroEntries()
        for cells, whole in cell_matrices:
            diagonals[cells] = np.diagonal(whole, axis1=1, axis2=2)
            try:
                inverse = np.linalg.inv(whole[:, count:, count:])
            except np.linalg.LinAlgError:
                singular = True
                continue
            follows = -inverse @ whole[:, count:, :count] * (self._sides[cells, None] >= 0)
            for matrix, values in ((self.interior, inverse), (self.extension, follows)):
                matrix.data[self._places(matrix, cells, values.shape[2])] = values
            left = whole[:, :count, :count] + whole[:, :count, count:] @ follows
            rows = in_matrix[self._sides[cells]]  # PETSc passes over those of -1.
            self._matrix.setValuesRCV(rows, rows, left.reshape(len(cells), -1), addv=True)
        self._matrix.assemble()
        if mesh.comm.allreduce(singular):
            raise ConvergenceError("the Jacobian is singular within a cell")
        summed = np.bincount(mesh.dofs.ravel(), diagonals.ravel(), mesh.size)
        self.diagonal = mesh.add_to_owners(summed)
        factors.factorise(self._ksp, self._matrix)

    def solve(self, load: Array) -> Array:
        """The local unknowns, for a load that is the sum of every rank's on its local ones."""
        self._known.array[:] = self.skeleton.add_to_owners(self.extension.T @ load)
        with self._checked() as ksp:
            ksp.solve(self._known, self._found)
        on_sides = self.skeleton.with_ghosts(self._found.array_r)
        return self.extension @ on_sides + self.interior @ load

    def solve_on_skeleton(self, loads: Array) -> Array:
        """As `solve`, for many loads (skeleton, column) at once."""
        sizes = self._matrix.getSizes()[0], (PETSc.DECIDE, loads.shape[1])
        # PETSc works in these arrays themselves: fresh memory costs as much as the solve.
        given = np.asfortranarray(self.skeleton.add_to_owners(loads))
        arrays = given, np.empty(given.shape, order="F")
        known, found = (
            PETSc.Mat().createDense(sizes, array=each.T.ravel(), comm=self._mesh.comm)
            for each in arrays
        )
        known.assemble()
        found.assemble()
        with self._checked() as ksp:
            ksp.matSolve(known, found)
            known.destroy()
            found.destroy()
        return self.skeleton.with_ghosts(arrays[1])

    def apply(self, _: PETSc.PC, known: PETSc.Vec, found: PETSc.Vec) -> None:
        found.array[:] = self.solve(self._mesh.as_load(known.array_r))[: self._mesh.owned]

    def mult(self, _: PETSc.Mat, given: PETSc.Vec, product: PETSc.Vec) -> None:
        """Only a user's choice of line search or of nonlinear solver asks for this."""
        mesh, values = self._mesh, self._mesh.with_ghosts(given.array_r)
        selected = np.diff(self.extension.indptr) == 1
        on_sides, load = self.extension.T @ (values * selected), np.zeros(mesh.size)
        places = self._places(self.interior, slice(None), self._inside.shape[1])
        unsolved = (values - self.extension @ on_sides)[self._inside]
        load[self._inside] = np.linalg.solve(self.interior.data[places], unsolved[..., None])[
            ..., 0
        ]
        self._found.array[:] = on_sides[: self.skeleton.owned]
        self._matrix.mult(self._found, self._known)
        left = -(self.extension.T @ load)
        left[: self.skeleton.owned] += self._known.array_r
        product.array[:] = mesh.add_to_owners(load + selected * (self.extension @ left))

    multTranspose = mult

    @contextmanager
    def _checked(self) -> Iterator[PETSc.KSP]:
        yield self._ksp
        if (reason := self._ksp.getConvergedReason()) < 0:
            raise ConvergenceError(f"the linear solver failed (PETSc KSP reason {reason})")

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

    def _empty_matrix(self) -> PETSc.Mat:
        """With room in each row for every cell round its unknown, and off this rank likewise."""
        sides, skeleton = self._sides, self.skeleton
        free, ghost = sides >= 0, sides >= skeleton.owned

        def in_rows(by_cell: Array) -> Array:
            weights = np.broadcast_to(by_cell, sides.shape)[free]
            return skeleton.add_to_owners(np.bincount(sides[free], weights, skeleton.size))

        count, others = sides.shape[1], skeleton.index_map.size_global - skeleton.owned
        foreign = np.where(ghost, count, ghost.sum(axis=1, keepdims=True))
        room = in_rows(np.array(count)).clip(max=skeleton.owned), in_rows(foreign).clip(max=others)
        size = skeleton.owned, skeleton.index_map.size_global
        return PETSc.Mat().createAIJ(
            (size, size), nnz=tuple(n.astype(PETSc.IntType) for n in room), comm=self._mesh.comm
        )
