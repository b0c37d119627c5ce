"""Follows many poloidal field lines at once, as contours of ψ = Ψ/Ψ_open, which is their level.

A place is the complex number w = ½ ln ρ + i asinh(z/x). The star, the equator and every sphere are
then straight, and the lines of a dipole and of the wind bend so gently that long steps serve.

A line may not cross the floor of its zone. That is the equator if the model is mirrored, and for
the whole star it is the sheet, which closed lines never meet.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fempsr.errors import ConvergenceError
from fempsr.field.poloidal import AXIS_SINES
from fempsr.model.twists import StarTwist
from fempsr.numerics.arrays import Array, radius_of
from fempsr.state.nulls import Null, nulls_of
from fempsr.state.state import State

STAR, FLOOR, SPHERE = range(3)
"""Where a path ends."""
_LONGEST_STEP, _MOST_STEPS = 0.4, 3000
_ROUGH = 0.4
"""Two rays this close to the axis cannot truly differ by so much in the level's radial slope."""
_TURN = 0.2
"""The angle through which a step aims to turn. One of twice that is taken again."""


def place_of(points: Array) -> Array:
    x, z = points.T
    return np.log(radius_of(x, z)) / 2 + 1j * np.arcsinh(z / x)


def rho_of(places: Array) -> Array:
    return np.exp(2 * places.real)


def point_of(places: Array) -> Array:
    """(..., 2): x and z in the solver's plane."""
    x = rho_of(places) / np.cosh(places.imag)
    return np.stack([x, x * np.sinh(places.imag)], axis=-1)


@dataclass(frozen=True, eq=False)
class Paths:
    """The steps of several lines, one line after another."""

    levels: Array
    """(line,)"""
    zones: Array
    """(line,): a Zone."""
    endings: Array
    """(line,): STAR, FLOOR or SPHERE."""
    lines: Array
    """(step,): the line of each."""
    starts: Array
    chords: Array
    headings: Array
    """(2, step): the line's direction, in either sense, at the start and at the end."""

    @cached_property
    def leans(self) -> Array:
        """(2, step): its slopes against the chord there."""
        return np.tan(np.angle(self.headings / self.chords)).clip(-1, 1)

    @property
    def ends(self) -> Array:
        """(line,): where each one ends."""
        return (self.starts + self.chords)[self.firsts[1:] - 1]

    @cached_property
    def firsts(self) -> Array:
        """(line + 1,): the first step of each line, and then the number of steps."""
        return np.searchsorted(self.lines, np.arange(len(self.levels) + 1))


