"""What the outer arc leaves out: it takes the lines to be radial, and they are not quite."""

import numpy as np

from fempsr.equations import energy
from fempsr.meshing.curved import EDGE_ENDS
from fempsr.meshing.element import tabulate
from fempsr.meshing.tags import Boundary, Zone
from fempsr.newton.problem import Problem
from fempsr.numerics.arrays import Array
from fempsr.numerics.quadrature import gauss
from fempsr.state.state import State

_CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
_INSIDE = 3.0


def missing_load(problem: Problem, state: State) -> Array:
    """The weak equation's term for the flux through the arc, on the local unknowns.

    The slope there is judged from the field a third of the way out, as if it settled as 1/r.
    No wind settles more slowly, and any other has a smaller slope.
    """
    mesh, load = problem.mesh, np.zeros(problem.mesh.size)
    cells, sides = mesh.facets_on(Boundary.OUTER_ARC).T
    along, weights = gauss(np.array([0.0, 1.0]), mesh.degree + 1)
    for side, (start, end) in enumerate(_CORNERS[EDGE_ENDS]):
        if not len(own := cells[sides == side]):
            continue
        values, *slopes = tabulate(mesh.degree, start + along[:, None] * (end - start))
        points, tangents = (
            values @ mesh.nodes[own],
            np.tensordot(end - start, slopes, 1) @ mesh.nodes[own],
        )
        (x, z), centre = points.reshape(-1, 2).T, mesh.base.centre
        outward = np.c_[x, z] - centre
        outer, inner = (state.flux.at(centre + outward / n)[0][:, 0] for n in (1, _INSIDE))
        normal = outward.T / mesh.base.outer_radius
        gradient = normal * (outer - inner) / ((_INSIDE - 1) * mesh.base.outer_radius)
        here = energy.coefficients(state.spacetime, x, z, Zone.NORTH)
        flux = (here.flux(gradient) * normal).sum(axis=0)
        through = (energy.side(x) * flux).reshape(len(own), -1) * np.hypot(*tangents.T).T * weights
        np.subtract.at(load, mesh.dofs[own], through @ values)
    return load
