"""The figures that describe a magnetosphere."""

import numpy as np

from fempsr.equations.sheet import sheet_depth
from fempsr.field.state import State
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.solution import separatrix
from fempsr.solution.closed_zone import largest_twist_angle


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
