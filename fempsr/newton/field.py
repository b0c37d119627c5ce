"""Solves the pulsar equation for the field with PETSc SNES, for a given current and mesh."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from fempsr.equations import arcade, energy
from fempsr.equations.cells import points_of
from fempsr.equations.composite import resampled, rough_blur
from fempsr.equations.current_pair import OpenCurrent, joined
from fempsr.equations.form import PulsarForm
from fempsr.equations.sheet import Inflow, inflow
from fempsr.equations.zones import Zones
from fempsr.meshing.curves import FAR_INSIDE
from fempsr.meshing.distributed import DistributedMesh
from fempsr.meshing.element import values_at_rule
from fempsr.meshing.tags import Boundary, Region, Zone
from fempsr.model.conditions import WithPrimaries
from fempsr.model.twists import Twist
from fempsr.model.user_functions import at_log_psi, named_unresolvable
from fempsr.newton.condensed import CondensedJacobian
from fempsr.newton.parameters import Parameters
from fempsr.numerics.arrays import Array
from fempsr.runtime.mpi import MPI
from fempsr.runtime.parallel import largest
from fempsr.runtime.petsc_options import petsc_errors_explained
from fempsr.runtime.stack import PETSc, dolfinx

_NO_RESIDUAL: tuple[tuple[OpenCurrent, Twist, Array] | None, Array] = None, np.empty(0)
_USERS_OWN_TEST = ("snes_rtol", "snes_atol", "snes_stol", "snes_convergence_test")


class FieldSolver:
    """The field on one mesh. Its values on the `fixed` unknowns are the caller's to set."""

    def __init__(
        self, mesh: DistributedMesh, fixed: Array, current: OpenCurrent, parameters: Parameters
    ) -> None:
        self.mesh, self.fixed, self.current, self.twist = mesh, fixed, current, parameters.twist
        self.holds_closed_source = False
        """If so, the Jacobian leaves out how the closed lines' current follows the field."""
        self.sheet_tilt: Callable[[Array], Array] = np.zeros_like
        """The sheet's dz/dx against x, which must follow the mesh."""
        self._form = PulsarForm(mesh, parameters.onset)
        self.excess = self._form.excess
        self.in_zones, self.is_open = mesh.base.zones[mesh.parents], mesh.regions != Region.CLOSED
        x, z = mesh.dof_points.T
        dipole = x**2 / np.hypot(x, z) ** 3 * min(mesh.base.y_point / FAR_INSIDE, 1)
        self._least_size = 0.1 * dipole * mesh.base.is_whole
        self.blur = np.zeros(len(mesh.dofs))
        self.rough = np.zeros(len(mesh.dofs))
        self._on_sheet = np.flatnonzero(mesh.dofs_on(Boundary.CURRENT_SHEET))
        self._source_weight = np.empty(self._form.sample_dofs.shape)
        self._stale = np.ones(len(mesh.dofs), dtype=bool)
        self.set_parameters(parameters)
        self.jacobian = CondensedJacobian(mesh, fixed)
        size = mesh.owned, mesh.index_map.size_global
        self._matrix = PETSc.Mat().createPython((size, size), self.jacobian, mesh.comm)
        self._unknown, self._residual = self._matrix.createVecs()
        self._keep_factors, self._tolerance = False, 0.0
        self._last_iterate, self._last_step = np.empty(0), np.inf
        self._snes = self._create_snes()

    def close(self) -> None:
        """Free PETSc's objects, which hold this one alive. Collective."""
        for owned in (self._snes, self._matrix, self._unknown, self._residual):
            owned.destroy()
        self.jacobian.close()

    @property
    def zones(self) -> Zones:
        return Zones(self.current, self.twist)

    def sizes(self, excess: Array | None = None) -> Array:
        """Those beside which a change of the field is judged. Where Ψ passes through 0 next to the
        star, a part of the dipole's stands for it."""
        excess = self.excess if excess is None else excess
        return np.maximum(1 + np.abs(excess), self._least_size[: len(excess)])

    def in_arcade(self, excess: Array, power: int) -> Array:
        """From ψ − 1 to the unknown, for a `power` of 1, or back for −1. See `equations.arcade`."""
        if not self.parameters.lags_round_arcade:
            return excess
        own, excess = (excess < -1) & ~self.mesh.dofs_in(Zone.CLOSED), excess.copy()
        x, z = self.mesh.dof_points[own].T
        excess[own] = (1 + excess[own]) * arcade.gain(self.parameters.spacetime, x, z) ** power - 1
        return excess

    def follow_mesh(self, moved: Array) -> None:
        """The energy's coefficients in the cells that have `moved` are renewed when next needed."""
        self._last_residual, self._stale = _NO_RESIDUAL, self._stale | moved

    def residual(self) -> Array:
        """The weak equation on the owned unknowns; zero on the fixed ones."""
        # SNES ends on a residual, which the outer loop then asks for again.
        given, found = self._last_residual
        same = given is not None and given[0] is self.current and given[1] is self.twist
        same = same and given is not None and np.array_equal(given[2], self.excess)
        if not self.mesh.comm.allreduce(same, op=MPI.LAND):
            self._sample(slopes=False)
            vector = dolfinx.fem.assemble_vector(self._form.residual)
            vector.scatter_reverse(dolfinx.la.InsertMode.add)
            owned = self.mesh.owned
            found = np.where(self.fixed[:owned], 0, vector.array[:owned])
            self._last_residual = (self.current, self.twist, self.excess.copy()), found
        return found.copy()

    def set_parameters(self, parameters: Parameters) -> None:
        """They may have moved the mesh, but must have the same kind of sheet."""
        self.parameters, self._form.onset.value = parameters, parameters.onset
        self.current = joined(replace(side, width=parameters.width) for side in self.current.sides)
        self.follow_mesh(np.ones_like(self._stale))

    def set_sampling(self, blur: Array) -> None:
        """Choose, for the field at hand, how each cell reads the current."""
        self.blur, self._last_residual = blur, _NO_RESIDUAL
        twist, deepest = self.zones.closed, largest(self.mesh.comm, self.excess)
        if self.parameters.twist.gives_current and not twist.is_plain:
            with named_unresolvable("closed_current", at_log_psi):
                panels = twist.fine_detail(deepest)
            self.rough = (
                rough_blur(self.excess[self.mesh.dofs], self.mesh.degree, *panels) * ~self.is_open
            )

    def solve(self, tolerance: float, keep_factors: bool = False) -> bool:
        """Run SNES until its steps are below `tolerance`, and say whether they got there.

        With `keep_factors`, it iterates with the last factorised Jacobian.
        """
        self._keep_factors, self._tolerance = keep_factors, tolerance
        self._unknown.array[:] = self.excess[: self.mesh.owned]
        with petsc_errors_explained():
            self._snes.solve(None, self._unknown)
        self._take(self._unknown)
        return self._snes.getConvergedReason() > 0

    def factorise(self) -> None:
        """Renew the Jacobian at the present field."""
        self._sample(slopes=True)
        self.jacobian.factorise(self._form.cell_jacobians())

    def correction(self, load: Array | float = 0) -> Array:
        """Newton's step for the field alone, with the last factorised Jacobian.

        A `load` on the local unknowns adds to the residual.
        """
        return -self.jacobian.solve(self.mesh.as_load(self.residual()) + load)

    def imbalance(self) -> float:
        """The residual over the Jacobian's diagonal: a check that trusts no linear solver."""
        scale = np.abs(self.jacobian.diagonal) * self.sizes()[: self.mesh.owned]
        return largest(self.mesh.comm, self.residual() / (scale + self.fixed[: self.mesh.owned]))

    def _create_snes(self) -> PETSc.SNES:
        snes = PETSc.SNES().create(self.mesh.comm)
        snes.setFunction(self._snes_residual, self._residual)
        snes.setJacobian(self._snes_jacobian, self._matrix)
        if not any(name in PETSc.Options() for name in _USERS_OWN_TEST):
            snes.setConvergenceTest(self._snes_converged)
        snes.setTolerances(max_it=12)
        snes.getLineSearch().setType("none")
        ksp = snes.getKSP()
        ksp.setOptionsPrefix("uncondensed_")  # A user's options are for the skeleton's solver.
        ksp.setType("preonly")
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(self.jacobian)
        snes.setFromOptions()
        return snes

    def _take(self, unknown: PETSc.Vec) -> None:
        self.excess[:] = self.mesh.with_ghosts(unknown.array_r)

    def _snes_residual(self, snes: PETSc.SNES, unknown: PETSc.Vec, residual: PETSc.Vec) -> None:
        self._take(unknown)
        residual.array[:] = self.residual()

    def _snes_jacobian(self, snes: PETSc.SNES, unknown: PETSc.Vec, *matrices: PETSc.Mat) -> None:
        if not self._keep_factors:
            self._take(unknown)
            self.factorise()

    def _snes_converged(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, ...]) -> int:
        """Judge by the step beside the local field: the residual's norm sees only the star."""
        reasons = PETSc.SNES.ConvergedReason
        iterate, before = snes.getSolution().array_r.copy(), self._last_iterate
        self._last_iterate, previous = iterate, self._last_step
        if iteration == 0:
            self._last_step = np.inf
            return reasons.ITERATING
        size = self._last_step = largest(self.mesh.comm, (iterate - before) / self.sizes(iterate))
        if size <= self._tolerance:
            return reasons.CONVERGED_SNORM_RELATIVE
        if self._keep_factors and size > 0.7 * previous:
            return reasons.DIVERGED_DTOL
        return reasons.ITERATING if iteration < snes.max_it else reasons.DIVERGED_MAX_IT

    def sheet_by_current(self) -> sparse.csr_array:
        """(local unknown, coefficient): the derivative of the sheet's term. Collective."""
        if not isinstance(sheet := self.parameters.sheet, WithPrimaries):
            return sparse.csr_array((self.mesh.size, len(self.current.coefficients)))
        _, weight, sign, depth = self._along_sheet()
        by_current = (sign * weight)[:, None] * Inflow(sheet, self.current).by_current(depth)
        return self._form.by_supply()[:, self._on_sheet] @ sparse.csr_array(by_current)

    def sampled_source(self, rule: int, slope: bool = False) -> Array:
        """f or its slope in every cell, at the quadrature points for elements of degree `rule`."""
        zones, degree, nodal = self.zones, self.mesh.degree, self.excess[self.mesh.dofs]
        name = "source_slope" if slope else "source"
        at_points = nodal @ values_at_rule(degree, rule)
        values = getattr(zones, name)(at_points, self.in_zones, self.blur)
        if slope and self.holds_closed_source:
            return values * self.is_open[:, None]
        return resampled(values, getattr(zones.closed, name), nodal, self.rough, degree, rule)

    def _sample(self, slopes: bool) -> None:
        """Renew the energy's coefficients, and f and the supply or their slopes."""
        form, mesh, sheet = self._form, self.mesh, self.parameters.sheet
        for cells in mesh.batches(self._stale):
            x, z = points_of(mesh.degree, mesh.nodes[cells])
            here = energy.coefficients(self.parameters.spacetime, x, z, self.in_zones[cells, None])
            signed = energy.side(x) * here.packed
            form.tension[form.tension_dofs[cells]] = np.moveaxis(signed[:3], 0, -1)
            self._source_weight[cells], self._stale[cells] = signed[3], False
        target = form.source_slope if slopes else form.source
        target[form.sample_dofs] = self._source_weight * self.sampled_source(mesh.degree, slopes)
        if self.parameters.lags_round_arcade:
            depth = arcade.depth(self.excess[mesh.dofs] @ values_at_rule(mesh.degree, mesh.degree))
            own = (depth < 0) & self.is_open[:, None]
            x, z = (each[own] for each in points_of(mesh.degree, mesh.nodes))
            term = arcade.potential(self.parameters.spacetime, x, z) * (1 if slopes else depth[own])
            target[form.sample_dofs[own]] -= term
        if sheet is None or not len(self._on_sheet):
            return
        (x, weight, sign, depth), condition = self._along_sheet(), inflow(sheet, self.current)
        if slopes:
            form.supply_slope[self._on_sheet] = -weight * condition.slope(depth, x)
        else:
            form.supply[self._on_sheet] = sign * weight * condition.supply(depth, x)

    def _along_sheet(self) -> tuple[Array, Array, Array, Array]:
        """x, the supply's weight, and the sign and size of the depth: an iterate may leave the
        depths from 0 to 1, where a supply is defined."""
        (x, z), excess = self.mesh.dof_points[self._on_sheet].T, self.excess[self._on_sheet]
        x = x.clip(min=1)
        weight = energy.sheet_weight(self.parameters.spacetime, x, z, self.sheet_tilt(x))
        return x, weight, -np.sign(excess), np.abs(excess).clip(max=0.999)
