"""A match's slow and sure way: whole solves along a short stretch of its path."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from scipy.optimize import brentq, minimize_scalar

from fempsr.branches.wanted import Wanted
from fempsr.errors import UnfixedError
from fempsr.solution.solution import Solution

_PLACED = 0.02
"""An extreme is placed to this part of the stretch, which gives its value far better."""
_CLEAR = 10
"""A slope is read between two values that are this many errors apart."""


class _CrossedError(Exception):
    """Ends the search for an extreme, which has passed the target."""


@dataclass
class Stretch:
    """It needs no tangent, so it serves at an extreme and at the end of an input's range."""

    wanted: Wanted
    solve: Callable[[float, Solution], Solution]
    """At a position on the path, from a solution close by. Collective."""
    known: dict[float, Solution] = field(default_factory=dict)
    """By position."""
    _readings: dict[float, tuple[float, float]] = field(default_factory=dict)

    def nearest(self) -> float:
        """The position of a solution that has the target, or else of the one that comes nearest."""
        low, high = min(self.known), max(self.known)
        sense = 1 if self._miss(low) > 0 else -1

        def distance(position: float) -> float:
            if sense * (miss := self._miss(position)) <= 0:
                raise _CrossedError
            return sense * miss

        try:
            for position in sorted(self.known):
                distance(position)
            if low < high:
                within = {"xatol": _PLACED * (high - low)}
                minimize_scalar(distance, bounds=(low, high), method="bounded", options=within)
        except _CrossedError:
            after = min(each for each in self.known if sense * self._miss(each) <= 0)
            before = max((each for each in self.known if each < after), default=after)
            return float(brentq(self._miss, before, after, xtol=1e-14, disp=False))
        return min(self.known, key=distance)

    def has_target(self, position: float) -> bool:
        return self._miss(position) == 0

    def matched(
        self, position: float, input_name: str, value: Callable[[float], float]
    ) -> Solution:
        """The solution there, with the error of its input, whose `value` goes by position."""
        found = self.known[position]
        own, error = self._measured(position)
        rises = {other: self._measured(other)[0] - own for other in self.known}
        clear = [other for other, rise in rises.items() if abs(rise) > _CLEAR * error]
        if not clear:
            raise UnfixedError.of(self.wanted.name, self.wanted.target, input_name)
        other = min(clear, key=lambda each: abs(each - position))
        slope = rises[other] / (value(other) - value(position))
        return replace(
            found, input_error={input_name: (error + abs(own - self.wanted.target)) / abs(slope)}
        )

    def _measured(self, position: float) -> tuple[float, float]:
        if (position := float(position)) not in self.known:
            near = min(self.known, key=lambda each: abs(each - position))
            self.known[position] = self.solve(position, self.known[near])
        if position not in self._readings:
            found = self.known[position]
            self._readings[position] = self.wanted.read(found), self.wanted.error(found)
        return self._readings[position]

    def _miss(self, position: float) -> float:
        """It is 0 within the solution's error."""
        value, error = self._measured(position)
        return (miss := value - self.wanted.target) * (not self.wanted.is_met(miss, error))
