"""A solution as DOLFINx's own objects."""

import numpy as np
import pytest
from support import ring, slow_after, solved, twisted_star

# isort: split
import ufl
from dolfinx import fem


@pytest.mark.parametrize("make", slow_after(1, [twisted_star, ring]))
def test_integrals_in_ufl_are_those_of_integrate(make):
    solution = make()
    own = solution.to_dolfinx()
    x = ufl.SpatialCoordinate(own.mesh)[0]
    density = (own.psi + (own.current / (own.lapse * x)) ** 2) * own.volume
    found = fem.assemble_scalar(fem.form(density * own.dx(own.tags["closed"], degree=12)))

    def in_main_zone(x, z, fields):
        return (fields.psi + fields.B_phi**2) * (fields.psi > solution.open_flux / 2)

    expected = solution.integrate(in_main_zone, within=1.2, zone="closed")
    assert abs(found - expected.value) < expected.error < 1e-4 * found


@pytest.mark.parametrize("make", slow_after(1, [twisted_star, ring]))
def test_the_tagged_lines_and_the_functions_are_where_the_solution_has_them(make):
    solution = make()
    own = solution.to_dolfinx()
    space, star = own.psi.function_space, solution.model.star_radius
    x, z, _ = space.tabulate_dof_coordinates().T

    def on(name):
        return fem.locate_dofs_topological(space, 1, own.boundaries.find(own.tags[name]))

    assert np.hypot(x, z)[on("star")] == pytest.approx(star, rel=1e-7)
    assert x[on("axis")] == pytest.approx(0, abs=1e-12)
    assert own.psi.x.array[on("separatrix")] == pytest.approx(solution.open_flux, rel=1e-12)
    near = (np.hypot(x, z) < 5) & (np.hypot(x, z) > 1.001 * star) & (x > 0.1 * np.abs(z))
    assert own.psi.x.array[near] == pytest.approx(solution.fields(x[near], z[near]).psi, abs=1e-4)
    for hemisphere in ("north", "south")[: 1 + ("south" in own.tags)]:
        cells = np.flatnonzero(np.isin(own.zones.values, own.tags[hemisphere]))
        psi, current = (
            f.x.array[f.function_space.dofmap.list[cells]] for f in (own.psi, own.current)
        )
        expected = solution.current(psi.clip(max=solution.open_flux), hemisphere)
        assert current == pytest.approx(expected, abs=1e-9)


def test_a_smeared_separatrix_has_no_tag_that_would_mislead():
    tags = solved(2, separatrix_width=0.05).to_dolfinx().tags
    assert not {"closed", "open", "separatrix"} & tags.keys()
