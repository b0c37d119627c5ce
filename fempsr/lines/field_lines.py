"""Whole field lines in three dimensions, from their feet or from points on them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from fempsr.errors import ConvergenceError
from fempsr.field.fields import Observed
from fempsr.field.poloidal import AXIS_SINES, PoloidalField
from fempsr.lines.course import Course
from fempsr.lines.curvature import Curvatures
from fempsr.lines.tracing import FLOOR, SPHERE, STAR, Paths, Tracer, place_of, point_of, rho_of
from fempsr.meshing.tags import Zone
from fempsr.numerics.arrays import Array

if TYPE_CHECKING:
    import pyvista

ARRAYS = ("x", "z", "phi", "length", "B", "curvature_radius", "curvature_radius_error")
_INNERMOST = 1e-6
"""A line nearer the axis than this Ψ/Ψ_open is a thinner copy of that one. A ring's edge, which
runs into a null, is moved so far into the ring."""
_BESIDE_SEPARATRIX = 1e-6
"""A line is kept so far from it in Ψ/Ψ_open, which is less than the error of its place."""
_SPACING = 0.03
"""Of the points on a line: in ln r, in the latitude, and in radians round the axis."""


@dataclass(frozen=True, eq=False)
class FieldLine:
    """A magnetic field line at one instant, as points in order from its foot.

    Lengths are in light-cylinder radii and `B` is in B_lc. Given a pulsar, they are quantities in
    cm and G. With gravity, `length` and `curvature_radius` are those that rulers at rest measure.
    """

    x: Array
    """The distance from the axis."""
    z: Array
    """The height above the equator."""
    phi: Array
    """The azimuth in degrees, positive in the sense of rotation. It is not wrapped. It is 0 at
    the foot, or on a line `through` a point it has that point's azimuth there."""
    length: Array
    """The distance along the line, from its foot."""
    B: Array
    """The strength of the whole field."""
    curvature_radius: Array
    """The line's radius of curvature in three dimensions. It is infinite on the axis."""
    curvature_radius_error: Array
    """An estimate of the absolute error of `curvature_radius`."""
    colatitude: float
    """The colatitude of the foot, in degrees."""
    psi: float
    """The line's value of the flux function Ψ, in B_lc r_lc² or G cm²."""
    is_open: bool
    """Whether it crosses the light cylinder."""
    turn: float | None
    """For a closed line, `phi` where B leaves the star less `phi` where it enters, in degrees.
    It is None for an open line."""
    ending: str
    """Whether it stops on the "star", in the current "sheet", or on the sphere "within"."""

    def __repr__(self) -> str:
        kind = "open" if self.is_open else "closed"
        return f"<{kind} FieldLine from {self.colatitude:.6g} degrees, of {len(self.x)} points>"

    @property
    def points(self) -> Array:
        """The Cartesian coordinates, shaped (point, 3), with the spin along the third axis."""
        phi = np.radians(self.phi)
        return np.stack([self.x * np.cos(phi), self.x * np.sin(phi), self.z], axis=-1)

    def to_pyvista(self) -> pyvista.PolyData:
        """A polyline, with the arrays as point data."""
        return FieldLines([self]).to_pyvista()


class FieldLines(list[FieldLine]):
    """A list of field lines, which `Solution.field_line` gives for several feet or points."""

    def to_pyvista(self) -> pyvista.PolyData:
        """One polyline for each, with its arrays as point data and its numbers as cell data."""
        import pyvista

        if not self:
            return pyvista.PolyData()
        counts = [len(line.x) for line in self]
        cells = np.insert(np.arange(sum(counts)), np.cumsum(counts) - counts, counts)
        data = pyvista.PolyData(
            np.concatenate([np.asarray(line.points) for line in self]), lines=cells
        )
        for name in ARRAYS[2:]:
            data.point_data[name] = np.concatenate(
                [np.asarray(getattr(line, name)) for line in self]
            )
        for name in ("colatitude", "psi", "is_open", "turn"):
            data.cell_data[name] = np.array(
                [np.asarray(getattr(line, name), float) for line in self]
            )
        data.set_active_scalars("B")
        return data


