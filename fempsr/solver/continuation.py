"""Reaches the asked model on the coarsest mesh, through a chain of nearby ones."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from mpi4py import MPI

from fempsr.arrays import Array
from fempsr.conditions import SheetCondition, dipole
from fempsr.errors import ConvergenceError
from fempsr.resolution import Resolution
from fempsr.solution.state import State
from fempsr.solver.setting import Setting
from fempsr.solver.stage import solve_stage

Progress = Callable[[str], None]

_TOLERANCE = 1e-3
_SHORTEST_STEP = 1 / 64
_EASY_Y_POINT, _EASY_WIDTH = 0.8, 0.5
_WIDTH_RATIO = 1.8
"""The most that a layer narrows in one step, for its new mesh is drawn from the old field."""


def cold_start(target: Setting, resolution: Resolution, progress: Progress) -> State:
    """Solve `target` from nothing, on this rank alone."""
    easy = Setting(
        y_point=min(target.y_point, _EASY_Y_POINT),
        star_radius=target.star_radius,
        width=_EASY_WIDTH if target.width else 0,
        surface_flux=dipole,
        sheet=None,
        onset=target.onset,
    )
    state = solve_stage(MPI.COMM_SELF, easy, resolution, None, _TOLERANCE)
    progress(f"first guess: open flux {state.open_flux:.3f}")
    # The Y-point, then the sheet, then the width: two at once mostly fail, and cost more.
    thick = replace(target, width=easy.width)
    for start, end in pairwise((easy, replace(thick, sheet=None), thick, target)):
        if start != end:
            state = follow(start, end, resolution, state, progress)
    return state


def follow(
    start: Setting, end: Setting, resolution: Resolution, state: State, progress: Progress
) -> State:
    """Go from `state`, which solves `start`, to `end`. A step that fails is shortened."""
    narrowing = abs(np.log(start.width / end.width)) if end.width else 0
    longest = 1 / max(1, np.ceil(narrowing / np.log(_WIDTH_RATIO)))
    done, step = 0.0, longest
    while done < 1:
        ahead = 1 if done + step > 0.999 else done + step
        setting = end if ahead == 1 else _between(start, end, ahead, resolution.y_gap)
        try:
            state = solve_stage(MPI.COMM_SELF, setting, resolution, state, _TOLERANCE)
        except ConvergenceError as error:
            step = (ahead - done) / 2
            if step < _SHORTEST_STEP * longest:
                raise ConvergenceError(
                    f"continuation stopped at y_point = {setting.y_point:.6g}, "
                    f"separatrix_width = {setting.width:.3g}: {error}"
                ) from error
            progress("continuation: a step failed, trying a shorter one")
            continue
        progress(
            f"continuation: y_point {setting.y_point:.6g}, width {setting.width:.3g}, "
            f"open flux {state.open_flux:.3f}"
        )
        done, step = ahead, min(longest, 1.5 * step)
    return state


@dataclass(frozen=True)
class _MixedSheet(SheetCondition):
    """Linear in 1/κ between two conditions, of which one may be ideal."""

    shares: tuple[tuple[float, SheetCondition], ...]

    def supply(self, depth: Array, x: Array) -> Array:
        parts = [w / sheet.supply(depth, x).clip(min=1e-200) for w, sheet in self.shares]
        return 1 / np.sum(parts, axis=0)


def _between(start: Setting, end: Setting, part: float, y_gap: float) -> Setting:
    def geometric(first: float, last: float) -> float:
        return float(first ** (1 - part) * last**part)

    def surface_flux(theta: Array) -> Array:
        return (1 - part) * start.surface_flux(theta) + part * end.surface_flux(theta)

    # A sharp Y-point changes with the logarithm of its distance from the light cylinder.
    floor = 0.1 if end.width else y_gap
    gap = geometric(1 - start.y_point + floor, 1 - end.y_point + floor) - floor
    shares = tuple((w, s.sheet) for w, s in ((1 - part, start), (part, end)) if s.sheet is not None)
    return Setting(
        y_point=end.y_point if start.y_point == end.y_point else 1 - gap,
        star_radius=geometric(start.star_radius, end.star_radius),
        width=geometric(start.width, end.width),
        surface_flux=surface_flux,
        sheet=_MixedSheet(shares) if shares else None,
        onset=(1 - part) * start.onset + part * end.onset,
    )
