"""Newton's method when the position on a path of parameters is one more unknown.

The solutions then form a curve, the branch. Each correction is at right angles to its tangent
(the pseudo-arclength method), and so stays small at a fold, where the position turns back.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fempsr.errors import ConvergenceError
from fempsr.newton.linearisation import Stepper
from fempsr.newton.problem import Problem, Step
from fempsr.numerics.arrays import Array
from fempsr.runtime.parallel import total

_WEIGHT = 0.1
"""The relative change of the field that counts as much as a whole path."""
_NUDGE = 1e-3
"""A difference is taken over this part of a distance."""
_LONGEST_SLIDE = 100
"""In nudges."""


def tangent(
    problem: Problem, stepper: Stepper, ends: tuple[float, float], guess: Step | None = None
) -> Step:
    """The solution's derivative by the position: the difference of the corrected iterates at two
    `ends` close by. Given a `guess` they lie along that, which mends a rough matrix. Collective."""
    here, found = problem.iterate, []
    for end in ends:
        shift = end - here.parameters.position
        excess, border = (shift * guess.excess, shift * guess.border) if guess else (0, 0)
        problem.update(here.excess + excess, here.border + border, here.parameters.at(end))
        step = stepper.step()
        found.append((problem.field.excess - here.excess + step.excess, border + step.border))
    problem.update(*here)
    slopes = ((last - first) / (ends[1] - ends[0]) for first, last in zip(*found, strict=True))
    return Step.of(problem, next(slopes), next(slopes), 1)


def overlap(problem: Problem, one: Step, other: Step) -> float:
    """The scalar product of two changes of the field and its border. Collective."""
    owned = problem.mesh.owned
    on_field = (one.excess * other.excess / problem.field.sizes() ** 2)[:owned]
    mean = total(problem.mesh.comm, on_field.sum()) / problem.mesh.index_map.size_global
    return float(mean + np.mean(one.border * other.border / problem.scales**2))


class Arclength:
    """The corrections of `inner`, less their part along the branch."""

    def __init__(self, problem: Problem, inner: Stepper) -> None:
        self._problem, self.inner, self.inverse = problem, inner, inner.inverse
        here, position = problem.parameters, problem.parameters.position
        inward = math.copysign(_NUDGE * min(position, max(1 - position, 0.01)), 0.5 - position)
        self.tangent = tangent(problem, inner, (position, position + inward))
        # A twist has no largest value to scale its path by, so its relative change counts too.
        other = here.at(position * (1 - _NUDGE)).twist.amplitude
        growth = abs(other / here.twist.amplitude - 1) if here.twist.amplitude else 0
        self.rate = 1 + growth / (_NUDGE * position)
        self.weight = _WEIGHT * self.rate
        self.speed = math.hypot(self.tangent.size, self.weight)
        """The branch's length for each unit of position."""
        self._norm = overlap(problem, self.tangent, self.tangent)

    def step(self, load: Array | float = 0) -> Step:
        problem, along, fixed = self._problem, self.tangent, self.inner.step(load)
        shift = -overlap(problem, fixed, along) * (along.size / self.speed) ** 2 / (self._norm or 1)
        found = Step.of(
            problem, fixed.excess + shift * along.excess, fixed.border + shift * along.border, shift
        )
        return replace(found, size=math.hypot(found.size, self.weight * shift))

    def slide(self) -> float:
        """Take a secant step toward the goal along the tangent. Returns its length, or infinity
        if it had to stop short."""
        problem, here, goal = self._problem, self._problem.iterate, self._problem.parameters.goal
        if goal is None or (miss := goal(problem, self)) == 0:
            return 0
        nudge = math.copysign(_NUDGE / self.speed, 0.5 - here.parameters.position)
        if problem.move(here, self.tangent, nudge) and (rise := goal(problem, self) - miss):
            for wanted in np.clip(-miss / rise, -_LONGEST_SLIDE, _LONGEST_SLIDE) / 2.0 ** np.arange(
                6
            ):
                if problem.move(here, self.tangent, float(wanted * nudge)):
                    return abs(wanted) * _NUDGE if wanted == -miss / rise else math.inf
        raise ConvergenceError("the search along the branch left the range of its input")


Goal = Callable[[Problem, Arclength], float]
"""A function that vanishes at the wanted point of a branch. It is collective."""


def anywhere(problem: Problem, stepper: Arclength) -> float:
    """The goal that every point of the branch meets."""
    return 0


def fold(problem: Problem, stepper: Arclength) -> float:
    """The goal of a fold: the branch has the same position a short way to either side."""
    # The way shrinks as the elements improve, so that the error estimate sees its effect.
    here, way, ends = problem.iterate, 0.5 ** (problem.mesh.degree + 2) / stepper.speed, []
    for shift in (way, -way):
        if not problem.move(here, stepper.tangent, shift):
            raise ConvergenceError("the fold lies at the very end of the path")
        ends.append(problem.parameters.position + stepper.step().position)
    problem.update(*here)
    return ends[0] - ends[1]
