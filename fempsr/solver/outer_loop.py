"""The outer loop: SNES solves for the field, then Newton's method adjusts the border.

The border is I(Ψ), Ψ_open (to which the sheet's condition refers) and the separatrix's shape.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from fempsr.arrays import Array
from fempsr.errors import ConvergenceError
from fempsr.parallel import largest, total
from fempsr.solver.problem import Problem

_MOST_STEPS = 60
_MOST_FACTORISATIONS = 20
_SMALLEST_DAMPING = 1 / 40
_FAST = 0.3
_HOPELESS = 10.0


@dataclass(frozen=True, eq=False)
class Step:
    excess: Array
    border: Array
    size: float


class Linearisation:
    """Newton's matrix at one iterate, with the field eliminated by SNES's own factorisation."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        mesh, field = problem.mesh, problem.field
        field.factorise()
        columns, lifting, self._rows = problem.linearise()
        self._response = mesh.with_ghosts(field.back_substitute(-mesh.add_to_owners(columns)))
        self._response += lifting
        direct = np.concatenate([rows.by_border for rows in self._rows])
        schur = total(mesh.comm, direct + self._rows_times(self._response))
        row_sizes = np.abs(schur).max(axis=1)
        if not (np.isfinite(row_sizes).all() and row_sizes.all()):
            raise ConvergenceError("the equations for I(Ψ) and the separatrix became singular")
        self._row_scales = 1 / row_sizes
        self._factors = lapack.dgetrf(schur * self._row_scales[:, None])[:2]

    def step(self) -> Step:
        """The correction that this matrix gives at the problem's present iterate."""
        problem, mesh = self._problem, self._problem.mesh
        alone = mesh.with_ghosts(problem.field.back_substitute(-problem.field.residual()[:, None]))
        residual = problem.border_residual() + total(mesh.comm, self._rows_times(alone)[:, 0])
        border = -lapack.dgetrs(*self._factors, residual * self._row_scales)[0]
        excess = alone[:, 0] + self._response @ border
        scales = np.r_[1 / problem.field.current.basis_areas, problem.separatrix.scales]
        relative = np.r_[excess / (1 + np.abs(problem.field.excess)), border / scales]
        return Step(excess, border, largest(mesh.comm, relative))

    def _rows_times(self, columns: Array) -> Array:
        dofs = self._problem.mesh.dofs
        return np.concatenate(
            [np.tensordot(r.by_field, columns[dofs[r.cells]], ([0, 1], [0, 1])) for r in self._rows]
        )


def converge(problem: Problem, tolerance: float) -> None:
    """Iterate until the correction is below `tolerance`, or raise. Collective.

    A step is judged by the correction that the same matrix gives after it, since the size of the
    residual says little here. A matrix is kept for as long as those corrections shrink fast.
    """
    field = problem.field
    linearisation, factorisations, fresh = Linearisation(problem), 1, True
    step, damping = linearisation.step(), 1.0
    for _ in range(_MOST_STEPS):
        excess, border = field.excess.copy(), problem.border
        following = None
        if step.size < _HOPELESS and problem.update(
            excess + damping * step.excess, border + damping * step.border
        ):
            solved, following = _solve_field(problem, linearisation, step.size, tolerance)
            if solved and following.size <= tolerance:
                _finish(problem, following, tolerance)
                return

        if following is None or following.size > max((1 - damping / 4) * step.size, tolerance):
            problem.update(excess, border)
            if fresh:
                damping /= 2.5
                if damping < _SMALLEST_DAMPING:
                    break
                continue
        elif damping == 1 and following.size < _FAST * step.size:
            step, fresh = following, False
            continue
        if factorisations == _MOST_FACTORISATIONS:
            break
        linearisation, factorisations, fresh = Linearisation(problem), factorisations + 1, True
        step, damping = linearisation.step(), min(1, 2.5 * damping)
    raise ConvergenceError(f"the iteration did not converge (last correction {step.size:.1e})")


def _solve_field(
    problem: Problem, linearisation: Linearisation, last_size: float, tolerance: float
) -> tuple[bool, Step]:
    """Let SNES solve for the field at this border: whether it did, and the next correction."""
    field = problem.field
    predicted = field.excess.copy()
    solved = field.solve(max(0.1 * last_size, tolerance), keep_factors=True)
    relaxed, after = field.excess.copy(), linearisation.step() if solved else None
    if after is not None and after.size <= max(_FAST * last_size, tolerance):
        return True, after
    # With the border held, the current layer can be almost free to slide, and SNES then leads
    # away from the joint solution. Keep whichever field is nearer to it.
    field.excess[:] = predicted
    before = linearisation.step()
    if after is None or before.size < after.size:
        return solved, before
    field.excess[:] = relaxed
    return True, after


def _finish(problem: Problem, last: Step, tolerance: float) -> None:
    field = problem.field
    unfolded = problem.update(field.excess + last.excess, problem.border + last.border)
    imbalance = field.imbalance()
    if not unfolded or imbalance > 10 * tolerance:
        raise ConvergenceError(f"the steps vanished, but left a residual of {imbalance:.1e}")
    if field.current.total <= 0:
        raise ConvergenceError("the iteration ended with I² < 0 on the last open line")
