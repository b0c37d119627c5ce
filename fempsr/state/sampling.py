"""The solution's own cells, cut into flat triangles for viewers."""

from dataclasses import dataclass

import numpy as np

from fempsr.meshing.subdivision import Subdivision
from fempsr.numerics.arrays import Array
from fempsr.state.flux import Flux
from fempsr.state.state import State


@dataclass(frozen=True, eq=False)
class Lattice:
    """Each cell has points of its own, so that a jump between cells stays sharp."""

    parents: Array
    local: Array
    """(point of a cell, 2): the coordinates within a cell, which are the same in all."""
    points: Array
    triangles: Array


def lattice(flux: Flux, cells: Array, inset: float) -> Lattice:
    """Cut up `cells`, with the points drawn in from their sides by `inset`."""
    # A refined mesh is fine enough to be drawn with fewer points than it has nodes.
    cuts = max(1, min(flux.degree, 2 * flux.degree // flux.subdivision.parts))
    corners = Subdivision(cuts).corners.reshape(-1, 2)
    nodes, links = np.unique(corners, axis=0, return_inverse=True)
    nodes = nodes / cuts + inset * (1 / 3 - nodes / cuts)
    parents, reference = flux.subdivision.to_parent(cells, nodes)
    triangles = np.arange(len(cells))[:, None] * len(nodes) + links.ravel()
    points = flux.mesh.map(parents, reference)[0]
    return Lattice(parents, nodes, points, triangles.reshape(-1, 3))


def cell_outlines(state: State, subdivision: Subdivision, points: int) -> Array:
    """(cell, side, point, 2): the cells' curved sides, anticlockwise, as a user's x and z."""
    mesh, along = state.flux.mesh, np.linspace(0, 1, points)
    sides = np.r_[np.c_[1 - along, along], np.c_[0 * along, 1 - along], np.c_[along, 0 * along]]
    cells = np.arange(len(mesh.triangles) * subdivision.children)
    placed = mesh.map(*subdivision.to_parent(cells, sides))[0]
    return state.spacetime.from_plane(placed).reshape(-1, 3, points, 2)
