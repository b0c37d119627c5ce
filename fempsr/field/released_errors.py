"""The fields' errors of a result in format 2, weighed as its own release did.

Its reference is a coarser solution that shares some errors, which these allowances make up for.
"""

from functools import cached_property

import numpy as np

from fempsr.field.field_errors import Comparison
from fempsr.field.fields import FIELD_NAMES
from fempsr.field.poloidal import PoloidalField
from fempsr.numerics.arrays import Array

_SLOWER = 2.5
_SHARED = (1, 2, 2, 2, 2, 2, 4, 4, 4, 4)
_FAINT = "B_z", "E_r", "dissipation", "electron_current", "electron_charge"


class Format2Comparison(Comparison):
    @cached_property
    def _along_sheet(self) -> list[PoloidalField]:
        return [self.other]

    def _in_fields(self, points: Array, sizes: Array, errors: Array) -> Array:
        errors[FIELD_NAMES.index("charge_density") :] *= _SLOWER
        theta, height = np.arctan2(*points.T), points[:, 1]
        usual = self.floor * (1 + 4 * np.exp(-10 * theta) * (height > 3))
        cone = np.exp(-((theta / 0.14) ** 2)) + 0.12 * np.exp(-((theta / 0.5) ** 2))
        floor = np.maximum(usual, min(1.2e-4, 300 * self.floor) * cone * (height > 1.5))
        return errors + sizes * np.outer(_SHARED, floor)

    def _on_sheet(self, name: str, x: Array, size: Array, difference: Array) -> Array:
        far = min(3e-3, 1500 * self.floor) * np.minimum(x / 50, 1) ** 2
        shared = self.floor * (2 if name.startswith("dissipat") else 1) + far * (name in _FAINT)
        return (
            self.gain * (1.1 if self.own.sheet.resolved else _SLOWER) * difference + shared * size
        )

    def _in_profile(self, size: Array, difference: Array) -> Array:
        return _SLOWER * self.gain * difference + 2 * self.floor * size
