"""The levels that a solve climbs, from coarse to fine."""

from dataclasses import replace

from fempsr.field.state import State
from fempsr.field.wind_modes import free_modes
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.resolution import Resolution
from fempsr.newton.setting import Setting

_SHARP_LEVELS = (
    Resolution(2, 1.10, 6, 3, 20, 2e-2, 3e-2, 1e-4, 5e-2),
    Resolution(4, 0.90, 10, 5, 40, 1e-3, 3e-3, 1e-5, 1e-4),
    Resolution(5, 0.70, 16, 5, 80, 1e-4, 3e-4, 1e-6, 8e-6),
    Resolution(6, 0.52, 24, 5, 160, 1e-5, 3e-5, 1e-7, 6e-7),
    Resolution(6, 0.35, 36, 5, 320, 1e-6, 5e-6, 1e-8, 1.4e-7),
    Resolution(6, 0.23, 56, 5, 640, 1e-7, 1e-6, 1e-9, 4e-8),
)
_SMEARED_LEVELS = (
    Resolution(3, 1.20, 6, 5, 20, 2e-3, 3e-3, 2e-3, 5e-2),
    Resolution(4, 0.90, 10, 5, 40, 1e-4, 3e-5, 5e-5, 1e-3),
    Resolution(5, 0.65, 16, 5, 80, 2e-5, 5e-6, 5e-6, 1e-4),
    Resolution(6, 0.45, 24, 5, 160, 5e-6, 1e-6, 5e-7, 2e-5),
    Resolution(6, 0.28, 36, 5, 320, 1e-6, 2e-7, 1e-7, 4e-6),
)


_SHARP_ENDS, _SMEARED_ENDS = (1, 1e-3, 1.5e-5, 1e-6, 2e-7, 0), (1, 5e-3, 1.5e-4, 2e-5, 0)
"""The tightest tolerance at which a solve may end on each level, however good its figures are
there: the fields should improve with the tolerance too."""
_IDEAL_NARROWING = (1, 3e-2, 3e-3, 1e-3, 1e-3, 1e-3)


def levels_for(model: Magnetosphere) -> list[Resolution]:
    """Coarse to fine. Each refines every source of error, the fields' too."""
    if not model.is_sharp:
        return list(_SMEARED_LEVELS)
    # A sheet's onset is the smallest scale at the corner, where there is one.
    shrink = min(1, max(model.onset / 0.03, 0.03)) if model.onset else 1
    # Beside a Y-point on the light cylinder, 1 − ψ falls as the distance to the power 2.4, and
    # the sheet's field there needs f on lines that close. Fewer pairs keep the lines apart.
    by_pairs = (2 / max(model.rim_kappa, 1e-9)) ** 2 if model.y_point > 0.99 else 1
    levels = [_SHARP_LEVELS[0]]
    for index, level in enumerate(_SHARP_LEVELS[1:], start=1):
        narrowing = min(shrink**0.5, max(by_pairs, _IDEAL_NARROWING[index]))
        if index == 3 and by_pairs > 1.8:  # So few that f is singular on the last open line.
            narrowing = min(narrowing, 0.4)
        corner_size, narrowest = level.corner_size * shrink, level.narrowest * narrowing
        levels.append(replace(level, corner_size=corner_size, narrowest=narrowest))
    return levels


def levels_required(model: Magnetosphere, tolerance: float) -> int:
    """The number of the first level on which a solve to `tolerance` may end."""
    ends = _SHARP_ENDS if model.is_sharp else _SMEARED_ENDS
    return next(index for index, end in enumerate(ends) if tolerance >= end)


def reaching_far_enough(level: Resolution, state: State, setting: Setting) -> Resolution:
    """`level`, with a larger outer radius if the wind of `state` settles slowly.

    The arc's error falls as R^(1 − 2λ), and the levels' own radii suit a λ of 2.4 or more.
    """
    slowest = min(free_modes(state.current, setting.sheet).powers[0], 2.4)
    wider = level.outer_radius ** (3.8 / (2 * slowest - 1))
    return replace(level, outer_radius=float(round(min(wider, 16 * level.outer_radius))))
