"""What is asked: the physical model, frozen and validated."""

import math
from dataclasses import dataclass

import numpy as np

from fempsr.conditions import ConstantMultiplicity, SheetCondition, SurfaceFlux, dipole
from fempsr.errors import InputError
from fempsr.validation import number

PARAMETERS = ("kappa", "y_point", "star_radius", "separatrix_width")
_LARGEST_FINITE_KAPPA = 1e30


@dataclass(frozen=True)
class Magnetosphere:
    """An aligned rotator. Lengths are in light-cylinder radii.

    Attributes:
        kappa: The pair multiplicity, at least 1. `inf` is the ideal magnetosphere.
        y_point: Where the closed zone ends on the equator, from 0.4 to 1.
        star_radius: From 0.02 to 0.3.
        separatrix_width: 0 for a sharp separatrix, or the width in units of the open flux,
            from 0.025 to 0.5, over which the paper smears its current.
        surface_flux: r_* Ψ on the star as a function of colatitude.
        sheet: A condition on the equator beyond the light cylinder, in place of `kappa`.
        sheet_onset: The distance beyond the light cylinder over which a dissipative sheet stays
            ideal, from 0 to 0.1. Without one, the equations have a solution only for a sharp
            separatrix with y_point = 1. The default is 0 there, and small elsewhere: see `onset`.
    """

    kappa: float = math.inf
    y_point: float = 1.0
    star_radius: float = 0.1
    separatrix_width: float = 0.0
    surface_flux: SurfaceFlux = dipole
    sheet: SheetCondition | None = None
    sheet_onset: float | None = None

    def __post_init__(self) -> None:
        ranges = (1, math.inf), (0.4, 1), (0.02, 0.3), (-math.inf, math.inf)
        for name, (low, high) in zip(PARAMETERS, ranges, strict=True):
            object.__setattr__(self, name, number(name, getattr(self, name), low, high))
        if not (self.is_sharp or 0.025 <= self.separatrix_width <= 0.5):
            raise InputError(
                "separatrix_width must be 0 (sharp) or from 0.025 to 0.5, "
                f"not {self.separatrix_width:g}"
            )
        if _LARGEST_FINITE_KAPPA < self.kappa < math.inf:
            raise InputError(f"kappa must be inf or at most {_LARGEST_FINITE_KAPPA:g}")
        if self.sheet_onset is not None:
            object.__setattr__(self, "sheet_onset", number("sheet_onset", self.sheet_onset, 0, 0.1))
        _check_surface_flux(self.surface_flux)
        if self.sheet is not None:
            if math.isfinite(self.kappa):
                raise InputError("give kappa or sheet, not both: a sheet condition replaces kappa")
            _check_sheet(self.sheet)

    @property
    def is_sharp(self) -> bool:
        return self.separatrix_width == 0

    @property
    def sheet_condition(self) -> SheetCondition | None:
        """The condition in force on the sheet, or None where the magnetosphere is ideal."""
        return ConstantMultiplicity(self.kappa) if math.isfinite(self.kappa) else self.sheet

    @property
    def is_ideal(self) -> bool:
        return self.sheet_condition is None

    @property
    def onset(self) -> float:
        """The `sheet_onset` in force. The default is near the least that the solver can bear."""
        condition = self.sheet_condition
        if condition is None:
            return 0.0
        if self.sheet_onset is not None:
            return self.sheet_onset
        for_gap = onset_for_gap(1 - self.y_point)
        if self.is_sharp:
            return for_gap
        rim_kappa = float(condition.supply(np.array([1 / 64]), np.ones(1))[0]) * 16
        scarcity = (2 / min(max(rim_kappa, 1), 2)) ** 2
        return max(for_gap, 1e-3 * scarcity, 0.02 * self.separatrix_width)

    def cautions(self) -> list[str]:
        """Why the physical model is doubtful for these inputs, if it is."""
        found = []
        if self.kappa < 2:
            found.append(f"kappa = {self.kappa:g}: the paper's model breaks down below kappa = 2")
        if not self.is_ideal and self.y_point < 1:
            found.append(
                f"y_point = {self.y_point:.12g} with a dissipative sheet: the paper assumes "
                "y_point = 1. Farther in, its condition makes B_r grow without bound at the light "
                f"cylinder, so the sheet is held ideal for sheet_onset = {self.onset:.2g} beyond "
                "it. The figures depend on that choice, which their errors do not cover"
            )
        return found


def onset_for_gap(gap: float) -> float:
    """The default `sheet_onset` for a Y-point `gap` inside the light cylinder."""
    return 0.02 * math.sqrt(gap)


def _check_surface_flux(surface_flux: SurfaceFlux) -> None:
    if not callable(surface_flux):
        raise InputError("surface_flux must be a function of colatitude")
    theta = np.linspace(0, np.pi / 2, 91)
    values = np.asarray(surface_flux(theta), dtype=float)
    if values.shape != theta.shape or not np.isfinite(values).all():
        raise InputError("surface_flux must return one finite value for each colatitude")
    if abs(values[0]) > 1e-12 or (values[1:] <= 0).any():
        raise InputError("surface_flux must vanish on the axis and be positive elsewhere")


def _check_sheet(sheet: SheetCondition) -> None:
    if not isinstance(sheet, SheetCondition):
        raise InputError("sheet must be an instance of a subclass of fempsr.SheetCondition")
    depth = np.linspace(0, 1, 101)
    values = np.asarray(sheet.supply(depth, np.full_like(depth, 2)), dtype=float)
    if values.shape != depth.shape or not np.isfinite(values).all():
        raise InputError("sheet.supply must return one finite value for each depth")
    if abs(values[0]) > 1e-12 or (np.diff(values) < 0).any() or values[-1] <= 0:
        raise InputError("sheet.supply must vanish at depth 0 and rise with depth")
