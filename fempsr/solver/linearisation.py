"""Newton's correction for the field and its border together."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fempsr.errors import ConvergenceError
from fempsr.numerics.arrays import Array
from fempsr.runtime.parallel import largest, total
from fempsr.solver.problem import Problem

_SINGULAR = "the equations for I(Ψ) and the separatrix became singular"


@dataclass(frozen=True, eq=False)
class Step:
    excess: Array
    border: Array
    size: float

    @classmethod
    def of(cls, problem: Problem, excess: Array, border: Array) -> "Step":
        scales = np.r_[1 / problem.field.current.basis_areas, problem.separatrix.scales]
        relative = np.r_[excess / (1 + np.abs(problem.field.excess)), border / scales]
        return cls(excess, border, largest(problem.mesh.comm, relative))


class Stepper(Protocol):
    def step(self) -> Step:
        """The correction at the problem's present iterate. Collective."""


class Schur:
    """How the border's equations answer the border, once the field has followed it."""

    def __init__(self, matrix: Array) -> None:
        row_sizes = np.abs(matrix).max(axis=1)
        if not (np.isfinite(row_sizes).all() and row_sizes.all()):
            raise ConvergenceError(_SINGULAR)
        self._row_scales = 1 / row_sizes
        try:
            self._inverse = np.linalg.inv(matrix * self._row_scales[:, None])
        except np.linalg.LinAlgError as error:
            raise ConvergenceError(_SINGULAR) from error

    def correction(self, residual: Array) -> Array:
        return -self._inverse @ (residual * self._row_scales)


class Linearisation:
    """Newton's matrix at one iterate, with the field eliminated by SNES's own factorisation."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        mesh, field = problem.mesh, problem.field
        field.factorise()
        columns, self._response, self._rows = problem.linearise()
        self._response -= mesh.with_ghosts(field.back_substitute(mesh.add_to_owners(columns)))
        direct = np.concatenate([rows.by_border for rows in self._rows])
        self.schur = Schur(total(mesh.comm, direct + self._rows_times(self._response)))

    def step(self) -> Step:
        problem = self._problem
        alone = problem.field.correction()
        residual = problem.border_residual() + total(problem.mesh.comm, self._rows_times(alone))
        border = self.schur.correction(residual)
        return Step.of(problem, alone + self._response @ border, border)

    def _rows_times(self, columns: Array) -> Array:
        dofs = self._problem.mesh.dofs
        return np.concatenate(
            [np.tensordot(r.by_field, columns[dofs[r.cells]], ([0, 1], [0, 1])) for r in self._rows]
        )


class BorrowedLinearisation:
    """For a very fine mesh: its own Jacobian for the field, and a coarser mesh's `schur`.

    That spares a solve, and a vector of memory, for each unknown of the border.
    """

    def __init__(self, problem: Problem, schur: Schur) -> None:
        self._problem, self._schur = problem, schur
        problem.field.factorise()

    def step(self) -> Step:
        problem, field = self._problem, self._problem.field
        alone, before = field.correction(), field.excess.copy()
        field.excess += alone
        border = self._schur.correction(problem.border_residual())
        field.excess[:] = before
        return Step.of(problem, alone, border)
