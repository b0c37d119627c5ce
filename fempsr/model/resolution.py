"""How finely a solve is discretised: the levels that the solver climbs, and an expert's say."""

from dataclasses import asdict, dataclass, replace

from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.validation import number, whole_number

TIGHTEST_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Resolution:
    """Everything that the discretisation error depends on."""

    degree: int
    cell_size: float
    """The factor on every size in `meshing.recipe`."""
    current_intervals: int
    """How many of the current spline's widest intervals would span the open flux."""
    shape_degree: int
    outer_radius: float
    corner_size: float
    """The cell size at x = 1 on the equator."""
    narrowest: float
    """The current spline's interval next to the last open line."""
    y_gap: float
    """The Y-point stays this far inside the light cylinder."""
    accuracy: float
    """The scale of this level's relative errors, checked by benchmarks/error_bars.py."""


def checked_tolerance(model: Magnetosphere, tolerance: object) -> float:
    if tolerance is None:
        return 2e-4 if model.is_sharp else 1e-3
    return number("tolerance", tolerance, TIGHTEST_TOLERANCE, 0.1)


@dataclass(frozen=True)
class Numerics:
    """An expert's choices. The solver picks whatever is left at None.

    Attributes:
        degree: Of the elements, from 2 to 8.
        cell_size: The factor on every cell size, from 0.2 to 1.5.
        current_intervals: How finely the spline of II′ divides the open flux, from 4 to 200.
        shape_degree: Of a sharp separatrix's spline, from 3 to 7.
        outer_radius: From 5 to 2000.
    """

    degree: int | None = None
    cell_size: float | None = None
    current_intervals: int | None = None
    shape_degree: int | None = None
    outer_radius: float | None = None

    def __post_init__(self) -> None:
        checks = {
            "degree": (whole_number, 2, 8),
            "cell_size": (number, 0.2, 1.5),
            "current_intervals": (whole_number, 4, 200),
            "shape_degree": (whole_number, 3, 7),
            "outer_radius": (number, 5, 2000),
        }
        for name, value in self.chosen().items():
            check, low, high = checks[name]
            object.__setattr__(self, name, check(name, value, low, high))

    def chosen(self) -> dict[str, float]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def applied_to(self, level: Resolution) -> Resolution:
        return replace(level, **self.chosen())  # type: ignore[arg-type]
