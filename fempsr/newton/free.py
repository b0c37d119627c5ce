"""The whole star's separatrix and current sheet, both of which are free to move."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from fempsr.equations.energy import sheet_frame
from fempsr.meshing.curved import BULGE_FRACTIONS, CurvedMesh
from fempsr.meshing.free_curves import (
    FreeCurves,
    end_weights,
    foot_at,
    place_at,
    point_at,
    tilt_at_tip,
)
from fempsr.meshing.morph import Morph, beyond_cylinder, stretched, with_bulge_places
from fempsr.meshing.tags import SHEET, Boundary
from fempsr.model.surface import foot_of
from fempsr.newton.fitted import FittedSeparatrix
from fempsr.newton.parameters import Parameters
from fempsr.newton.separatrix import Rows
from fempsr.numerics.arrays import COMPLEX_STEP, Array
from fempsr.numerics.splines import BSpline, basis_on, greville

if TYPE_CHECKING:
    from fempsr.newton.problem import Problem

_SCALE, _HEIGHT = 0, 1
"""The places of ln m and of the Y-point's height among the unknowns."""


class FreeSeparatrix(FittedSeparatrix):
    """The unknowns, each with the equation that stands in its place:

    - ln m, which puts the feet on the star: moving the Y-point along x does no work.
    - The Y-point's height, with which the wind moves as a whole: the sheet starts by halving the
      angle between the branches. That is nearly true, and its first interval takes up the rest.
    - The shift of each inner control point of a branch along its normal: it does no work.
    - The coefficients of the sheet's height above the Y-point: likewise, but for the outermost.
      The sheet needs no condition at its far end, and its balance is regular on the light cylinder
      only if I(Ψ_open) is the same in both hemispheres.
    """

    def __init__(
        self,
        mesh: CurvedMesh,
        curves: FreeCurves[BSpline],
        parameters: Parameters,
        open_flux: float,
    ) -> None:
        self.mesh, self._made = mesh, curves
        self._branches = [_Branch(places) for places in curves.places]
        on_branches = np.flatnonzero(mesh.edge_tags == Boundary.SEPARATRIX)
        on_sheet = np.flatnonzero(np.isin(mesh.edge_tags, SHEET))
        lines = np.r_[mesh.edges[on_branches, 1], mesh.tip, mesh.edges[on_sheet, 1]]
        self._sheet_x = mesh.vertices[lines[len(on_branches) :], 0]
        self._wind = np.setdiff1d(beyond_cylinder(mesh), lines)
        self._morph = Morph(mesh, np.r_[self._wind, lines], np.r_[on_branches, on_sheet])
        self._touching = mesh.touching(Boundary.SEPARATRIX, *SHEET)
        self._adopt(parameters, mesh.star_radius, mesh.y_point)
        # The cells beside the sheet rise with it, for on the light cylinder they are tiny.
        x, z = mesh.vertices[self._wind].T
        is_inside = ~np.isin(self._wind, mesh.tagged_vertices(Boundary.OUTER_ARC))
        fading = (1 - 2 * np.abs(z - curves.heights(x)) / x.clip(min=1)).clip(min=0) ** 2
        self._wind_rises = (fading * is_inside)[:, None] * self._sheet(x)[:, 1:]
        misses = curves.heights(self._sheet_x) - mesh.vertices[lines[len(on_branches) :], 1]
        self._wind_start = np.c_[x, z + fading * is_inside * np.interp(x, self._sheet_x, misses)]

        height, heights = mesh.centre[1], curves.heights
        shifts = [np.zeros(len(each.scales)) for each in self._branches]
        self.guess = np.r_[-np.log(open_flux), height, *shifts, heights.c[1:] - height]
        self._cuts = np.cumsum([2, *map(len, shifts)])
        # Changes near the Y-point count for more, but not so much that their round-off shows.
        across = (np.sqrt(1 - mesh.y_point + each.scales) for each in self._branches)
        self.scales = np.r_[2, 1, *across, greville(heights)[1:]]
        self._branch_moves = self._moves_of_branches()

    def star_scale(self, unknowns: Array) -> float:
        return float(np.exp(unknowns[_SCALE]))

    def star_scale_slope(self, unknowns: Array) -> Array:
        return np.eye(1, len(unknowns), _SCALE)[0]

    def set_parameters(self, parameters: Parameters) -> None:
        star = parameters.inner_radius
        self._adopt(parameters, star, parameters.y_point)
        self._morph.rebase(stretched(self.mesh, star, self.mesh.y_point))

    def shape(self, unknowns: Array) -> FreeCurves[BSpline]:
        pairs = zip(self._made.places, self._controls(unknowns), strict=True)
        heights = unknowns[_HEIGHT] + np.r_[0, unknowns[self._cuts[-1] :]]
        return FreeCurves(
            self._star_radius,
            tuple(replace(places, c=controls) for places, controls in pairs),
            replace(self._sheet, c=heights),
        )

    def sheet_tilt(self, unknowns: Array, x: Array) -> Array:
        return self._sheet(x, 1)[..., 1:] @ unknowns[self._cuts[-1] :]

    @property
    def level_guess(self) -> Array:
        """`guess`, with the Y-point and the sheet on the equator."""
        level = self.guess.copy()
        level[_HEIGHT] = level[self._cuts[-1] :] = 0
        return level

    def equations(self, problem: Problem) -> Array:
        found = super().equations(problem)
        if problem.mesh.comm.rank == 0:
            north, south = problem.field.current.sides
            found[_HEIGHT] = self._skew(problem.separatrix_unknowns)
            found[-1] = north.total - south.total
        return found

    def linearise(self, problem: Problem, modes: Array | None) -> Rows:
        rows, count = super().linearise(problem, modes), len(self.guess)
        on_sheet = slice(self._cuts[-1] - count, None)
        stepped = problem.separatrix_unknowns + 1j * COMPLEX_STEP * np.eye(count)
        pull = (self._forces(problem)[0] @ self._morph.local)[self._on_sheet]
        turning = self._leans(stepped).imag.T / COMPLEX_STEP
        rows.by_border[on_sheet, -count:] -= (self._lifts.T * pull) @ turning
        if problem.mesh.comm.rank == 0:
            rows.by_border[_HEIGHT, -count:] = self._skew(stepped).imag / COMPLEX_STEP
            for sense, (side, columns, _) in zip((1, -1), problem.sides(), strict=True):
                rows.by_border[-1, columns] = sense * side.basis_areas
        return rows

    def _adopt(self, parameters: Parameters, star_radius: float, y_point: float) -> None:
        """The sheet's points inside the light cylinder keep their shares of the way to it."""
        self._parameters, self._star_radius, self._y_point = parameters, star_radius, y_point
        self._feet: tuple[float, Array] = np.nan, np.empty(0)
        x, breaks = (
            np.where(each < 1, np.interp(each, [self.mesh.y_point, 1], [y_point, 1]), each)
            for each in (self._sheet_x, self._made.heights.breaks)
        )
        self._sheet, self._x = basis_on(breaks, self._made.heights.k), with_bulge_places(x)
        samples = np.concatenate(self._x)
        self._rises = self._sheet(samples)[:, 1:]
        self._lifts = self._rises * (np.arange(self._rises.shape[1]) < self._rises.shape[1] - 1)
        self._tilts = self._sheet(samples, 1)[:, 1:]
        first = len(self._wind) + sum(len(each.at_vertices) for each in self._branches)
        between = np.arange(-len(self._x[1]), 0) + self._morph.local.shape[1]
        self._on_sheet = np.r_[first + np.arange(len(x)), between]

    def _feet_at(self, log_scale: Array) -> Array:
        """(..., hemisphere, 2): their places. They follow a complex step too."""
        value, flux = float(np.real(log_scale).flat[0]), self._parameters.star_flux
        if value != self._feet[0]:
            feet = np.array([foot_of(flux, np.exp(-value), hemisphere) for hemisphere in (0, 1)])
            step = 1e-6 * np.sin(feet)
            rates = 2e-6 * np.exp(-value) / (flux(feet + step) - flux(feet - step))
            self._feet = value, np.array([[*map(foot_at, feet)], np.c_[0 * rates, rates]])
        places, rates = self._feet[1]
        return places + (np.asarray(log_scale) - value)[..., None, None] * rates

    def _controls(self, unknowns: Array) -> list[Array]:
        """Each branch's (..., control, 2)."""
        height, feet = unknowns[..., _HEIGHT], self._feet_at(unknowns[..., _SCALE])
        tip = place_at(self._star_radius, self._y_point, height)
        shifts = np.split(unknowns, self._cuts, axis=-1)[1:]
        return [
            branch.controls(tip, feet[..., number, :], shifts[number])
            for number, branch in enumerate(self._branches)
        ]

    def _points(self, unknowns: Array) -> Array:
        height, rises = unknowns[_HEIGHT], self._rises @ unknowns[self._cuts[-1] :]
        on_sheet = np.c_[np.concatenate(self._x), height + rises]
        end = len(self._x[0]) - 1
        on_sheet[:, 0] += self._sliding * (
            np.sqrt(self.mesh.outer_radius**2 - rises[end] ** 2) - on_sheet[end, 0]
        )
        moved = unknowns - self.guess
        lifted = moved[_HEIGHT] + self._wind_rises @ moved[self._cuts[-1] :]
        wind = self._wind_start + np.outer(lifted, [0, 1])
        pairs = zip(self._branches, self._controls(unknowns), strict=True)
        return self._in_order(
            wind, [point_at(self._star_radius, each.basis @ own) for each, own in pairs], on_sheet
        )

    def _slopes(self, unknowns: Array) -> Array:
        count, end = len(unknowns), len(self._x[0]) - 1
        stepped = self._controls(unknowns + 1j * COMPLEX_STEP * np.eye(count))
        on_branches = [
            each.slopes(self._star_radius, own[0].real, own.imag.T / COMPLEX_STEP)
            for each, own in zip(self._branches, stepped, strict=True)
        ]
        wind, on_sheet = (np.zeros((len(each), 2, count)) for each in (self._wind, self._rises))
        wind[:, 1, _HEIGHT] = on_sheet[:, 1, _HEIGHT] = 1
        wind[:, 1, self._cuts[-1] :] = self._wind_rises
        on_sheet[:, 1, self._cuts[-1] :] = self._rises
        rise = self._rises[end] @ unknowns[self._cuts[-1] :]
        sliding = -rise / np.sqrt(self.mesh.outer_radius**2 - rise**2) * self._sliding
        on_sheet[:, 0, self._cuts[-1] :] = np.outer(sliding, self._rises[end])
        return self._in_order(wind, on_branches, on_sheet).swapaxes(0, 1)

    @property
    def _sliding(self) -> Array:
        """How far each of the sheet's points follows its end, which stays on the outer arc."""
        return np.interp(np.concatenate(self._x), self._x[0][-2:], [0, 1])

    def _in_order(self, wind: Array, branches: list[Array], sheet: Array) -> Array:
        """As `Morph` takes them: every vertex, and then the points between."""
        counts = [*(len(each.at_vertices) for each in self._branches), len(self._x[0])]
        parts = list(zip([*branches, sheet], counts, strict=True))
        return np.concatenate([wind, *(a[:n] for a, n in parts), *(a[n:] for a, n in parts)])

    def _moves_of_branches(self) -> list[sparse.csr_array]:
        """The Y-point's B-splines move it along x."""
        count, tip, moves = len(self.guess), self.mesh.vertices[self.mesh.tip], []
        along_x = place_at(self._star_radius, tip[0] + 1j * COMPLEX_STEP, tip[1]).imag
        for branch, first in zip(self._branches, self._cuts, strict=False):
            own, inner = np.zeros((2, len(branch.made), count)), np.arange(len(branch.scales))
            own[:, 0, _SCALE] = along_x / COMPLEX_STEP
            own[:, 1 + inner, first + inner] = branch.normals.T
            moves.append(branch.slopes(self._star_radius, branch.made, own))
        wind, on_sheet = (np.zeros((len(each), 2, count)) for each in (self._wind, self._rises))
        on_sheet[0, 0, _SCALE] = 1
        # The sheet's first edge stays as straight as it was.
        first_edge = slice(len(self._x[0]), len(self._x[0]) + len(BULGE_FRACTIONS))
        on_sheet[first_edge, 0, _SCALE] = 1 - BULGE_FRACTIONS
        every = self._in_order(wind, moves, on_sheet)
        return [self._morph.local @ sparse.csr_array(every[:, axis]) for axis in (0, 1)]

    def _virtual_moves(self, unknowns: Array) -> list[sparse.csr_array]:
        """The sheet's are along its normal, since a dissipative one feels a force along itself."""
        lean, local = self._leans(unknowns), self._morph.local[:, self._on_sheet]
        lifts = np.pad(self._lifts, ((0, 0), (self._cuts[-1], 0)))
        return [
            of_branches + local @ sparse.csr_array(own)
            for of_branches, own in zip(
                self._branch_moves, (-lean[:, None] * lifts, lifts), strict=True
            )
        ]

    def _leans(self, unknowns: Array) -> Array:
        """(..., point): −dx/dz along the sheet's true normal."""
        x, rises = np.concatenate(self._x), unknowns[..., self._cuts[-1] :]
        z, tilt = unknowns[..., _HEIGHT, None] + rises @ self._rises.T, rises @ self._tilts.T
        skew = sheet_frame(self._parameters.spacetime, x, z, tilt)[1]
        # No node may cross the light cylinder, and inside it nothing pulls along the sheet.
        return (x > 1) * (tilt - skew) / (1 + skew * tilt)

    def _skew(self, unknowns: Array) -> Array:
        """The angle at the Y-point from the line that halves the branches' to the sheet, as it is
        measured on the spot. Both are taken against the radius."""
        lean = unknowns[..., _HEIGHT] / self._y_point
        rho = np.hypot(self._y_point, self.mesh.centre[1])
        radial, _, polar, _ = self._parameters.spacetime.medium(rho, np.zeros(()))
        squeeze, rises = np.sqrt(radial / polar), unknowns[..., self._cuts[-1] :]
        slope = tilt_at_tip(rises @ self._sheet(self._y_point, 1)[1:], self._y_point)
        skew = np.arctan(squeeze * (slope - lean) / (1 + slope * lean))
        for controls in self._controls(unknowns):
            outward, upward = np.moveaxis(controls[..., 1, :] - controls[..., 0, :], -1, 0)
            skew = skew + np.arctan(outward * np.sqrt(1 + lean**2) / (squeeze * upward)) / 2
        return skew


