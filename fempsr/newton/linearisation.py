"""Newton's correction for the field and its border together."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from fempsr.errors import ConvergenceError
from fempsr.newton.problem import Problem
from fempsr.numerics.arrays import Array
from fempsr.runtime.parallel import largest, total

_SINGULAR = "the equations for I(Ψ) and the separatrix became singular"


@dataclass(frozen=True, eq=False)
class Step:
    excess: Array
    border: Array
    size: float

    @classmethod
    def of(cls, problem: Problem, excess: Array, border: Array) -> "Step":
        relative = np.r_[excess / (1 + np.abs(problem.field.excess)), border / problem.scales]
        return cls(excess, border, largest(problem.mesh.comm, relative))


class Stepper(Protocol):
    inverse: Array
    """Of the Schur complement: how the border's equations answer it, once the field follows."""

    def step(self, load: Array | float = 0) -> Step:
        """The correction at the problem's present iterate, under a further `load`. Collective."""


def _flat(by_node: Array) -> sparse.csr_array:
    return sparse.csr_array(by_node.reshape(-1, by_node.shape[-1]))


def _inverted(matrix: Array) -> Array:
    row_sizes = np.abs(matrix).max(axis=1)
    if not (np.isfinite(row_sizes).all() and row_sizes.all()):
        raise ConvergenceError(_SINGULAR)
    try:
        return np.linalg.inv(matrix / row_sizes[:, None]) / row_sizes
    except np.linalg.LinAlgError as error:
        raise ConvergenceError(_SINGULAR) from error


class Linearisation:
    """Newton's matrix at one iterate, with the field eliminated by SNES's own factorisation."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        mesh, field = problem.mesh, problem.field
        field.factorise()
        columns, lifting, self._rows = problem.linearise()
        self._response = mesh.with_ghosts(field.back_substitute(mesh.add_to_owners(columns)))
        self._response *= -1
        self._response[lifting.coords] += lifting.data
        by_field = sparse.hstack(
            [mesh.gathering(rows.cells) @ _flat(rows.by_field) for rows in self._rows], "csr"
        )
        self._touched = np.flatnonzero(np.diff(by_field.indptr))
        self._by_field = by_field[self._touched].toarray().T
        direct = np.concatenate([rows.by_border for rows in self._rows])
        self.inverse = _inverted(total(mesh.comm, direct + self._rows_times(self._response)))

    def step(self, load: Array | float = 0) -> Step:
        problem = self._problem
        alone = problem.field.correction(load)
        residual = problem.border_residual() + total(problem.mesh.comm, self._rows_times(alone))
        border = -self.inverse @ residual
        return Step.of(problem, alone + self._response @ border, border)

    def influence(self, goal: Array) -> Array:
        """How far a load on each local unknown moves `goal` · border: the adjoint. Collective."""
        mesh, field = self._problem.mesh, self._problem.field
        known = np.zeros((mesh.size, 1))
        known[self._touched, 0] = goal @ self.inverse @ self._by_field
        known[field.fixed] = 0
        return mesh.with_ghosts(field.back_substitute(mesh.add_to_owners(known)))[:, 0]

    def _rows_times(self, columns: Array) -> Array:
        return self._by_field @ columns[self._touched]


class BorrowedLinearisation:
    """Its own Jacobian for the field, and the border's `inverse` from another mesh or model.

    That spares a solve, and a vector of memory, for each unknown of the border. The field's answer
    to the border's step is left to SNES, unless it is to `follow` at once.
    """

    def __init__(self, problem: Problem, inverse: Array, follow: bool = False) -> None:
        self._problem, self.inverse, self._follow = problem, inverse, follow
        problem.field.factorise()

    def step(self, load: Array | float = 0) -> Step:
        problem, field = self._problem, self._problem.field
        alone, excess, border = field.correction(load), field.excess.copy(), problem.border
        field.excess += alone
        change = -self.inverse @ problem.border_residual()
        if self._follow:
            if problem.update(excess + alone, border + change):
                alone = field.excess + field.correction(load) - excess
            problem.update(excess, border)
        field.excess[:] = excess
        return Step.of(problem, alone, change)
