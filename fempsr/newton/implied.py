"""Parameters that depend on the solution, and so are unknowns of the border.

They are the open lines' rate, where a gap's voltage sets it, and the height of a Y-point whose x in
the solver's plane depends on that. Both move the whole mesh, so `Problem` takes the derivatives by
them as differences.
"""

import numpy as np

from fempsr.equations.current_pair import OpenCurrent
from fempsr.newton.parameters import Parameters
from fempsr.numerics.arrays import Array


class ImpliedParameters:
    """The rate's unknown is ln(w/(1 − w)), which keeps it between 0 and 1."""

    def __init__(self, parameters: Parameters, is_whole: bool) -> None:
        rate, has_gap = parameters.open_rate, parameters.polar_gap is not None
        self._is_unknown = np.array([has_gap, is_whole and parameters.follows_height])
        odds = np.log(rate / max(1 - rate, 1e-16))
        self.guess = np.array([odds, parameters.tip_height])[self._is_unknown]
        self.scales = np.array([1, parameters.tip_x])[self._is_unknown]
        self.count = len(self.guess)

    def applied(self, parameters: Parameters, unknowns: Array) -> Parameters:
        has_rate, has_height = self._is_unknown
        return parameters.settled(
            float(1 / (1 + np.exp(-unknowns[0]))) if has_rate else parameters.open_rate,
            float(unknowns[-1]) if has_height else parameters.tip_height,
        )

    def equations(
        self,
        parameters: Parameters,
        unknowns: Array,
        current: OpenCurrent,
        open_flux: float,
        height: float,
    ) -> Array:
        found = []
        if gap := parameters.polar_gap:
            share = gap.share(open_flux, float(current.power()) if gap.is_timed else 1)
            found.append(np.logaddexp(0, unknowns[0]) + np.log(max(share, 1e-16)))
        if self._is_unknown[1]:
            found.append(unknowns[-1] - height)
        return np.array(found)
