"""The gap above the polar cap, whose voltage makes the open lines lag (Contopoulos 2005).

open_rate = 1 − V_gap/V_cap,        V_cap = Ω Ψ_open/c
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from fempsr.model.inputs import INPUTS
from fempsr.model.star import Star
from fempsr.model.units import LIGHT_SPEED, STATVOLT

SLOWEST = INPUTS["open_rate"].low
AT_DEATH_LINE = f"the star comes to its death line: its open_rate falls below {SLOWEST:g}"


@dataclass(frozen=True)
class PolarGap:
    voltage: float
    """In the unit of the cap's Ψ_open. If `is_timed`, it is in √(Ė/c)."""
    is_timed: bool
    """Whether the star's field is whichever gives its period's derivative."""

    @classmethod
    def of(cls, volts: float, star: Star, flux_scale: float) -> PolarGap:
        """For a Ψ_open in units of `flux_scale`."""
        if star.b_star:
            return cls(volts / (star.voltage_unit * flux_scale), False)
        return cls(volts / STATVOLT / math.sqrt(star.power / LIGHT_SPEED), True)

    def share(self, open_flux: float, power: float) -> float:
        """V_gap/V_cap, where `power` is the spin-down over Ψ_open²."""
        return self.voltage * (math.sqrt(power) if self.is_timed else 1 / open_flux)

    def rate(self, open_flux: float, power_per_rate: float) -> float:
        """The open lines', if those two do not change with it. A dead star's is negative."""
        share = self.share(open_flux, power_per_rate)
        return 4 / (share + math.hypot(share, 2)) ** 2 if self.is_timed else 1 - share


def death_power(volts: float) -> float:
    """The spin-down power in erg/s at which a gap leaves the least rate.

    So slow a wind is a monopole's, whatever the star: its spin-down is ⅔ `open_rate` Ψ_open².
    """
    return 2 / 3 * SLOWEST * LIGHT_SPEED * (volts / STATVOLT / (1 - SLOWEST)) ** 2
