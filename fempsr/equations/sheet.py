"""The condition on the equatorial sheet."""

import numpy as np

from fempsr.equations.current import Current
from fempsr.model.conditions import SheetCondition
from fempsr.model.user_functions import FAR_AWAY
from fempsr.numerics.arrays import Array
from fempsr.numerics.roots import rising_root


def sheet_depth(current: Current, sheet: SheetCondition | None) -> float:
    """Ψ_ECS/Ψ_open. Far away x²B_r = I, so the sheet's condition becomes supply = I/Ψ_open."""
    if sheet is None:
        return 0.0

    def surplus(log_depth: Array) -> Array:
        depth = np.exp(log_depth)
        return sheet.supply(depth, np.full_like(depth, FAR_AWAY)) - current.strength(-depth)

    return float(np.exp(rising_root(surplus, -200, 0)))
