"""Current sheets of no thickness: mesh lines that move until the pressure on them balances."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from fempsr.meshing.coordinates import foot_at, place_at, point_at
from fempsr.meshing.curved import CurvedMesh
from fempsr.meshing.curves import Curves
from fempsr.meshing.distributed import DistributedMesh
from fempsr.meshing.morph import Morph, stretched
from fempsr.meshing.tags import Boundary
from fempsr.model.surface import foot_of
from fempsr.newton.closed_current import ClosedZoneEquations
from fempsr.newton.context import Context, Motion, Rows
from fempsr.newton.free_sheet import FreeSheet
from fempsr.newton.moving_branch import MovingBranch
from fempsr.newton.parameters import Parameters
from fempsr.newton.separatrix import Separatrix
from fempsr.numerics.arrays import COMPLEX_STEP, Array
from fempsr.numerics.splines import BSpline


class SharpSeparatrix(Separatrix):
    """B² − E² is the same on a line's two sides. That is imposed weakly: moving the line by a
    B-spline does no work. The unknowns, each with the move that stands in its place, are:

    - ln m, which puts the feet on the star: the Y-point's move along x.
    - The shift of each inner control point of a branch along its normal: that shift.
    - For the whole star, those of its `FreeSheet`.

    Only the cells that touch the line take part in a virtual move. A smoother one would reach
    the star, whose energy is so large that its discretisation error drowns the balance.
    """

    lines = (Boundary.SEPARATRIX,)

    def __init__(
        self,
        mesh: CurvedMesh,
        curves: Curves[BSpline],
        parameters: Parameters,
        open_flux: float,
        slight: bool = False,
    ) -> None:
        """If it is to make only a `slight` move, the cells that do not touch it need not follow."""
        self.mesh, self._made = mesh, curves
        self._adopt(parameters, mesh.star_radius, mesh.y_point)
        self._branches = [MovingBranch(places) for places in curves.places]
        self._cuts = np.cumsum([1, *(len(each.scales) for each in self._branches)])
        self._of_sheet = slice(self._cuts[-1], None)
        self.guess = np.r_[-np.log(open_flux), np.zeros(self._cuts[-1] - 1)]
        # Changes near the Y-point count for more, but not so much that their round-off shows.
        gap = 1 - parameters.y_point
        self.scales = np.r_[2, *(np.sqrt(gap + b.scales) for b in self._branches)]
        edges = np.flatnonzero(mesh.edge_tags == Boundary.SEPARATRIX)
        driven, self._sheet = np.r_[mesh.edges[edges, 1], mesh.tip], None
        if curves.heights is not None:
            self._sheet = sheet = FreeSheet(mesh, curves.heights, parameters)
            driven, edges = np.r_[driven, sheet.vertices], np.r_[edges, sheet.edges]
            self.guess, self.scales = (
                np.r_[self.guess, sheet.guess],
                np.r_[self.scales, sheet.scales],
            )
        self._morph = Morph(mesh, driven, edges, slight and not mesh.is_whole)
        self._touching = np.isin(mesh.triangles, mesh.edges[edges]).any(axis=1)
        self._normal_moves = self._moves_along_normals()

    @property
    def moving(self) -> Array:
        return self._morph.triangles

    @property
    def level_guess(self) -> Array:
        """`guess`, with the Y-point and the sheet on the equator."""
        return self.guess * (np.arange(len(self.guess)) < self._cuts[-1])

    def set_parameters(self, parameters: Parameters) -> None:
        star, y_point = parameters.inner_radius, parameters.tip_x
        self._adopt(parameters, star, y_point)
        if self._sheet:  # It moves its own vertices with the Y-point.
            self._sheet.move_start(y_point, parameters)
        self._morph.rebase(
            stretched(self.mesh, star, self.mesh.y_point if self._sheet else y_point)
        )

    def moved_mesh(self, unknowns: Array) -> CurvedMesh:
        return self.mesh.with_controls(self._morph.controls(self._points(unknowns)))

    def modes(self, unknowns: Array) -> Array:
        modes = self._morph.modes(self._points(unknowns), self._slopes(unknowns))
        return modes.reshape(-1, len(unknowns))

    def curves(self, unknowns: Array) -> Curves[BSpline]:
        pairs = zip(self._made.places, self._controls(unknowns), strict=True)
        heights = self._sheet.heights(unknowns[self._of_sheet]) if self._sheet else None
        return Curves(self._star_radius, tuple(replace(own, c=c) for own, c in pairs), heights)

    def sheet_tilt(self, unknowns: Array, x: Array) -> Array:
        return self._sheet.tilt(unknowns[self._of_sheet], x) if self._sheet else np.zeros_like(x)

    def equations(self, context: Context, unknowns: Array) -> Array:
        (on_x, on_z), moves = self._forces(context), self._virtual_moves(unknowns)
        found = on_x @ moves[0] + on_z @ moves[1]
        if self._sheet and context.mesh.comm.rank == 0:
            north, south = context.field.current.sides
            found[self._cuts[-1]] = self._skew(self._sheet, unknowns)
            found[-1] = north.total - south.total
        return found

    def linearise(
        self, context: Context, unknowns: Array, motion: Motion, closed: ClosedZoneEquations
    ) -> Rows:
        rows, count = self._work_rows(context, unknowns, motion, closed), len(unknowns)
        if sheet := self._sheet:
            own, first = unknowns[self._of_sheet], self._cuts[-1]
            pull = self._forces(context)[0] @ self._local_to_sheet
            rows.by_border[first:, -len(own) :] += sheet.work_of_turning(own, pull)
            if context.mesh.comm.rank == 0:
                stepped = unknowns + 1j * COMPLEX_STEP * np.eye(count)
                rows.by_border[first, -count:] = self._skew(sheet, stepped).imag / COMPLEX_STEP
                for sense, (side, columns, _) in zip((1, -1), context.sides(), strict=True):
                    rows.by_border[-1, columns] = sense * side.basis_areas
        return rows

    def _work_rows(
        self, context: Context, unknowns: Array, motion: Motion, closed: ClosedZoneEquations
    ) -> Rows:
        """The derivatives of the virtual work, for moves that stay as they are."""
        assert motion.modes is not None
        mesh, count, virtual = context.mesh, len(unknowns), self._virtual_moves(unknowns)
        nodes, touching = mesh.dofs.shape[1], self._touching[mesh.parents]
        by_field, by_border = [np.empty((0, nodes, count))], motion.no_rows(count)
        for numbers in mesh.batches(touching):
            # Mixed derivatives of the energy commute.
            by_moves = motion.residual_by_controls(numbers) @ sparse.vstack(virtual, format="csr")
            by_field.append(by_moves.toarray().reshape(-1, nodes, count))
            by_nodes = context.cells(numbers).force_by_nodes()
            for moves, along in zip(_of_nodes(mesh, numbers, virtual), by_nodes, strict=True):
                by_border[:, -count:] += moves @ mesh.by_controls(numbers, along) @ motion.modes
        for side, columns, is_own in context.sides():
            for numbers in mesh.batches(touching & is_own):
                force = context.cells(numbers).force_by_current(side)
                by_border[:, columns] += _work_of(force, _of_nodes(mesh, numbers, virtual))
        for batch in closed.batches(context):
            if len(numbers := batch[touching[batch]]):
                cells = context.cells(numbers)
                force = cells.force_of(closed.derivatives(cells, context.field.twist)[1])
                by_border += _work_of(force, _of_nodes(mesh, numbers, virtual)) @ motion.closed
        return Rows(np.flatnonzero(touching), np.concatenate(by_field), by_border)

    def _forces(self, context: Context) -> Array:
        """(2, control): this rank's part of them, from the cells that touch the lines."""
        mesh, forces = context.mesh, np.zeros(self.mesh.controls.shape)
        for numbers in mesh.batches(self._touching[mesh.parents]):
            forces += mesh.node_placement(numbers).T @ context.cells(numbers).force().reshape(-1, 2)
        return forces.T

    def _skew(self, sheet: FreeSheet, unknowns: Array) -> Array:
        leaving = [each[..., 1, :] - each[..., 0, :] for each in self._controls(unknowns)]
        return sheet.skew(unknowns[..., self._of_sheet], leaving)

    def _adopt(self, parameters: Parameters, star_radius: float, y_point: float) -> None:
        self._star_flux, self._star_radius = parameters.star_flux, star_radius
        self._y_point = y_point
        self._feet: tuple[float, Array] = np.nan, np.empty(0)

    def _feet_at(self, log_scale: Array) -> Array:
        """(..., branch, 2): their places. They follow a complex step too."""
        value, flux = float(np.real(log_scale).flat[0]), self._star_flux
        if value != self._feet[0]:
            feet = np.array([foot_of(flux, np.exp(-value), n) for n in range(len(self._branches))])
            step = 1e-6 * np.sin(feet)
            rates = 2e-6 * np.exp(-value) / (flux(feet + step) - flux(feet - step))
            self._feet = value, np.array([[*map(foot_at, feet)], np.c_[0 * rates, rates]])
        places, rates = self._feet[1]
        return places + (np.asarray(log_scale) - value)[..., None, None] * rates

    def tip_height(self, unknowns: Array) -> Array:
        return unknowns[..., self._cuts[-1]] if self._sheet else np.zeros(unknowns.shape[:-1])

    def _controls(self, unknowns: Array) -> list[Array]:
        """Each branch's (..., control, 2)."""
        tip = place_at(self._star_radius, self._y_point, self.tip_height(unknowns))
        feet, shifts = self._feet_at(unknowns[..., 0]), np.split(unknowns, self._cuts, axis=-1)
        return [
            branch.controls(tip, feet[..., number, :], shifts[1 + number])
            for number, branch in enumerate(self._branches)
        ]

    def _points(self, unknowns: Array) -> Array:
        """(point, 2)"""
        pairs = zip(self._branches, self._controls(unknowns), strict=True)
        branches = [point_at(self._star_radius, each.basis @ own) for each, own in pairs]
        tip = np.array([self._y_point, self.tip_height(unknowns)])
        sheet = self._sheet.points(unknowns[self._of_sheet]) if self._sheet else None
        return self._in_order(branches, tip, sheet)

    def _slopes(self, unknowns: Array) -> Array:
        """(2, point, unknown): their derivatives."""
        stepped = unknowns + 1j * COMPLEX_STEP * np.eye(len(unknowns))
        branches = [
            each.slopes(self._star_radius, own[0].real, own.imag.T / COMPLEX_STEP)
            for each, own in zip(self._branches, self._controls(stepped), strict=True)
        ]
        tip, sheet = np.outer([0, 1], self.tip_height(stepped).imag / COMPLEX_STEP), None
        if self._sheet:
            own = self._sheet.slopes(unknowns[self._of_sheet])
            sheet = np.pad(own, ((0, 0), (0, 0), (self._cuts[-1], 0)))
        return self._in_order(branches, tip, sheet).swapaxes(0, 1)

    def _in_order(self, branches: list[Array], tip: Array, sheet: Array | None) -> Array:
        """As `Morph` takes them: every vertex, and then the points between."""
        parts = [(own, b.vertex_count) for own, b in zip(branches, self._branches, strict=True)]
        parts.append((tip[None], 1))
        if self._sheet and sheet is not None:
            parts.append((sheet, len(self._sheet.vertices)))
        return np.concatenate([*(a[:n] for a, n in parts), *(a[n:] for a, n in parts)])

    def _moves_along_normals(self) -> list[sparse.csr_array]:
        """The branches' virtual moves. The Y-point's B-splines move it along x."""
        count, (x, z), branches = len(self.guess), self.mesh.vertices[self.mesh.tip], []
        along_x = place_at(self._star_radius, x + 1j * COMPLEX_STEP, z).imag / COMPLEX_STEP
        for branch, first in zip(self._branches, self._cuts, strict=False):
            own, inner = np.zeros((2, len(branch.made), count)), np.arange(len(branch.scales))
            own[:, 0, 0], own[:, 1 + inner, first + inner] = along_x, branch.normals.T
            branches.append(branch.slopes(self._star_radius, branch.made, own))
        tip, sheet = np.outer([1, 0], np.eye(1, count)), None
        if self._sheet:
            sheet = np.multiply.outer(self._sheet.following_tip, tip)
            is_own = self._in_order(
                [np.zeros(len(each)) for each in branches], np.zeros(()), np.ones(len(sheet))
            )
            self._local_to_sheet = self._morph.local[:, np.flatnonzero(is_own)]
        every = self._in_order(branches, tip, sheet)
        return [self._morph.local @ sparse.csr_array(every[:, axis]) for axis in (0, 1)]

    def _virtual_moves(self, unknowns: Array) -> list[sparse.csr_array]:
        """For x and for z, (control, equation)."""
        if not self._sheet:
            return self._normal_moves
        own = self._sheet.virtual_moves(unknowns[self._of_sheet])
        own = np.pad(own, ((0, 0), (0, 0), (self._cuts[-1], 0)))
        return [
            of_branches + self._local_to_sheet @ sparse.csr_array(of_sheet)
            for of_branches, of_sheet in zip(self._normal_moves, own, strict=True)
        ]


def _of_nodes(
    mesh: DistributedMesh, numbers: Array, moves: list[sparse.csr_array]
) -> list[sparse.csc_array]:
    """For x and for z, (equation, cell · node): the `moves` of these cells' nodes."""
    placement = mesh.node_placement(numbers)
    return [(placement @ each).T for each in moves]


def _work_of(forces: Array, moves: list[sparse.csc_array]) -> Array:
    """(equation, column): the virtual work of `forces` (cell, node, 2, column)."""
    on_x, on_z = (forces[:, :, a].reshape(-1, forces.shape[-1]) for a in (0, 1))
    return moves[0] @ on_x + moves[1] @ on_z
