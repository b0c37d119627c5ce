"""The first solution of a model, on a coarse mesh.

Where a gap's voltage sets the open lines' rate, a guess of that is held until it nearly suits.
"""

from dataclasses import replace

from fempsr.errors import Attempt, ConvergenceError
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.polar_gap import SLOWEST
from fempsr.newton.parameters import Parameters
from fempsr.readers.solution_data import SolutionData
from fempsr.runtime.mpi import MPI
from fempsr.solver.continuation import TOLERANCE, solve_alone
from fempsr.solver.death_line import at_death_line
from fempsr.solver.levels import USUAL, levels_for
from fempsr.solver.progress import Progress
from fempsr.solver.stage import solve_on_mesh
from fempsr.solver.starting import coarse_solution, follow, in_solver_units
from fempsr.state.state import State

_SUITS = 0.1
"""Newton's method may change the logarithms of the rate and of 1 less it by this much."""
_ROUGHLY = 0.02
"""How far the coarsest mesh may misplace a rate."""
_ROUND_OFF = 1e-4


def first_state(
    model: Magnetosphere, start: SolutionData | None, progress: Progress, lowest: int = 0
) -> State:
    """The solution on the coarsest level, from the one numbered `lowest`, that can reach it."""
    target = Parameters.of(model)
    if target.polar_gap is None:
        return coarse_solution(model, target, start, progress, lowest)
    rate = model.rate
    if start is not None and start.model.is_twisted == model.is_twisted:
        rate = target.rate_beside(in_solver_units(start.state, start.model))
    held = target.at_rate(max(rate, SLOWEST))
    state = coarse_solution(model, held, start, progress, lowest)
    for _ in range(10):
        levels = [own for own in levels_for(model)[: USUAL + 1] if own.degree >= state.flux.degree]
        rate, is_coarsest = target.rate_beside(state), len(levels) > USUAL
        if rate < SLOWEST + _ROUGHLY and is_coarsest:
            # For a star that is long dead, a finer mesh would only sharpen the refusal's figures.
            with Attempt() as tried:
                state = solve_alone(held, levels[1], state, TOLERANCE / 100)
                continue
            if tried.error and rate > 0:
                raise tried.error
        if rate < SLOWEST - _ROUND_OFF and held.open_rate == SLOWEST:
            raise at_death_line(model, rate, state)
        if _suits(held.open_rate, rate) and rate >= SLOWEST - _ROUND_OFF:
            free = replace(state, border_inverse=None)
            with Attempt():  # This mesh may fold on the way, and then a nearer rate is held.
                return solve_on_mesh(MPI.COMM_SELF, target, levels[0], free, TOLERANCE)
        before, held = held, target.at_rate(max(rate, SLOWEST))
        with Attempt():
            state = follow(before, held, state, levels, progress)
            continue
        state = coarse_solution(model, held, start, progress, lowest)
    raise ConvergenceError("no open_rate was found that suits gap_voltage")


def _suits(held: float, rate: float) -> bool:
    return abs(rate - held) <= _SUITS * min(rate, 1 - rate) + 1e-12