class LineFinder:
    """Making one is collective if the fields are spread. Using it never is.

    `richer` is the solution that the errors are measured against, and `rims` are the colatitudes of
    the two last open lines. A mirrored model's lines are all traced in the north.
    """

    def __init__(
        self, field: PoloidalField, richer: PoloidalField | None, rims: tuple[float, float]
    ) -> None:
        self._field, self._rims = field.gathered, rims
        self.state = self._field.state
        self._tracer = Tracer(self.state, self._field.slopes)
        self._richer = Tracer(richer.gathered.state, richer.gathered.slopes) if richer else None

    def from_feet(self, colatitudes: Array, within: float) -> FieldLines:
        is_image, tracer = (colatitudes > 90) & (not self.state.is_whole), self._tracer
        traced = np.where(is_image, 180 - colatitudes, colatitudes)
        sin, cos = np.sin(np.radians([np.minimum(traced, 180 - traced), 90 - traced]))
        places, thinning = self._off_axis(self.state.flux.mesh.star_radius * np.c_[sin, cos])
        zones = np.select(
            [colatitudes <= self._rims[0], colatitudes >= self._rims[1]],
            [Zone.NORTH, Zone.SOUTH if self.state.is_whole else Zone.NORTH],
        )
        levels, zones = self._levels(tracer.surface + 1j * places.imag, zones)
        found = self._lines(places.imag, levels, zones, thinning, within)
        return FieldLines(
            replace(self._image(line) if mirrored else line, colatitude=float(theta))
            for line, theta, mirrored in zip(found, colatitudes, is_image, strict=True)
        )

    def through(self, points: Array, within: float) -> FieldLines:
        """Each from its foot in the hemisphere of its point, which it includes."""
        x, z, tracer, state = np.hypot(*points.T[:2]), points[:, 2], self._tracer, self.state
        in_plane = state.spacetime.to_plane(np.c_[x, z if state.is_whole else np.abs(z)])
        places, thinning = self._off_axis(in_plane)
        there = self._field.at(in_plane)
        levels, zones = self._levels(places, there.zones * (there.excess <= 0))
        is_southern = np.where(
            there.is_open, there.senses < 0, in_plane[:, 1] < state.flux.mesh.centre[1]
        )
        edge = 3 * rho_of(places).max(initial=1)
        # The separatrix's own foot is known, and a point on it may be the singular Y-point.
        feet = -np.log(np.tan(np.radians(self._rims) / 2))[1 * is_southern]
        left = np.flatnonzero(np.abs(levels - 1) > 10 * _BESIDE_SEPARATRIX)
        # Toward its own hemisphere, and then away: under a null, loops run from south to north.
        for sense in (-1, 1):
            senses = np.where(is_southern[left], -sense, sense)
            back = tracer.follow(places[left], levels[left], zones[left], senses, edge)
            feet[left], left = back.ends.imag, left[back.endings != STAR]
        if len(left):
            raise ConvergenceError(f"the line through {points[left[0]]} does not lead to the star")
        found = self._lines(feet, levels, zones, thinning, within, places)
        lines = FieldLines()
        for line, own, (across, sideways, up) in zip(found, x, points, strict=True):
            line = self._image(line) if up < 0 and not state.is_whole else line
            phi = line.phi[np.hypot(line.x - own, line.z - up).argmin()]
            lines.append(
                replace(line, phi=line.phi - phi + np.degrees(np.arctan2(sideways, across)))
            )
        return lines

    def _off_axis(self, points: Array) -> tuple[Array, Array]:
        """Places whose Ψ has digits enough, and each point's distance from the axis over theirs."""
        rho = np.hypot(*points.T)
        sin = points[:, 0] / rho
        moved = np.maximum(sin, 1e-5 * np.sqrt(np.minimum(rho, 1)))

        def places(sin: Array) -> Array:
            z = np.copysign(rho * np.sqrt(1 - np.minimum(sin, 1) ** 2), points[:, 1])
            return place_of(np.c_[rho * sin, np.where(sin < 0.5, z, points[:, 1])])

        levels = self._tracer.level_at(places(moved))[0]
        wider = moved * np.sqrt(_INNERMOST / np.abs(levels).clip(1e-30, _INNERMOST))
        moved = np.maximum(moved, wider.clip(max=AXIS_SINES[0]))
        # An arcade's lines leave the axis, and so are no copies of each other.
        return places(moved), np.where(levels > 0, sin / moved, 1)

    def _levels(self, places: Array, zones: Array) -> tuple[Array, Array]:
        """Those of the lines through `places`, which lie in these zones, and the lines' own."""
        found, least = self._tracer.level_at(places, zones)[0], _BESIDE_SEPARATRIX
        closed = np.where(np.abs(found - 1) < 1e-2, np.maximum(found, 1 + least), found)
        levels = np.where(zones == Zone.CLOSED, closed, np.minimum(found, 1 - least))
        levels[np.abs(levels) < _INNERMOST / 2] = _INNERMOST
        if not self.state.is_sharp:
            return levels, np.full_like(zones, Zone.NORTH)
        return levels, zones * (levels > 0)

    def _lines(
        self,
        heights: Array,
        levels: Array,
        zones: Array,
        thinning: Array,
        within: float,
        marked: Array | None = None,
    ) -> list[FieldLine]:
        """From feet at these `heights`. Each has a point at its `marked` place."""
        if not len(heights):
            return []
        tracer, state = self._tracer, self.state
        edge = float(state.spacetime.mapped(np.array(within)))
        feet = tracer.with_length(heights)
        levels = np.where(feet == heights, levels, tracer.level_at(tracer.surface + 1j * feet)[0])
        # A closed line's turn needs all of it, and a fit is best away from its ends.
        whole = Course(tracer, tracer.from_star(feet, levels, 3 * max(edge, 1), zones), 16)
        curvatures, paths = Curvatures(whole, tracer, self._richer), tracer.cut(whole.paths, edge)
        turns = np.degrees(state.zones.strength(levels - 1, zones) * whole.turns) * state.is_sharp
        lines = []
        for number, (*columns, arcs, shares) in enumerate(self._sampled(paths, thinning, marked)):
            with np.errstate(divide="ignore"):  # The axis is straight.
                arrays = np.r_[columns, np.array(curvatures.radii(number, arcs)) / shares]
            is_open = bool(levels[number] < 1 and zones[number] != Zone.CLOSED)
            if (ending := paths.endings[number]) == FLOOR and not is_open:
                arrays, ending = _with_southern_half(arrays, goes_on_turning=state.is_sharp), STAR
            line = FieldLine(
                **dict(zip(ARRAYS, arrays, strict=True)),
                colatitude=float(np.degrees(np.arctan2(*arrays[:2, 0]))),
                psi=float(state.open_flux * levels[number] * thinning[number] ** 2),
                is_open=is_open,
                turn=None if is_open else float(turns[number]),
                ending={STAR: "star", FLOOR: "sheet", SPHERE: "within"}[ending],
            )
            lines.append(line)
        return lines

    def _sampled(self, paths: Paths, thinning: Array, marked: Array | None) -> list[Array]:
        """For each line, (7, point): the first five `ARRAYS`, the arc, and the thinning there."""
        tracer, state, course = self._tracer, self.state, Course(self._tracer, paths, 8)
        steps, shares = _spaced(course, marked)
        lines, feet = paths.lines[steps], paths.starts[paths.firsts[:-1]]
        places = tracer.on_steps(paths, steps, shares)[0]
        places[np.diff(lines, prepend=-1) > 0], places[shares == 1] = feet, paths.ends
        x, z = point_of(tracer.inside(places, paths.zones[lines])).T
        thinning = thinning[lines]
        for line in np.unique(lines[thinning < 1]) if state.is_whole else ():
            own = lines == line
            thinning[own] = 1 - (1 - thinning[own]) * self._beside_axis(places[own])
        z = np.copysign(np.sqrt(z * z + x * x * (1 - thinning**2)), z)
        points = np.c_[x * thinning, z]
        seen = Observed(state, points, self._field.at(points))
        strength = np.sqrt(seen.B_x**2 + seen.B_z**2 + seen.B_phi**2)
        arcs, turns, lengths = course.run_to(steps, shares)
        # A line falls back if B leaves the star at its foot, where Ψ then falls toward the north.
        # The southern wind's current is reversed, and so it falls back too.
        senses = np.sign(tracer.level_at(feet)[1].imag) * np.where(paths.zones == Zone.SOUTH, -1, 1)
        phi = np.degrees(turns) * senses[lines]
        rows = np.array(
            [*state.spacetime.from_plane(points).T, phi, lengths, strength, arcs, thinning]
        )
        return np.split(rows, np.flatnonzero(np.diff(lines)) + 1, axis=1)

    def _beside_axis(self, places: Array) -> Array:
        """Along an open line: 1 where its Ψ goes as x², and 0 where it hugs a ring's arcade."""
        levels, gradient = self._tracer.level_at(places)
        power = np.abs(gradient.imag) / np.abs(levels).clip(min=1e-300)
        return np.minimum.accumulate((2.1 / power.clip(min=2.1))[::-1] ** 2)[::-1]

    def _image(self, line: FieldLine) -> FieldLine:
        """In the south of a mirrored model."""
        # The wind sweeps both hemispheres' lines back, but a twist turns them in opposite senses.
        phi = line.phi if line.is_open or not self.state.is_sharp else -line.phi
        return replace(line, z=-line.z, phi=phi, colatitude=180 - line.colatitude)


