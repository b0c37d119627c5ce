"""The finite-element field as plain arrays, which can be evaluated without DOLFINx."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fempsr.meshing.curved import CurvedMesh
from fempsr.meshing.element import evaluate, lagrange, tabulate
from fempsr.meshing.locate import locate
from fempsr.meshing.subdivision import Subdivision
from fempsr.numerics.arrays import Array, batches

if TYPE_CHECKING:
    from fempsr.runtime.parallel import Comm


@dataclass(frozen=True, eq=False)
class Flux:
    """`excess` = Ψ/Ψ_open − 1 at the nodes of the cells from `first_cell` on.

    With a `comm`, each rank holds only its own cells, and evaluating is collective.
    """

    mesh: CurvedMesh
    degree: int
    subdivision: Subdivision
    excess: Array
    first_cell: int = 0
    comm: Comm | None = None

    @property
    def cell_count(self) -> int:
        return len(self.mesh.triangles) * self.subdivision.children

    @property
    def unknowns(self) -> int:
        return Subdivision(self.subdivision.parts * self.degree).vertex_count(self.mesh)

    def at(self, points: Array, near: Array | None = None) -> tuple[Array, Array]:
        """Values as from `inside` at `points` (point, 2) of the domain, and their triangles."""
        triangles, reference = locate(self.mesh, points, near)
        return self.inside(triangles, reference), triangles

    def inside(self, triangles: Array, reference: Array) -> Array:
        """(point, 3): the excess, and its derivatives by x and z, within the given triangles."""
        if self.comm is None:
            return self.in_own_cells(triangles, reference)
        requests = self.comm.allgather((triangles, reference))
        answers = self.comm.alltoall([self.in_own_cells(*request) for request in requests])
        return np.sum(answers, axis=0)

    def in_triangles(self, triangles: Array, reference: Array) -> tuple[Array, Array, Array]:
        """At the same `reference` points of every cell of these triangles, far quicker than by
        `inside`: the points (point, 2), the ratios of areas, and (3, point) values.

        The field must be whole on this rank.
        """
        children = self.subdivision.children
        cells = (triangles[:, None] * children + np.arange(children)).ravel()
        where = self.subdivision.to_parent(cells, lagrange(self.degree).points)
        nodes = self.mesh.map(*where)[0].reshape(len(cells), self.excess.shape[1], 2)
        tables, corner = tabulate(self.degree, reference).swapaxes(1, 2), nodes[:, :1]
        (x, x_xi, x_eta), (z, z_xi, z_eta) = (
            (nodes - corner)[..., axis] @ tables for axis in (0, 1)
        )
        value, by_xi, by_eta = self.excess[cells] @ tables
        area = x_xi * z_eta - x_eta * z_xi
        values = (
            value,
            (by_xi * z_eta - by_eta * z_xi) / area,
            (by_eta * x_xi - by_xi * x_eta) / area,
        )
        return (
            (np.stack([x, z], axis=-1) + corner).reshape(-1, 2),
            area.ravel(),
            np.reshape(values, (3, -1)),
        )

    def whole(self) -> Flux:
        """This field if every rank holds it; otherwise on the undivided mesh, at a degree more."""
        if self.comm is None:
            return self
        undivided, count, degree = Subdivision(1), len(self.mesh.triangles), self.degree + 1
        nodes = undivided.to_parent(np.arange(count), lagrange(degree).points)
        excess = self.comm.allreduce(self.in_own_cells(*nodes)[:, 0])
        return Flux(self.mesh, degree, undivided, excess.reshape(count, -1))

    def in_every_own_cell(self, local: Array) -> Array:
        """As `inside`, at the same `local` points of each of this rank's cells in turn."""
        cells = self.first_cell + np.arange(len(self.excess))
        found = (self.excess @ tabulate(self.degree, local).swapaxes(1, 2)).reshape(3, -1)
        found[1:] *= self.subdivision.scales(cells).repeat(len(local))
        return self._with_slopes_by_x_and_z(found, *self.subdivision.to_parent(cells, local)).T

    def in_own_cells(self, triangles: Array, reference: Array) -> Array:
        """As `inside`, without communication: zero in the cells of other ranks."""
        values = np.zeros((3, len(triangles)))
        for part in batches(len(triangles)):
            where = triangles[part], reference[part]
            if self.comm is None and self.subdivision.parts == 1:
                found = evaluate(self.degree, self.excess.take(where[0], axis=0), where[1])
            else:
                cells, local, scale = self.subdivision.to_child(*where)
                cells, found = cells - self.first_cell, values[:, part]
                own = (cells >= 0) & (cells < len(self.excess))
                found[:, own] = evaluate(self.degree, self.excess[cells[own]], local[own])
                found[1:] *= scale
            values[:, part] = self._with_slopes_by_x_and_z(found, *where)
        return values.T

    def _with_slopes_by_x_and_z(self, found: Array, triangles: Array, reference: Array) -> Array:
        """From (3, point) values with their slopes by the coordinates of each one's triangle."""
        (x_xi, z_xi), (x_eta, z_eta) = self.mesh.map(triangles, reference)[1].T
        by_xi, by_eta = found[1:] / (x_xi * z_eta - x_eta * z_xi)
        found[1], found[2] = by_xi * z_eta - by_eta * z_xi, by_eta * x_xi - by_xi * x_eta
        return found
