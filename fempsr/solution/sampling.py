"""The solution's own cells, cut into flat triangles for viewers."""

from dataclasses import dataclass

import numpy as np

from fempsr.arrays import Array
from fempsr.meshing.subdivision import Subdivision
from fempsr.solution.flux import Flux


@dataclass(frozen=True, eq=False)
class Lattice:
    """Each cell has points of its own, so that a jump between cells stays sharp."""

    parents: Array
    reference: Array
    """(point, 2): coordinates in the parent triangle."""
    points: Array
    triangles: Array


def lattice(flux: Flux, cells: Array, inset: float) -> Lattice:
    """Cut up `cells`, with the points drawn in from their sides by `inset`."""
    # A refined mesh is fine enough to be drawn with fewer points than it has nodes.
    cuts = max(1, min(flux.degree, 2 * flux.degree // flux.subdivision.parts))
    corners = Subdivision(cuts).corners.reshape(-1, 2)
    nodes, links = np.unique(corners, axis=0, return_inverse=True)
    nodes = nodes / cuts
    parents, reference = flux.subdivision.to_parent(cells, nodes + inset * (1 / 3 - nodes))
    triangles = np.arange(len(cells))[:, None] * len(nodes) + links.ravel()
    points = flux.mesh.map(parents, reference)[0]
    return Lattice(parents, reference, points, triangles.reshape(-1, 3))