class Tracer:
    """Making one is collective if the field is spread. Using it never is."""

    def __init__(self, state: State, slopes: Callable[[Array], Array] | None = None) -> None:
        """`slopes` is as `PoloidalField.slopes`. The default, the elements, serves closed lines."""
        self.state, flux = state, state.flux.whole()
        self._slopes = slopes or (lambda points: flux.at(points)[0])
        self.surface = float(np.log(flux.mesh.star_radius)) / 2
        self.nulls: list[Null] = [null for null in nulls_of(state) if null.x > 0]
        self._tip = place_of(np.array([flux.mesh.vertices[flux.mesh.tip], flux.mesh.corner]))
        self._sines = AXIS_SINES
        self._move_off_rough_axis()

    def _move_off_rough_axis(self) -> None:
        """A coarse mesh's Ψ is rough next to the axis, so it is then continued from farther away.
        But it is never continued from the far side of a twist's feet."""
        # Farther in than this, a ring's null would look like roughness.
        twist, nearest = self.state.twist, self.surface + 0.5 + 0.8 * self.state.is_whole
        depths = np.linspace(min(nearest, 0.5), 1, 300)
        widest = np.sqrt(twist.outermost) if isinstance(twist, StarTwist) else 1.0
        senses = np.array([1, -1])[self.state.hemispheres]
        for _ in range(3):
            rays = depths + 1j * np.outer(np.arccosh(1 / self._sines), senses)[..., None]
            levels, gradient = self.level_at(rays.ravel())
            if (
                np.ptp((gradient.real / levels.clip(min=1e-30)).reshape(2, -1), axis=0).max()
                < _ROUGH
            ):
                break
            self._sines = 1.7 * self._sines
        self._sines = self._sines * min(1, widest / self._sines[1])

    def level_at(self, places: Array, zones: Array | int = 0) -> tuple[Array, Array]:
        """ψ and its gradient. It is linear below the star's surface, and beyond a zone's floor."""
        held = self.inside(places, zones)
        depths, heights = held.real, held.imag
        nearest, farther = np.arccosh(1 / self._sines)
        near = (np.abs(heights) > nearest).nonzero()[0]
        signs = np.sign(heights[near])
        read = np.concatenate(
            [depths + 1j * heights.clip(-nearest, nearest), depths[near] + 1j * signs * farther]
        )
        points = point_of(read)
        (x, z), (excess, d_x, d_z) = points.T, self._slopes(points).T
        level = 1 + excess
        gradient = 2 * (x * d_x + z * d_z) + 1j * (x * d_z - z * d_x) / np.cosh(read.imag)
        if len(near):
            # As in `PoloidalField`, Ψ/sin²θ is smooth in sin²θ. The gradient must match the level.
            (inner, outer), squared = self._sines**2, np.cosh(heights[near]) ** -2
            both = np.array([level, gradient.real])
            first, second = both[:, near] / inner, both[:, len(places) :] / outer
            rise = (second - first) / (outer - inner)
            level[near], outward = squared * (first + rise * (squared - inner))
            upward = -2 * np.tanh(heights[near]) * (level[near] + rise[0] * squared**2)
            gradient[near] = outward + 1j * upward
        level, gradient = level[: len(places)], gradient[: len(places)]
        return level + _dot(gradient, places - held), gradient

    def inside(self, places: Array, zones: Array | int) -> Array:
        """The nearest places that are outside the star, and not beyond the floor."""
        depths = np.maximum(places.real, self.surface)
        senses, floors = self._floors(depths, zones)
        return depths + 1j * np.where(senses * (places.imag - floors) < 0, floors, places.imag)

    def _floors(self, depths: Array, zones: Array | int) -> tuple[Array | int, Array | int]:
        """On which side of its floor each place must stay, or 0; and that floor's height."""
        if not self.state.is_whole:
            return 1, 0
        senses = np.array([0, 1, -1])[zones] * (depths > self._tip[0].real)
        if not senses.any():
            return 0, 0
        x = self.state.sheet.on_sphere(np.exp(2 * depths))
        return senses, np.arcsinh(self.state.sheet.height(x) / x) + 1e-10 * senses

    @cached_property
    def grazing(self) -> Array:
        """The heights asinh(z/x) at which lines touch the star: where Ψ turns back on it."""
        is_whole = self.state.is_whole
        latitudes = np.linspace(-1.53, 1.53, 2000) if is_whole else np.linspace(2e-3, 1.53, 1000)
        heights = np.arcsinh(np.tan(latitudes))
        slopes = self.level_at(self.surface + 1j * heights)[1].imag
        low = np.flatnonzero((slopes[:-1] > 0) != (slopes[1:] > 0))
        found = heights[low] - slopes[low] * (np.diff(heights) / np.diff(slopes))[low]
        return found if is_whole else np.r_[0, found]

    @cached_property
    def _corners(self) -> Array:
        """The nulls, the Y-point and the foot of the light cylinder."""
        nulls = np.array([[null.x, null.z] for null in self.nulls]).reshape(-1, 2)
        return np.r_[place_of(self.state.spacetime.to_plane(nulls)), self._tip]

    def with_length(self, heights: Array) -> Array:
        """These feet, moved off any line that only touches the star."""
        touched = self.grazing[np.abs(heights[:, None] - self.grazing).argmin(axis=1)]
        return np.where(np.abs(heights - touched) < 1e-5, touched + 1e-5, heights)

    def from_star(
        self, heights: Array, levels: Array | None = None, within: float = 2, zones: Array | int = 0
    ) -> Paths:
        """The lines whose feet are at these `heights`, or the nearest ones with these `levels`."""
        feet = self.surface + 1j * heights
        found, gradient = self.level_at(feet)
        if levels is not None:
            for _ in range(3):
                feet = feet + 1j * _shift(levels - found, gradient.imag, 0.3 * self._room(feet))
                found, gradient = self.level_at(feet)
        levels, zones = np.broadcast_arrays(found if levels is None else levels, zones)
        return self.follow(feet, levels, zones, -np.sign(gradient.imag), within)

    def follow(
        self, places: Array, levels: Array, zones: Array, senses: Array, within: float
    ) -> Paths:
        """Along B where `senses` is 1 and against it where −1, at most to the ρ `within`."""
        count, edge = len(places), np.log(within) / 2
        live, here, senses = np.arange(count), places, 1j * np.where(senses < 0, -1, 1)
        heading = _unit(senses * self.level_at(here, zones)[1])
        size, bend, least = np.outer([_LONGEST_STEP / 4, 0, 1e-3], np.ones(count))
        steps: list[tuple[Array, ...]] = [(live[:0], here[:0], here[:0], here[:0], here[:0])]
        for _ in range(_MOST_STEPS):
            if not len(live):
                return self.cut(_joined(levels, zones, steps), within)
            longest = np.minimum(0.5 * self._room(here), _LONGEST_STEP)
            size = size.clip(least * longest, longest)
            guess = here + size * heading * np.exp(0.5j * (bend * size).clip(-_TURN, _TURN))
            # Even a short step looks well to its sides, for the line has kinks between the cells.
            reach = 4j * _unit(guess - here) * np.maximum(size, 0.2 * longest)
            ahead, gradient = self.onto(levels[live], zones[live], guess, reach, 2e-4)
            onward = _unit(senses[live] * gradient)
            turn = np.angle(onward / heading)
            miss = np.abs(ahead - guess) / np.maximum(size, 0.3 * longest)
            strain = np.maximum(np.abs(turn), 8 * miss) / _TURN
            is_forced = (strain >= 2) & (size <= least * longest)
            taken, least = (strain < 2) | is_forced, np.minimum(least * (1 + 0.3 * is_forced), 0.1)
            steps.append((live[taken], here[taken], ahead[taken], heading[taken], onward[taken]))
            here, heading = np.where(taken, ahead, here), np.where(taken, onward, heading)
            bend, size = np.where(taken, turn / size, 0), size / strain.clip(0.5, 5)
            going = ~taken | (self._beyond(here, zones[live], edge).max(axis=0) < 0)
            live, here, heading = live[going], here[going], heading[going]
            size, bend, least = size[going], bend[going], least[going]
        x, z = self.state.spacetime.from_plane(point_of(here[0]))
        raise ConvergenceError(
            f"a field line cannot be followed past x = {x:.4g}, z = {z:.4g}, where the field is "
            "not resolved: solve to a tighter tolerance"
        )

    def on_steps(self, paths: Paths, steps: Array, shares: Array) -> tuple[Array, Array]:
        """The places on the lines beside these shares of the steps' chords, and the gradients."""
        chords, (first, last) = paths.chords[steps], paths.leans[:, steps]
        offsets = shares * (1 - shares) * (first * (1 - shares) - last * shares)
        places = paths.starts[steps] + chords * (shares + 1j * offsets)
        lines = paths.lines[steps]
        return self.onto(paths.levels[lines], paths.zones[lines], places, 1j * chords)

    def onto(
        self, levels: Array, zones: Array, places: Array, normals: Array, last: float = 1e-7
    ) -> tuple[Array, Array]:
        """Move `places` onto their lines, by a small part of `normals`; and the gradients there.

        Newton's method ends with a step below `last`. It needs a bracket, for the gradient jumps
        at the separatrix.
        """
        found, gradient = self.level_at(places, zones)
        normals = normals * np.sign(_dot(gradient, normals))
        offsets, (low, high) = np.zeros(len(places)), np.outer([-0.2, 0.2], np.ones(len(places)))
        live, misses = np.arange(len(places)), levels - found
        for _ in range(40):
            now = offsets[live]
            low[live], high[live] = np.where(misses > 0, [now, high[live]], [low[live], now])
            newton = now + _shift(misses, _dot(gradient[live], normals[live]), 1)
            is_inside = (newton >= low[live]) & (newton <= high[live])
            offsets[live] = np.where(is_inside, newton, (low[live] + high[live]) / 2)
            # A short step proves nothing until the place is on its own side of the separatrix.
            is_close = is_inside & (np.abs(misses) < 0.5 * np.abs(levels[live] - 1))
            live = live[np.abs(offsets[live] - now) > np.where(is_close, last, 1e-11)]
            if not len(live):
                break
            moved = places[live] + offsets[live] * normals[live]
            found, gradient[live] = self.level_at(moved, zones[live])
            misses = levels[live] - found
        return places + offsets * normals, gradient

    def smooth_within(self, places: Array) -> Array:
        """The distance to the nearest place at which a line can have a corner."""
        return np.maximum(np.abs(places[:, None] - self._corners).min(axis=1), 1e-9)

    def _room(self, places: Array) -> Array:
        """That to the nearest at which neighbouring lines part ways, and which no step may jump."""
        touches = np.abs(places[:, None] - (self.surface + 1j * self.grazing)).min(axis=1)
        return np.minimum(self.smooth_within(places), np.maximum(touches, 1e-9))

    def _beyond(self, places: Array, zones: Array, edge: float) -> Array:
        """(ending, place): how far each is past that."""
        senses, floors = self._floors(places.real, zones)
        past_floor = senses * (floors - places.imag) - (senses == 0)
        return np.array([self.surface - places.real, past_floor, places.real - edge])

    def cut(self, paths: Paths, within: float) -> Paths:
        """Each line up to where it first meets the star, its floor or the sphere ρ = `within`."""
        edge, ends = np.log(within) / 2, paths.starts + paths.chords
        is_last = np.diff(paths.lines, append=len(paths.levels)) > 0
        leaves = np.flatnonzero(is_last | (ends.real >= edge))
        last = leaves[np.unique(paths.lines[leaves], return_index=True)[1]]
        starts, chords = paths.starts[last], paths.chords[last]
        before, after = (self._beyond(at, paths.zones, edge) for at in (starts, starts + chords))
        shares = np.where(after > -1e-14, before / np.minimum(before - after, -1e-300), np.inf)
        endings, leaving = shares.argmin(axis=0), starts + shares.min(axis=0).clip(1e-9, 1) * chords
        along = np.where(endings == FLOOR, 1, 1j)
        for _ in range(4):
            found, gradient = self.level_at(leaving, paths.zones)
            leaving += along * _shift(paths.levels - found, _dot(gradient, along), abs(chords) / 4)
            floors = self._floors(leaving.real, paths.zones)[1]
            leaving.imag = np.where(endings == FLOOR, floors, leaving.imag)
        every, headings = paths.chords.copy(), paths.headings.copy()
        every[last], headings[1, last] = (
            np.where(leaving == starts, 1e-15, leaving - starts),
            1j * gradient,
        )
        kept = np.arange(len(every)) <= last[paths.lines]
        steps = paths.lines[kept], paths.starts[kept], every[kept], headings[:, kept]
        return Paths(paths.levels, paths.zones, endings, *steps)


def _joined(levels: Array, zones: Array, steps: list[tuple[Array, ...]]) -> Paths:
    """From the lines, starts, ends and two headings of each round of steps. Their endings are not
    yet known."""
    columns = [np.concatenate(each) for each in zip(*steps, strict=True)]
    lines, starts, ends, *headings = (a[np.argsort(columns[0], kind="stable")] for a in columns)
    return Paths(levels, zones, np.empty(0), lines, starts, ends - starts, np.array(headings))


def _dot(one: Array, other: Array) -> Array:
    return (one * other.conj()).real


def _unit(vectors: Array) -> Array:
    return np.exp(1j * np.angle(vectors))


def _shift(miss: Array, slope: Array, most: Array | float) -> Array:
    """Newton's step, but never longer than `most`."""
    return (
        np.sign(slope) * miss / np.maximum(np.maximum(np.abs(slope), np.abs(miss) / most), 1e-300)
    )
