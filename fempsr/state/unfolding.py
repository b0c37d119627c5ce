"""A mirrored solution on a mesh of the whole star, from which unequal hemispheres can grow."""

from dataclasses import replace

import numpy as np

from fempsr.equations.current_pair import CurrentPair
from fempsr.meshing.curved import CurvedMesh
from fempsr.meshing.curves import Curves
from fempsr.meshing.element import lagrange
from fempsr.meshing.recipe import sheet_breaks
from fempsr.meshing.tags import SHEET, Boundary, Region
from fempsr.state.flux import Flux
from fempsr.state.state import State

_USUAL_CELL = 0.7


def unfolded(state: State) -> State:
    """Its separatrix must be sharp. Collective if the field is spread."""
    assert state.curves is not None
    flux, (north,) = state.flux.whole(), state.curves.places
    mesh, cells = _unfolded_mesh(flux.mesh), np.arange(flux.cell_count)
    triangles, reference = flux.subdivision.to_parent(cells, lagrange(flux.degree).points)
    images = flux.inside(triangles, reference[:, ::-1])[:, 0].reshape(flux.excess.shape)
    curves = Curves(mesh.star_radius, (north, replace(north, c=north.c * [1, -1])))
    x = sheet_breaks(mesh.vertices[mesh.tagged_vertices(*SHEET), 0], _USUAL_CELL)
    return replace(
        state,
        flux=Flux(mesh, flux.degree, flux.subdivision, np.r_[flux.excess, images]),
        current=CurrentPair(2 * state.current.sides),
        curves=curves.fitted(2 * [north.breaks], x, north.k),
        border_inverse=None,
        adjoint=None,
    )


def _unfolded_mesh(mesh: CurvedMesh) -> CurvedMesh:
    """Each triangle's image has its last two vertices swapped, and so is anticlockwise too."""
    on_equator = [Boundary.CLOSED_EQUATOR, *SHEET]
    above = np.setdiff1d(np.arange(len(mesh.vertices)), mesh.tagged_vertices(*on_equator))
    images = np.arange(len(mesh.vertices))
    images[above] = len(images) + np.arange(len(above))
    kept, copied = mesh.edge_tags != Boundary.CLOSED_EQUATOR, ~np.isin(mesh.edge_tags, on_equator)
    return CurvedMesh(
        np.r_[mesh.vertices, mesh.vertices[above] * [1, -1]],
        np.r_[mesh.triangles, images[mesh.triangles[:, [0, 2, 1]]]],
        np.tile(mesh.regions, 2),
        np.r_[mesh.edges[kept], images[mesh.edges[copied]]],
        np.r_[mesh.edge_tags[kept], mesh.edge_tags[copied]],
        np.r_[mesh.bulges[kept], mesh.bulges[copied] * [1, -1]],
        np.r_[np.zeros(len(mesh.regions), dtype=bool), mesh.regions != Region.CLOSED],
    )
