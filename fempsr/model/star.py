"""A real star: the one description of its period, radius and mass."""

from __future__ import annotations

from dataclasses import dataclass, replace

from fempsr.errors import InputError
from fempsr.model.inputs import INPUTS
from fempsr.model.units import compactness_of, light_cylinder
from fempsr.model.validation import number

DEFAULT_RADIUS = 1e6
_SMALLEST_RADIUS = 1e4
ROUNDING = 1e-5
"""Two values that are this close are one, typed to six digits."""
_SLACK = {"period": ROUNDING, "radius": ROUNDING, "mass": 0.01}
"""Any other period or radius would move the star's surface."""
_SHOWN = {"period": (1, "s"), "radius": (1e5, "km"), "mass": (1, "suns")}


@dataclass(frozen=True)
class Star:
    """In seconds, centimetres and suns. What was left out is None."""

    period: float | None = None
    radius: float | None = None
    mass: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, INPUTS[name].checked(value))
        light = None if self.period is None else light_cylinder(self.period)
        # Where even the light cylinder is that small, the star is a scale model and no slip.
        if self.size < _SMALLEST_RADIUS and (light is None or light > _SMALLEST_RADIUS):
            raise InputError(
                f"{self._said('radius')} is no star's: a bare number is in cm, so write 12km"
            )
        if light is not None and not self.size < light < 1e20:
            raise InputError(
                f"{self._said('period')} puts the light cylinder inside the star or absurdly far"
            )
        if self.mass is not None:
            self._in_range("compactness", self.compactness, "mass")

    @property
    def size(self) -> float:
        """The radius in force."""
        return DEFAULT_RADIUS if self.radius is None else self.radius

    @property
    def compactness(self) -> float:
        return compactness_of(self.mass or 0, self.size)

    def implied(self) -> dict[str, tuple[float, str]]:
        """The model's inputs that this star sets, each with what it comes from."""
        found = {}
        if self.period is not None:
            ratio = self.size / light_cylinder(self.period)
            found["star_radius"] = self._in_range("star_radius", ratio, "period")
        if self.mass is not None:
            found["compactness"] = self._in_range("compactness", self.compactness, "mass")
        return found

    def completed_by(self, other: Star) -> Star:
        return Star(**{name: own or getattr(other, name) for name, own in vars(self).items()})

    def moved_to(self, solved: Star, period_slack: float = ROUNDING) -> Star:
        """With the period and the radius of `solved`, where they are nearly its own."""
        slacks = {"period": period_slack, "radius": ROUNDING}
        near = {
            name: other
            for name, slack in slacks.items()
            if (own := getattr(self, name)) and (other := getattr(solved, name))
            if abs(own / other - 1) <= slack
        }
        return replace(self, **near)

    def differences_from(self, solved: Star) -> list[str]:
        """One line for each value that both have, and on which they disagree."""
        return [
            f"the pulsar has {self._said(name)}, which is used, but the solution is of a star "
            f"with {solved._said(name)}"
            for name, own in vars(self).items()
            if own and (other := getattr(solved, name)) and abs(own / other - 1) > _SLACK[name]
        ]

    def _in_range(self, name: str, value: float, given: str) -> tuple[float, str]:
        source, limits = f"{self._said(given)} and {self._said('radius')}", INPUTS[name]
        return number(f"{name}, from {source},", value, limits.low, limits.high), source

    def _said(self, name: str) -> str:
        value, (unit, word) = self.size if name == "radius" else getattr(self, name), _SHOWN[name]
        return f"a {name} of {value / unit:g} {word}"
