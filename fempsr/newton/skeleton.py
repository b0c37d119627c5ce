"""PETSc's solver for the skeleton: the free unknowns on the cells' sides."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import sparse

from fempsr.errors import ConvergenceError
from fempsr.meshing.distributed import DistributedMesh
from fempsr.meshing.exchange import Exchange
from fempsr.numerics.arrays import Array
from fempsr.runtime import factors
from fempsr.runtime.mpi import MPI
from fempsr.runtime.parallel import Comm, on_every_rank, share, total
from fempsr.runtime.stack import PETSc, dolfinx

_COLUMNS_AT_ONCE = 48
_MOST_ENTRIES = 2**31 - 1
"""Of the loads in one solve: PETSc gathers them on one rank, and counts them in 32 bits."""
_SMALL = 300_000
"""Unknowns of a mesh whose skeleton each rank can afford to hold whole."""


def skeleton_of(mesh: DistributedMesh, free: Array) -> "Skeleton":
    """`free` marks its local unknowns. Collective, as is every method of the result."""
    is_small = mesh.subdivision.parts == 1 and mesh.index_map.size_global < _SMALL
    return (WholeSkeleton if is_small and mesh.comm.size > 1 else Skeleton)(mesh, free)


class Skeleton:
    """Its matrix and the factors are spread over the ranks."""

    def __init__(self, mesh: DistributedMesh, free: Array) -> None:
        index_map, own = dolfinx.cpp.common.create_sub_index_map(
            mesh.index_map, np.flatnonzero(free).astype(np.int32), False
        )
        self._comm, self._exchange, self.size = mesh.comm, Exchange(index_map), len(own)
        self.numbers = np.full(mesh.size, -1, dtype=np.int32)
        """The place of each of the mesh's local unknowns among the skeleton's, or -1."""
        self.numbers[own] = np.arange(self.size)
        self.sides = self.numbers[mesh.dofs[:, : 3 * mesh.degree]]
        """(cell, node)"""
        local = np.arange(self.size, dtype=np.int32)
        self._in_matrix = np.r_[index_map.local_to_global(local), -1].astype(PETSc.IntType)

        self._matrix = self._empty_matrix()
        self._found, self._known = self._matrix.createVecs()
        self._ksp = PETSc.KSP().create(self._matrix.comm)
        self._ksp.setType("preonly")
        self._ksp.getPC().setType("cholesky")  # MUMPS pivots, so the matrix may be indefinite.
        self._ksp.getPC().setFactorSolverType("mumps")
        self._ksp.setFromOptions()
        factors.set_up(self._ksp, self._matrix)

    def close(self) -> None:
        for owned in (self._ksp, self._matrix, self._found, self._known):
            owned.destroy()

    def factorise(self, matrices: Iterator[tuple[Array, Array]]) -> None:
        """From batches of cells' numbers, each with their matrices (cell, node, node)."""
        self._assemble((self._in_matrix[self.sides[cells]], each) for cells, each in matrices)
        factors.factorise(self._ksp, self._matrix)

    def solve(self, load: Array) -> Array:
        """The local unknowns, for a load that is the sum of every rank's on its local ones."""
        self._known.array[:] = self._summed(load)
        with self._checked() as ksp:
            ksp.solve(self._known, self._found)
        return self._local(self._found.array_r)

    def times(self, values: Array) -> Array:
        """The matrix times the local `values`, as such a load."""
        owned = self._exchange.owned
        self._found.array[:] = self._summed(values * (np.arange(self.size) < owned))
        self._matrix.mult(self._found, self._known)
        return self._local(self._known.array_r) * (np.arange(self.size) < owned)

    def between(self, rows: sparse.csr_array, loads: sparse.csr_array, weights: Array) -> Array:
        """This rank's part of `rows` · the inverse · `loads` · `weights`."""
        found = np.empty((rows.shape[0], weights.shape[1]))
        for run in self._runs(range(weights.shape[1])):
            solved = self._solve_all(self._exchange.add_to_owners(loads @ weights[:, run]))
            found[:, run] = rows @ self._exchange.with_ghosts(solved)
        return found

    def _runs(self, columns: range) -> list[slice]:
        width = min(_COLUMNS_AT_ONCE, max(_MOST_ENTRIES // self._matrix.getSize()[0], 1))
        return [slice(start, min(start + width, columns.stop)) for start in columns[::width]]

    def _summed(self, load: Array) -> Array:
        return self._exchange.add_to_owners(load)

    def _local(self, found: Array) -> Array:
        return self._exchange.with_ghosts(found)

    def _assemble(self, batches: Iterator[tuple[Array, Array]]) -> None:
        self._matrix.zeroEntries()
        for rows, values in batches:  # PETSc passes over rows and columns of -1.
            self._matrix.setValuesRCV(rows, rows, values.reshape(len(rows), -1), addv=True)
        self._matrix.assemble()

    def _solve_all(self, loads: Array) -> Array:
        sizes = self._matrix.getSizes()[0], (PETSc.DECIDE, loads.shape[1])
        # PETSc works in these arrays themselves: fresh memory costs as much as the solve.
        arrays = np.asfortranarray(loads), np.empty(loads.shape, order="F")
        known, found = (
            PETSc.Mat().createDense(sizes, array=each.T.ravel(), comm=self._matrix.comm)
            for each in arrays
        )
        known.assemble()
        found.assemble()
        with self._checked() as ksp:
            ksp.matSolve(known, found)
            known.destroy()
            found.destroy()
        return arrays[1]

    @contextmanager
    def _checked(self) -> Iterator[PETSc.KSP]:
        yield self._ksp
        if (reason := self._ksp.getConvergedReason()) < 0:
            raise ConvergenceError(f"the linear solver failed (PETSc KSP reason {reason})")

    def _empty_matrix(self) -> PETSc.Mat:
        owned, whole = self._exchange.owned, self._exchange.index_map.size_global
        count, ghost = self.sides.shape[1], self.sides >= owned
        foreign = np.where(ghost, count, ghost.sum(axis=1, keepdims=True))
        room = self._in_rows(count).clip(max=owned), self._in_rows(foreign).clip(max=whole - owned)
        return PETSc.Mat().createAIJ(((owned, whole),) * 2, nnz=room, comm=self._comm)

    def _in_rows(self, entries: Array | int) -> Array:
        """Room in each row, for `entries` (cell, node) from every cell round its unknown."""
        free = self.sides >= 0
        weights = np.broadcast_to(entries, free.shape)[free]
        return self._summed(np.bincount(self.sides[free], weights, self.size)).astype(PETSc.IntType)


class WholeSkeleton(Skeleton):
    """Every rank factorises all of a small one, and then solves for its share of many loads.

    That is several times as fast as MUMPS's own parallel solve, which gathers them on one rank.
    """

    def factorise(self, matrices: Iterator[tuple[Array, Array]]) -> None:
        own = [(self._in_matrix[self.sides[cells]], each) for cells, each in matrices]
        self._assemble(batch for batches in self._comm.allgather(own) for batch in batches)
        on_every_rank(self._comm, lambda: factors.factorise(self._ksp, self._matrix))

    def between(self, rows: sparse.csr_array, loads: sparse.csr_array, weights: Array) -> Array:
        shape = self._matrix.getSize()[0], self.size
        entries = np.ones(self.size), self._in_matrix[:-1], np.arange(self.size + 1)
        placing = sparse.csc_array(entries, shape).tocsr()
        rows, loads = (_sum_of(self._comm, each) for each in (rows @ placing.T, placing @ loads))
        found = np.zeros((rows.shape[0], weights.shape[1]))

        def solve_own() -> None:
            for run in self._runs(share(self._comm, weights.shape[1])):
                found[:, run] = rows @ self._solve_all(loads @ weights[:, run])

        on_every_rank(self._comm, solve_own)
        return found

    def _summed(self, load: Array) -> Array:
        whole = self._exchange.index_map.size_global
        return total(self._comm, np.bincount(self._in_matrix[:-1], load, whole))

    def _local(self, found: Array) -> Array:
        return found[self._in_matrix[:-1]]

    def _empty_matrix(self) -> PETSc.Mat:
        room = self._in_rows(self.sides.shape[1])
        return PETSc.Mat().createAIJ(len(room), nnz=room.clip(max=len(room)), comm=MPI.COMM_SELF)


def _sum_of(comm: Comm, part: sparse.csr_array) -> sparse.csr_array:
    first, *others = comm.allgather(sparse.csr_array(part))
    return sum(others, first)
