"""What is asked: the physical model, frozen and validated."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from fempsr.errors import InputError
from fempsr.model.conditions import (
    ClosedCurrent,
    ConstantMultiplicity,
    SheetCondition,
    SurfaceFlux,
    Twist,
    dipole,
)
from fempsr.model.spacetime import Spacetime, spacetime_of
from fempsr.model.units import DEFAULT_RADIUS, compactness_of, light_cylinder, measured
from fempsr.model.user_functions import (
    FAR_AWAY,
    Guarded,
    GuardedSheet,
    check_closed_current,
    check_sheet,
    check_surface_flux,
    continuation_caution,
    settled_reach,
)
from fempsr.model.validation import number

PARAMETERS = ("kappa", "y_point", "star_radius", "separatrix_width")
STAR_PARAMETERS = ("compactness", "moment_of_inertia", "twist")
REAL_STAR = {"period": "s", "radius": "cm", "mass": "solMass"}
_RANGES = {
    "kappa": (1, math.inf),
    "y_point": (0.4, 1),
    "star_radius": (1e-6, 0.3),
    "separatrix_width": (-math.inf, math.inf),
    "compactness": (0, 0.3),
    "moment_of_inertia": (0, 0.5),
    "twist": (-1e6, 1e6),
}
_LARGEST_FINITE_KAPPA = 1e30


class _Default(float):
    """A value that the caller did not give, and that a real star may therefore set."""


_USUAL_RADIUS, _NO_GRAVITY = _Default(0.1), _Default(0)


@dataclass(frozen=True)
class Magnetosphere:
    """An aligned rotator. Lengths are in light-cylinder radii.

    Attributes:
        kappa: The pair multiplicity, at least 1. `inf` is the ideal magnetosphere.
        y_point: Where the closed zone ends on the equator, from 0.4 to 1, the light surface.
        star_radius: From 1e-6 to 0.3.
        separatrix_width: 0 for a sharp separatrix, or the width in units of the open flux,
            from 0.025 to 0.5, over which the paper smears its current.
        surface_flux: r_* Ψ on the star as a function of colatitude.
        sheet: A condition on the equator beyond the light cylinder, in place of `kappa`.
        sheet_onset: The distance beyond the light cylinder over which a dissipative sheet stays
            ideal, from 0 to 0.1. Without one, the equations have a solution only for a sharp
            separatrix with y_point = 1. The default is 0 there, and small elsewhere: see `onset`.
        compactness: GM/r_*c², from 0 to 0.3.
        moment_of_inertia: I/Mr_*², from 0 to 0.5, which sets the frame dragging.
        twist: The closed lines carry I = twist · (Ψ − Ψ_open). Needs a sharp separatrix.
        closed_current: I/Ψ_open on the closed lines as a function of Ψ/Ψ_open − 1, in place of
            `twist`. It vanishes at 0.
        period, radius, mass: A real star, which sets `star_radius` and `compactness`. Each is a
            quantity, text such as "12km", or a number of seconds, centimetres or solar masses,
            and is kept as that number. The radius is 10 km unless given.
    """

    kappa: float = math.inf
    y_point: float = 1.0
    star_radius: float = _USUAL_RADIUS
    separatrix_width: float = 0.0
    surface_flux: SurfaceFlux = dipole
    sheet: SheetCondition | None = None
    sheet_onset: float | None = None
    compactness: float = _NO_GRAVITY
    moment_of_inertia: float = 0.35
    twist: float = 0.0
    closed_current: ClosedCurrent | None = None
    period: Any = None
    radius: Any = None
    mass: Any = None

    def __post_init__(self) -> None:
        self._adopt_real_star()
        for name, (low, high) in _RANGES.items():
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
        surface = float(self.spacetime.mapped(np.array(self.star_radius)))
        if self.y_point <= surface:
            raise InputError(
                f"y_point = {self.y_point:g} leaves no closed zone: on its scale, where the light "
                f"surface is 1, this star reaches {surface:.3g}"
            )
        check_surface_flux(self.surface_flux)
        if self.sheet is not None:
            if math.isfinite(self.kappa):
                raise InputError("give kappa or sheet, not both: a sheet condition replaces kappa")
            check_sheet(self.sheet)
        if self.closed_current is not None:
            if self.twist:
                raise InputError("give twist or closed_current, not both")
            check_closed_current(self.closed_current)
        if self.is_twisted and not self.is_sharp:
            raise InputError("a twist needs a sharp separatrix: set separatrix_width to 0")

    def _adopt_real_star(self) -> None:
        if self.period is None and self.mass is None:
            if self.radius is not None:
                raise InputError(
                    "radius is a real star's, and needs its period or its mass. For a radius in "
                    "light-cylinder radii, give star_radius"
                )
            return
        object.__setattr__(self, "radius", DEFAULT_RADIUS if self.radius is None else self.radius)
        for name, unit in REAL_STAR.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, measured(name, value, unit))
        size = f"a radius of {self.radius / 1e5:g} km"
        if self.radius < 1e4:
            raise InputError(f"{size} is no star's: a bare number is in cm, so write 12km")
        if self.period is not None:
            value = self.radius / light_cylinder(self.period)
            self._derive("star_radius", value, f"a period of {self.period:g} s and {size}")
        if self.mass is not None:
            value = compactness_of(self.mass, self.radius)
            self._derive("compactness", value, f"a mass of {self.mass:g} suns and {size}")

    def _derive(self, name: str, value: float, source: str) -> None:
        given = getattr(self, name)
        if not isinstance(given, _Default) and abs(number(name, given) - value) > 1e-3 * value:
            raise InputError(f"{name} = {given} contradicts {source}, which give {value:.6g}")
        object.__setattr__(self, name, number(f"{name}, from {source},", value, *_RANGES[name]))

    @property
    def flux_pattern(self) -> SurfaceFlux:
        """`surface_flux`, safe to call on arrays."""
        return dipole if self.surface_flux is dipole else Guarded("surface_flux", self.surface_flux)

    @property
    def spacetime(self) -> Spacetime:
        return spacetime_of(self.star_radius, self.compactness, self.moment_of_inertia)

    @property
    def closed_zone(self) -> Twist:
        """The current in force on the closed lines."""
        if self.closed_current is None:
            return Twist(self.twist)
        return Twist(1, Guarded("closed_current", self.closed_current))

    @property
    def is_twisted(self) -> bool:
        return self.closed_zone.amplitude != 0

    @property
    def is_sharp(self) -> bool:
        return self.separatrix_width == 0

    @property
    def sheet_condition(self) -> SheetCondition | None:
        """The condition in force on the sheet, or None where the magnetosphere is ideal."""
        if self.sheet is None:
            return ConstantMultiplicity(self.kappa) if math.isfinite(self.kappa) else None
        return GuardedSheet(self.sheet, self._sheet_reach)

    @property
    def _sheet_reach(self) -> float:
        with suppress(InputError):  # `solve` refuses that, but an old result must still open.
            if self.sheet is not None:
                return settled_reach(self.sheet)
        return FAR_AWAY

    @property
    def is_ideal(self) -> bool:
        return self.sheet is None and math.isinf(self.kappa)

    @property
    def rim_kappa(self) -> float:
        """The multiplicity on the lines that reach the sheet first."""
        if self.sheet is None:
            return self.kappa
        supply = GuardedSheet(self.sheet).supply(np.array([1 / 64]), np.ones(1))
        return max(float(supply[0]) * 16, 1e-9)

    @property
    def onset(self) -> float:
        """The `sheet_onset` in force. The default is near the least that the solver can bear."""
        if self.is_ideal:
            return 0.0
        if self.sheet_onset is not None:
            return self.sheet_onset
        for_gap = onset_for_gap(1 - self.y_point)
        if self.is_sharp:
            return for_gap
        scarcity = (2 / min(max(self.rim_kappa, 1), 2)) ** 2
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
        if (reach := self._sheet_reach) < FAR_AWAY:
            found.append(continuation_caution(reach))
        return found


def onset_for_gap(gap: float) -> float:
    """The default `sheet_onset` for a Y-point `gap` inside the light cylinder."""
    return 0.02 * math.sqrt(gap)
