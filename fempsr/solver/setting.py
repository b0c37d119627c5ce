"""What one stage of a solve is asked."""

from __future__ import annotations

from dataclasses import dataclass, replace

from fempsr.conditions import SheetCondition, SurfaceFlux
from fempsr.model import Magnetosphere, onset_for_gap


@dataclass(frozen=True)
class Setting:
    """A model without the limits of `Magnetosphere`, since continuation passes outside them."""

    y_point: float
    star_radius: float
    width: float
    surface_flux: SurfaceFlux
    sheet: SheetCondition | None
    onset: float

    @classmethod
    def of(cls, model: Magnetosphere) -> Setting:
        return cls(
            model.y_point,
            model.star_radius,
            model.separatrix_width,
            model.surface_flux,
            model.sheet_condition,
            model.onset,
        )

    def with_gap(self, gap: float) -> Setting:
        """With the Y-point at least `gap` inside x = 1, whose limit is the model at y_point = 1."""
        if self.y_point <= 1 - gap:
            return self
        return replace(self, y_point=1 - gap, onset=max(self.onset, onset_for_gap(gap)))
