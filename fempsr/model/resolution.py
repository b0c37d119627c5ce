"""How finely a solve is discretised, and an expert's say in that. Needs no NumPy."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING

from fempsr.model.declaring import check_inputs, declared, documented
from fempsr.model.validation import number

if TYPE_CHECKING:
    from fempsr.model.magnetosphere import Magnetosphere

TIGHTEST_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Resolution:
    """Everything that the discretisation error depends on, as `Solution.resolution` gives it."""

    degree: int
    """The finite elements' polynomial degree."""
    cell_size: float
    """The factor on every cell size."""
    current_intervals: int
    """How many of the current spline's widest intervals would span the open flux."""
    shape_degree: int
    """The degree of the separatrix's spline."""
    outer_radius: float
    """The domain's radius, in r_lc."""
    corner_size: float
    """The cell size at x = 1 on the equator."""
    narrowest: float
    """The width of the current spline's interval next to the separatrix, in Ψ/Ψ_open."""
    y_gap: float
    """The Y-point stays this far inside the light cylinder."""
    accuracy: float
    """The relative error that this level aims at. It steers the work, and enters no error bar."""
    parts: int = 1
    """Each side of a triangle of that mesh is then divided into this many."""

    @property
    def divided_size(self) -> float:
        return self.cell_size / self.parts


def checked_tolerance(model: Magnetosphere, tolerance: object) -> float:
    if tolerance is None:
        return 2e-4 if model.is_sharp else 1e-3
    return number("tolerance", tolerance, TIGHTEST_TOLERANCE, 0.1)


@documented
@dataclass(frozen=True)
class Numerics:
    """An expert's choices of resolution, for `solve`. The solver picks whatever is left at None."""

    degree: int | None = declared(
        None, "The finite elements' polynomial degree.", 2, 8, kind="whole"
    )
    cell_size: float | None = declared(None, "The factor on every cell size.", 0.2, 1.5)
    current_intervals: int | None = declared(
        None,
        "Into how many intervals the current's spline divides the open flux.",
        4,
        200,
        kind="whole",
    )
    shape_degree: int | None = declared(
        None, "The degree of the separatrix's spline.", 3, 7, kind="whole"
    )
    outer_radius: float | None = declared(
        None, "The domain's radius, in light-cylinder radii.", 5, 2000
    )

    def __post_init__(self) -> None:
        check_inputs(self)

    def chosen(self) -> dict[str, float]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def applied_to(self, level: Resolution) -> Resolution:
        parts = level.parts if self.cell_size is None else 1
        return replace(level, parts=parts, **self.chosen())  # type: ignore[arg-type]

    def cautions(self, model: Magnetosphere) -> list[str]:
        is_idle = self.shape_degree is not None and not model.is_sharp
        return ["shape_degree has no effect: a smeared separatrix is not a fitted curve"] * is_idle
