"""Newton's correction for the field and its border together."""

from typing import Protocol

import numpy as np

from fempsr.errors import ConvergenceError
from fempsr.meshing.distributed import Part
from fempsr.newton.problem import Problem, Step
from fempsr.numerics.arrays import Array
from fempsr.runtime.parallel import total

_SINGULAR = "the equations for I(Ψ) and the separatrix became singular"


class Stepper(Protocol):
    inverse: Array
    """Of the Schur complement: how the border's equations answer it, once the field follows."""

    def step(self, load: Array | float = 0) -> Step:
        """The correction at the problem's present iterate, under a further `load`. Collective."""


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
        self._columns, self._lifting, rows = problem.linearise()
        firsts = np.cumsum([0, *(len(each.by_border) for each in rows)])
        parts = (Part(r.cells, r.by_field, n) for r, n in zip(rows, firsts, strict=False))
        self._rows = mesh.assembled(parts, firsts[-1]).T.tocsr()
        direct = np.concatenate([each.by_border for each in rows]) + self._rows @ self._lifting
        through = field.jacobian.between(self._rows, self._columns.loads, self._columns.weights)
        self.inverse = _inverted(total(mesh.comm, direct - through))

    def step(self, load: Array | float = 0) -> Step:
        problem, field = self._problem, self._problem.field
        alone = field.correction(load)
        residual = problem.border_residual() + total(problem.mesh.comm, self._rows @ alone)
        border = -self.inverse @ residual
        response = self._lifting @ border - field.jacobian.solve(self._columns @ border)
        return Step.of(problem, alone + response, border)

    def adjoint(self, goal: Array) -> Array:
        """How far a load on each local unknown moves `goal` · border: the adjoint. Collective."""
        return self._problem.field.jacobian.solve(goal @ self.inverse @ self._rows)


class BorrowedLinearisation:
    """Its own Jacobian for the field, and the border's `inverse` from another mesh or model.

    That spares a solve, and a vector of memory, for each unknown of the border. The field's answer
    to the border's step is left to SNES, unless it is to `follow` at once.
    """

    def __init__(self, problem: Problem, inverse: Array, follow: bool = False) -> None:
        self._problem, self.inverse, self.follow = problem, inverse, follow
        problem.field.factorise()

    def step(self, load: Array | float = 0) -> Step:
        problem, field = self._problem, self._problem.field
        alone, excess, border = field.correction(load), field.excess.copy(), problem.border
        field.excess += alone
        change = -self.inverse @ problem.border_residual()
        if self.follow:
            if problem.update(excess + alone, border + change):
                alone = field.excess + field.correction(load) - excess
            problem.update(excess, border)
        field.excess[:] = excess
        return Step.of(problem, alone, change)


def borrowed(problem: Problem, inverse: Array | None, follow: bool = False) -> Stepper | None:
    """With that `inverse`, if it can serve. A smeared layer slides too freely for one."""
    if inverse is None or len(inverse) != len(problem.border) or problem.parameters.width:
        return None
    return BorrowedLinearisation(problem, inverse, follow)