def _spaced(course: Course, marked: Array | None) -> tuple[Array, Array]:
    """Steps and shares of them, in order along each line: its ends, its mark, and even points."""
    paths = course.paths
    every, last = np.arange(len(paths.lines)), paths.firsts[1:] - 1
    before, after = (course.run_to(every, np.full(len(every), share)) for share in (0.0, 1.0))
    counts = np.ceil(np.abs(after - before)[:2].max(axis=0) / _SPACING).clip(5, 2000).astype(int)
    steps = every.repeat(counts)
    shares = (np.arange(len(steps)) - (counts.cumsum() - counts)[steps]) / counts[steps]
    steps, shares = np.r_[steps, last], np.r_[shares, np.ones(len(last))]
    if marked is not None:
        beside = (marked[paths.lines] - paths.starts) / paths.chords
        distances = np.abs((beside - beside.real.clip(0, 1)) * paths.chords)
        own = np.lexsort([distances, paths.lines])[paths.firsts[:-1]]
        share = beside.real[own]
        # A mark that falls on a point, or on an end, is there already.
        is_new = (share > 0) & (share < 1) & (np.abs((share * counts[own] + 0.5) % 1 - 0.5) > 1e-5)
        steps, shares = np.r_[steps, own[is_new]], np.r_[shares, share[is_new]]
    order = np.lexsort([shares, steps])
    return steps[order], shares[order]


def _with_southern_half(northern: Array, goes_on_turning: bool) -> Array:
    """Given the `ARRAYS` down to the equator. A smeared separatrix's B_φ changes its sign there."""
    southern = northern[:, -2::-1].copy()
    southern[1] *= -1
    for row in (2, 3) if goes_on_turning else (3,):
        southern[row] = 2 * northern[row, -1] - southern[row]
    return np.c_[northern, southern]
