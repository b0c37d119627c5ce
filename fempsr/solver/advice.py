"""Adds the likely cause to a failure that has no known one."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from fempsr.errors import ConvergenceError, OutOfMemoryError, ToleranceError, UnphysicalError
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.newton.parameters import Parameters

_BESIDE_AXIS = np.array([-4.0, 4.0])
"""asinh(z/x), two degrees from each pole."""


@contextmanager
def failure_advised(model: Magnetosphere) -> Iterator[None]:
    try:
        yield
    except ConvergenceError as error:
        if not isinstance(error, UnphysicalError | OutOfMemoryError | ToleranceError):
            causes = [each for each in _likely_causes(model) if each[-40:] not in str(error)]
            error.args = (". ".join([str(error), *causes]),)
        raise


def _likely_causes(model: Magnetosphere) -> Iterator[str]:
    # There the sheet may leave from the closed zone's flank, short of the x that is asked.
    if not model.is_mirrored and 0.99 < model.y_point < 0.999:
        yield (
            "A large star with unequal hemispheres may have no Y-point at this x: put it at 1, or "
            "at 0.99 or less"
        )
    if Parameters.of(model).vacuum(np.ones(1), _BESIDE_AXIS).min() < 0:
        yield (
            "An arcade reaches farther from the star than the light cylinder's radius, so the star "
            "may need a second open region: weaken its multipoles, or make it smaller"
        )
