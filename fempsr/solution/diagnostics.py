"""The figures that describe a magnetosphere."""

import numpy as np

from fempsr.arrays import Array
from fempsr.conditions import SheetCondition
from fempsr.equations.current import Current
from fempsr.model import Magnetosphere
from fempsr.roots import rising_root
from fempsr.solution import separatrix
from fempsr.solution.closed_zone import largest_twist_angle
from fempsr.solution.state import State
from fempsr.user_functions import FAR_AWAY


def sheet_depth(current: Current, sheet: SheetCondition | None) -> float:
    """Ψ_ECS/Ψ_open. Far away x²B_r = I, so the sheet's condition becomes supply = I/Ψ_open."""
    if sheet is None:
        return 0.0

    def surplus(log_depth: Array) -> Array:
        depth = np.exp(log_depth)
        return sheet.supply(depth, np.full_like(depth, FAR_AWAY)) - current.strength(-depth)

    return float(np.exp(rising_root(surplus, -200, 0)))


def diagnose(state: State, model: Magnetosphere) -> dict[str, float]:
    """The diagnostics, then the angles: every figure that gets an error bar."""
    open_flux, current = state.open_flux, state.current
    depth = sheet_depth(current, model.sheet_condition)
    figures = {
        "open_flux": open_flux,
        "spin_down": open_flux**2 * float(current.power()),
        "separatrix_current": open_flux * float(current.strength(np.zeros(1))[0]),
        "peak_current": open_flux * current.peak(),
        "ecs_flux": open_flux * depth,
        "dissipated_fraction": float(current.power(depth) / current.power()),
        "polar_cap_angle": separatrix.polar_cap_angle(model, open_flux),
    }
    if state.reach is not None:
        figures["y_point_angle"] = separatrix.y_point_angle(state, model.y_point)
    if model.is_twisted:
        figures["largest_twist_angle"] = largest_twist_angle(state)
    return figures
