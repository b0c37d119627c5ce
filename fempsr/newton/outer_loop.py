"""The outer loop: SNES solves for the field, then Newton's method adjusts the border.

The border is I(Ψ), Ψ_open (to which the sheet's condition refers) and the separatrix's shape.
"""

from fempsr.errors import ConvergenceError
from fempsr.newton.arclength import Arclength
from fempsr.newton.linearisation import Linearisation, Stepper
from fempsr.newton.problem import Problem, Step

_MOST_STEPS = 60
_MOST_FACTORISATIONS = 20
_SMALLEST_DAMPING = 1 / 40
_FAST = 0.3
_HOPELESS, _NEAR = 10.0, 0.2


def converge(
    problem: Problem, tolerance: float, first: Stepper | None = None, patient: bool = True
) -> Stepper:
    """Iterate until the correction is below `tolerance`, or raise. Collective.

    A step is judged by the correction that the same matrix gives after it, since the size of the
    residual says little here. A matrix is kept for as long as those corrections shrink fast, and
    the last one is returned. The `first` may be given. Unless `patient`, it gives up where it would
    have to damp a step.
    """

    def linearised(given: Stepper | None = None) -> Stepper:
        own = given or Linearisation(problem)
        return own if problem.parameters.goal is None else Arclength(problem, own)

    linearisation, factorisations, fresh = linearised(first), 1, True
    step, damping = linearisation.step(), 1.0
    for _ in range(_MOST_STEPS):
        start, following = problem.iterate, None
        if step.size < (_HOPELESS if patient else _NEAR) and problem.move(start, step, damping):
            solved, following = _solve_field(problem, linearisation, step.size, tolerance)
            if solved and following.size <= tolerance:
                _finish(problem, following, tolerance)
                return linearisation

        if following is None or following.size > max((1 - damping / 4) * step.size, tolerance):
            problem.update(*start)
            if fresh:
                damping /= 2.5
                if damping < _SMALLEST_DAMPING or not patient:
                    break
                continue
        elif damping == 1 and _is_worth_keeping(step.size, following.size, tolerance):
            step, fresh = following, False
            continue
        if factorisations == (_MOST_FACTORISATIONS if patient else 3):
            break
        linearisation, factorisations, fresh = linearised(), factorisations + 1, True
        step, damping = linearisation.step(), min(1, 2.5 * damping)
    raise ConvergenceError(f"the iteration did not converge (last correction {step.size:.1e})")


def reach_goal(problem: Problem, tolerance: float, stepper: Stepper) -> Stepper:
    """From a solution, go along the branch to the one that meets the goal. Collective."""
    for _ in range(_MOST_FACTORISATIONS):
        if not isinstance(stepper, Arclength) or stepper.slide() ** 2 < tolerance / 100:
            return stepper
        stepper = converge(problem, tolerance, stepper.inner)
    raise ConvergenceError("the search along the branch did not converge")


def _is_worth_keeping(before: float, after: float, tolerance: float) -> bool:
    """Whether a matrix converges fast, or will at least get there in two more steps."""
    ratio = after / before
    return ratio < _FAST or (ratio < 0.6 and after * ratio**2 < tolerance)


def _solve_field(
    problem: Problem, linearisation: Stepper, last_size: float, tolerance: float
) -> tuple[bool, Step]:
    """Let SNES solve for the field at this border: whether it did, and the next correction."""
    field = problem.field
    # Near a fold the field alone has no solution.
    if isinstance(linearisation, Arclength) and linearisation.speed > 2 * linearisation.weight:
        return True, linearisation.step()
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
    unfolded = problem.move(problem.iterate, last)
    imbalance = field.imbalance()
    if not unfolded or imbalance > 10 * tolerance:
        raise ConvergenceError(f"the iteration stalled, with a residual of {imbalance:.1e}")
    if field.current.total <= 0:
        raise ConvergenceError(
            "the iteration ended in an unphysical state, with I² < 0 on the separatrix"
        )