class _Branch:
    """Its control points follow its two ends, and move along the normals that it was made with."""

    def __init__(self, places: BSpline) -> None:
        self.made, angles = places.c, greville(places)
        vertices, between = with_bulge_places(places.breaks)
        self.at_vertices = vertices[1:]
        self.basis = basis_on(places.breaks, places.k)(np.r_[self.at_vertices, between])
        self._weights = end_weights(angles)
        (_, b), (outward, upward) = places(angles[1:-1]).T, places(angles[1:-1], 1).T
        upward = upward / np.cosh(b)
        self.normals = np.c_[upward / np.cosh(b), -outward] / np.hypot(outward, upward)[:, None]
        """A unit shift along one is about as long as the distance from the axis."""
        self.scales = np.hypot(*(self.made[1:-1] - self.made[0]).T)

    def controls(self, tip: Array, foot: Array, shifts: Array) -> Array:
        ends = np.stack([tip, foot], axis=-2) - self.made[[0, -1]]
        controls = self.made + self._weights @ ends
        controls[..., 1:-1, :] += shifts[..., None] * self.normals
        return controls

    def slopes(self, star_radius: float, controls: Array, changes: Array) -> Array:
        """(point, 2, column): the moves of its points, from `changes` (2, control, column)."""
        places = self.basis @ controls
        by_places = point_at(star_radius, places + 1j * COMPLEX_STEP * np.eye(2)[:, None]).imag
        return np.einsum("apx,apc->pxc", by_places / COMPLEX_STEP, self.basis @ changes)
