"""The pulsar equation as a DOLFINx nonlinear form, compiled once for each element degree."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import basix.ufl
import numpy as np
import ufl
from scipy import sparse

from fempsr.equations import terms
from fempsr.equations.form_cache import CompiledForm, compile_forms
from fempsr.meshing.distributed import DistributedMesh, ufl_element
from fempsr.meshing.element import quadrature
from fempsr.meshing.tags import Boundary
from fempsr.numerics.arrays import Array
from fempsr.runtime.stack import dolfinx


@dataclass(frozen=True)
class _Compiled:
    coefficients: list[ufl.Coefficient]
    onset: ufl.Constant
    forms: list[CompiledForm]
    by_supply: ufl.Form

    @cached_property
    def supply_form(self) -> CompiledForm:
        """Only a supply that depends on the border needs this, so it is compiled when asked for."""
        return compile_forms([ufl.algorithms.expand_derivatives(self.by_supply)])[0]


@cache
def _quadrature_element(degree: int, shape: tuple[int, ...] = ()) -> basix.ufl._ElementBase:
    rule = quadrature(degree)
    return basix.ufl.quadrature_element("triangle", shape, points=rule.points, weights=rule.weights)


@cache
def compiled_form(degree: int) -> _Compiled:
    """The residual and its Jacobian. No parameter is in them, so none forces a new compile."""
    domain = ufl.Mesh(ufl_element(degree, (2,)))
    nodal = ufl.FunctionSpace(domain, ufl_element(degree))
    sampled = ufl.FunctionSpace(domain, _quadrature_element(degree))
    excess, supply, supply_slope = (ufl.Coefficient(nodal) for _ in range(3))
    source, source_slope = (ufl.Coefficient(sampled) for _ in range(2))
    tension = ufl.Coefficient(ufl.FunctionSpace(domain, _quadrature_element(degree, (3,))))
    test, x = ufl.TestFunction(nodal), ufl.SpatialCoordinate(domain)[0]

    in_bulk = terms.field_stress(excess, test, tension) + terms.current_force(source, test)
    sheet = ufl.ds(int(Boundary.CURRENT_SHEET), domain=domain, degree=2 * degree + 4)
    onset = ufl.Constant(domain)
    on_sheet = terms.sheet_charge(supply, test, x) * terms.onset_stiffening(onset, x)
    residual = in_bulk * ufl.dx(domain=domain) + on_sheet * sheet
    slopes = {source: source_slope, supply: supply_slope}
    jacobian = ufl.derivative(residual, excess, ufl.TrialFunction(nodal), slopes)
    jacobian = ufl.algorithms.expand_derivatives(jacobian)
    coefficients = [excess, supply, supply_slope, source, source_slope, tension]
    by_supply = ufl.derivative(on_sheet * sheet, supply, ufl.TrialFunction(nodal))
    return _Compiled(coefficients, onset, compile_forms([residual, jacobian]), by_supply)


class PulsarForm:
    """The compiled form on one mesh.

    The physics enters as coefficients, since f(ψ) is a spline and the supply may be a user's
    function: K and w f at the quadrature points, the supply at the nodes, and their slopes by ψ.
    """

    def __init__(self, mesh: DistributedMesh, sheet_onset: float) -> None:
        compiled = compiled_form(mesh.degree)
        sampled = dolfinx.fem.functionspace(mesh.mesh, _quadrature_element(mesh.degree))
        self.sample_dofs = sampled.dofmap.list
        tensors = dolfinx.fem.functionspace(mesh.mesh, _quadrature_element(mesh.degree, (3,)))
        spaces = 3 * [mesh.space] + 2 * [sampled] + [tensors]
        functions = [dolfinx.fem.Function(space) for space in spaces]
        self.excess, self.supply, self.supply_slope, self.source, self.source_slope, tension = (
            function.x.array for function in functions
        )
        self.tension, self.tension_dofs = tension.reshape(-1, 3), tensors.dofmap.list
        self._mesh, self._functions = mesh, dict(zip(compiled.coefficients, functions, strict=True))
        self.onset = dolfinx.fem.Constant(mesh.mesh, float(sheet_onset))
        self._facets = mesh.facets_on(Boundary.CURRENT_SHEET)
        self.residual, self._jacobian = map(self._on_mesh, compiled.forms, (1, 2))

    def cell_jacobians(self) -> Iterator[tuple[Array, Array]]:
        """Batches of cells' numbers, each with their matrices (cell, node, node).

        DOLFINx only assembles whole matrices, so this calls the form's compiled kernels itself.
        """
        mesh, form, kinds = self._mesh, self._jacobian, dolfinx.fem.IntegralType
        ffi, ufcx = compiled_form(mesh.degree).forms[1].module.ffi, form.ufcx_form
        packed, constants = dolfinx.fem.pack_coefficients(form), dolfinx.fem.pack_constants(form)
        geometry = mesh.mesh.geometry

        def add(kind: object, matrices: Array, at: Array, nodes: Array, *given: Array) -> None:
            """To the `matrices` numbered `at`, given the coefficients and the side of each."""
            first = ufcx.form_integral_offsets[kind.value]  # type: ignore[attr-defined]
            kernel, null = ufcx.form_integrals[first].tabulate_tensor_float64, ffi.NULL
            out, x, w, c = (
                ffi.from_buffer("double[]", each) for each in (matrices, nodes, given[0], constants)
            )
            side = ffi.from_buffer("int[]", given[1])
            n_out, n_x, n_w = (each[0].size for each in (matrices, nodes, given[0]))
            for row, cell in enumerate(at.tolist()):
                kernel(out + cell * n_out, w + row * n_w, c, x + cell * n_x, side + row, null, null)

        for cells in mesh.batches(np.ones(len(mesh.dofs), dtype=bool)):
            nodes, count = geometry.x[geometry.dofmaps[0][cells]], mesh.dofs.shape[1]
            matrices, unused = np.zeros((len(cells), count, count)), np.zeros_like(cells, np.intc)
            add(kinds.cell, matrices, cells - cells[0], nodes, packed[kinds.cell, 0][cells], unused)
            if (own := (self._facets[:, 0] >= cells[0]) & (self._facets[:, 0] <= cells[-1])).any():
                on_sheet, sides = self._facets[own].T.copy()
                given = packed[kinds.exterior_facet, 0][own], sides
                add(kinds.exterior_facet, matrices, on_sheet - cells[0], nodes, *given)
            yield cells, matrices

    def by_supply(self) -> sparse.csr_array:
        """(local unknown, local unknown): this rank's part of the residual's derivative by it."""
        form = self._on_mesh(compiled_form(self._mesh.degree).supply_form, 2)
        matrix = dolfinx.fem.assemble_matrix(form)
        return sparse.csr_array(matrix.to_scipy(ghosted=True), copy=True)[:, : self._mesh.size]

    def _on_mesh(self, form: CompiledForm, arity: int) -> dolfinx.fem.Form:
        mesh = self._mesh
        sheet = [(int(Boundary.CURRENT_SHEET), np.ravel(self._facets))]
        return dolfinx.fem.create_form(
            form,
            arity * [mesh.space],
            mesh.mesh,
            {dolfinx.fem.IntegralType.exterior_facet: sheet},
            self._functions,
            {compiled_form(mesh.degree).onset: self.onset},
        )
