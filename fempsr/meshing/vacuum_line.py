"""A first guess of the separatrix: a line of the vacuum field, drawn out to a tip."""

import numpy as np

from fempsr.meshing.coordinates import place_at, point_at
from fempsr.meshing.curves import FOOTPOINT, Curves
from fempsr.model.surface import HEMISPHERES, require_rising_caps, second_open_region
from fempsr.model.vacuum import Vacuum
from fempsr.numerics.arrays import Array
from fempsr.numerics.roots import rising_root
from fempsr.numerics.splines import BSpline, through


class VacuumLine:
    def __init__(self, vacuum: Vacuum, y_point: float, speed: float) -> None:
        """`y_point` is in the solver's plane, and the closed lines have that `speed` there."""
        self._vacuum, self._star = vacuum, vacuum.inner_radius
        self._y_point, self._gap = y_point, 1 - speed
        self._toroidal = 0.6 * y_point**2 / (1 - 0.99 * y_point**2)
        """Within this of the tip, the toroidal field's pressure outweighs the poloidal field's."""

        def on_cylinder(z: Array) -> Array:
            return vacuum(np.hypot(y_point, z), np.arcsinh(z / y_point))

        heights = y_point * np.linspace(-1.5, 1.5, 61)
        rough, step = heights[on_cylinder(heights).argmax()], 1e-4 * y_point
        ends = rough + 0.05 * y_point * np.array([-1, 1])
        self.height = rising_root(lambda z: on_cylinder(z - step) - on_cylinder(z + step), *ends)
        """The Y-point's."""
        self._at_tip = float(on_cylinder(np.array(self.height)))
        self._tip = place_at(self._star, y_point, self.height)
        self._finest = min(self._gap, self._tip[0] / 2, max(self._toroidal, 1e-7))
        # Round a large star, the line reaches the surface before it is fully drawn out.
        b = np.geomspace(self._finest / 20, 3, 400)
        for _ in range(2):
            levels = self._at_tip * np.exp(self._drawn_out(b))
            on_star = vacuum(np.array([self._star]), self._tip[1] + np.outer([1, -1], b).ravel())
            reached = np.minimum(levels, on_star.reshape(2, -1)).max(axis=0)
            low, high = b.take(reached.argmax() + np.array([-1, 1]), mode="clip")
            b = np.linspace(low, high, 400)
        self.open_flux = float(reached.max())

    def curves(self, is_whole: bool) -> Curves:
        places = tuple(map(self._smoothed, self.traced()[: 1 + is_whole]))
        heights = (lambda x: np.full(np.shape(x), self.height)) if is_whole else None
        return Curves(self._star, places, heights)

    def _surplus(self, a: Array, b: Array) -> Array:
        """Positive in the closed zone."""
        x, z = np.moveaxis(point_at(self._star, np.stack(np.broadcast_arrays(a, b), -1)), -1, 0)
        # Heights are taken from the Y-point's beside it, and from the star's centre farther in.
        middle = self.height * (1 - np.expm1(a - self._tip[0]).clip(max=0) ** 2)
        level = self._at_tip * np.exp(self._drawn_out(np.arcsinh((z - middle) / x)))
        return self._vacuum(self._star * np.exp(a), b) / level - 1

    def traced(self) -> list[Array]:
        """Each branch's rough places (point, 2), from the Y-point.

        It raises if the star would not have just one open region in each hemisphere.
        """
        from contourpy import contour_generator

        (far, up), offsets = self._tip, np.geomspace(self._finest / 20, 0.1, 25)
        offsets = np.r_[offsets, -offsets]
        a = np.r_[np.linspace(0, 2.5, 100), np.linspace(0, far + 2, 100), far + offsets]
        b = np.r_[np.arange(-far / 2 - 4, far / 2 + 4, 0.04), up + offsets]
        a, b = np.unique(a.clip(min=0)), np.unique(b)
        surplus = self._surplus(a, b[:, None])
        pieces = contour_generator(a, b, surplus, line_type="Separate").lines(0)
        line = np.asarray(min(pieces, key=lambda each: np.hypot(*(each - self._tip).T).min()))
        line = line if line[0, 1] > line[-1, 1] else line[::-1]
        closed = b[surplus[:, 0] > 0]
        for name, foot, outermost in zip(HEMISPHERES, line[[0, -1]], closed[[-1, 0]], strict=True):
            if foot[0] > 0 or abs(foot[1] - outermost) > 0.1:
                raise second_open_region(name, 2 * np.arctan(np.exp(-outermost)))
        at_feet = self._vacuum(np.full(2, self._star), line[[0, -1], 1])
        require_rising_caps(self._vacuum.star_flux, min(self.open_flux, *at_feet))
        middle = np.hypot(*(line - self._tip).T).argmin()
        return [np.r_[[self._tip], each] for each in (line[:middle][::-1], line[middle + 1 :])]

    def _smoothed(self, rough: Array) -> BSpline:
        near_tip = np.geomspace(self._finest / 500, 0.03, 50)
        shares = np.r_[0, near_tip, np.linspace(0.035, 1, 130)]
        lengths = _lengths(rough)
        places = np.transpose([np.interp(shares * lengths[-1], lengths, each) for each in rough.T])
        for _ in range(5):
            (a, b), step = places[1:].T, 1e-7
            here = self._surplus(a, b)
            slopes = (np.c_[self._surplus(a + step, b), self._surplus(a, b + step)].T - here) / step
            slopes[0, -1] = 0  # The foot stays on the star.
            places[1:] -= (slopes * here / (slopes**2).sum(axis=0)).T.clip(-0.02, 0.02)
        lengths = _lengths(places)
        return through(FOOTPOINT * lengths / lengths[-1], places)

    def _drawn_out(self, b: Array) -> Array:
        """About how far the vacuum's ln Ψ rises along the separatrix, as fitted to solutions.

        It is a wedge with a rounded tip, and farther out the narrower wedge of a potential field.
        """
        x, on_cylinder = self._y_point, (1 - self._gap) ** 16
        # A closed zone that barely clears the star has a weak field, so it is blunter and rounder.
        depth = min(self._tip[0] / 0.5, 1)
        rounded = self._toroidal * (1 + 0.25 * (1 - depth) / (1.25 * depth + x))
        wedges = (0.225, min(1.5 * self._gap, rounded)), (0.352, rounded)
        most = np.log(4 / np.pi) + 0.025 * on_cylinder - 0.1 * x * (1 - on_cylinder / 2)
        rise = sum(slope * (np.hypot(b, tip) - tip) for slope, tip in wedges) / most
        rise /= 1 - 0.075 * np.log(depth) * most * rise / self._tip[0]
        return most * (np.tanh(rise) - np.expm1(-rise)) / 2


def _lengths(places: Array) -> Array:
    return np.r_[0, np.cumsum(np.hypot(*np.diff(places, axis=0).T))]
