"""A subdivided mesh spread over the ranks, with its DOLFINx function space."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import basix.ufl
import numpy as np
from scipy import sparse

from fempsr.meshing.curved import CurvedMesh, barycentric
from fempsr.meshing.element import VARIANT, lagrange, tabulate
from fempsr.meshing.exchange import Exchange
from fempsr.meshing.subdivision import Subdivision
from fempsr.meshing.tags import Boundary, Zone
from fempsr.numerics.arrays import Array
from fempsr.runtime.parallel import Comm, share
from fempsr.runtime.stack import dolfinx

_BATCH_NODES = 10_000
_ON_SEPARATRIX = 0.8
"""The further work in a cell that touches it. A divided mesh borrows those equations' matrix."""


def ufl_element(degree: int, shape: tuple[int, ...] = ()) -> basix.ufl._ElementBase:
    return basix.ufl.element("Lagrange", "triangle", degree, VARIANT, shape=shape)


class Part(NamedTuple):
    """What some cells add to the columns of a matrix, from its column `first` on."""

    cells: Array
    values: Array | sparse.csr_array
    """(cell, node, column), or if sparse (cell · node, column)."""
    first: int = 0


class DistributedMesh(Exchange):
    """This rank's cells. Arrays shaped (cell, node) follow DOLFINx's local order of cells."""

    def __init__(self, comm: Comm, base: CurvedMesh, degree: int, parts: int = 1) -> None:
        self.comm, self.base, self.degree = comm, base, degree
        self.subdivision = Subdivision(parts)
        self.owned_cells = _balanced_share(comm, base, self.subdivision)
        self.mesh = curved_mesh(comm, base, self.subdivision, degree, self.owned_cells, _keep_cells)
        self.cell_numbers = np.array(self.mesh.topology.original_cell_index)
        self.space = dolfinx.fem.functionspace(self.mesh, ufl_element(degree))
        self.dofs = self.space.dofmap.list
        super().__init__(self.space.dofmap.index_map)

        self.parents = self.cell_numbers // self.subdivision.children
        self.regions = base.regions[self.parents]
        triangles, reference = self.subdivision.to_parent(
            self.cell_numbers, lagrange(degree).points
        )
        self._placement = base.placement(triangles, reference)
        self._on_side = (barycentric(reference) < 1e-12).reshape(*self.dofs.shape, 3)
        self._node_of_point, self._node_of_dof = np.empty((2, self.size), dtype=int)
        self._node_of_point[self.mesh.geometry.dofmaps[0].ravel()] = np.arange(self.dofs.size)
        self._node_of_dof[self.dofs.ravel()] = np.arange(self.dofs.size)
        self.move_to(base)

    def move_to(self, base: CurvedMesh) -> None:
        """Place the nodes on a morphed copy of the base mesh."""
        self.base = base
        nodes = self._placement @ base.controls
        self.nodes, self.dof_points = (
            nodes.reshape(*self.dofs.shape, 2),
            nodes.take(self._node_of_dof, 0),
        )
        self.mesh.geometry.x[:, :2] = nodes.take(self._node_of_point, 0)

    def interpolated(
        self, values: Array, coarser: Subdivision, degree: int, first_cell: int = 0
    ) -> Array:
        """The local unknowns of a field given as (cell, node) on a `coarser` subdivision."""
        nodes, result = lagrange(self.degree).points, np.empty(self.size)
        if coarser == self.subdivision:
            result[self.dofs] = (
                values[self.cell_numbers - first_cell] @ tabulate(degree, nodes)[0].T
            )
            return result
        children = self.cell_numbers % self.subdivision.children
        order = np.argsort(children)
        for cells in np.split(order, np.flatnonzero(np.diff(children[order])) + 1):
            # The same child of every triangle has the same place in the coarser cell round it.
            _, reference = self.subdivision.to_parent(children[cells[:1]], nodes)
            holder, local, _ = coarser.to_child(np.zeros(len(nodes), dtype=int), reference)
            table = tabulate(degree, local)[0]
            for child in np.unique(holder):
                around = values[self.parents[cells] * coarser.children + child]
                result[self.dofs[cells][:, holder == child]] = around @ table[holder == child].T
        return result

    def in_saved_order(self, by_cell: Array, whole: bool = True) -> Array:
        """This rank's values by their cells' numbers, or if `whole` every rank's. Collective."""
        own = by_cell[np.argsort(self.cell_numbers)]
        return np.concatenate(self.comm.allgather(own)) if whole and self.comm.size > 1 else own

    def batches(self, wanted: Array, order: Array | None = None) -> Iterator[Array]:
        """The numbers of the `wanted` cells, in runs that keep temporary arrays small.

        With a value of `order` for every cell, they come sorted by it.
        """
        cells, size = np.flatnonzero(wanted), _BATCH_NODES // self.dofs.shape[1]
        if order is not None:
            cells = cells[np.argsort(order[cells])]
        return (cells[start : start + size] for start in range(0, len(cells), size))

    def node_placement(self, cells: Array) -> sparse.csr_array:
        """(cell · node, control): how the nodes of `cells` follow the controls."""
        count = self.dofs.shape[1]
        return self._placement[(cells[:, None] * count + np.arange(count)).ravel()]

    def by_controls(self, cells: Array, by_nodes: Sequence[Array]) -> sparse.csr_array:
        """(cell · row, 2 · control), from the derivatives (cell, row, node) by x and by z."""
        count, rows, nodes = by_nodes[0].shape
        placement = self.node_placement(cells)
        columns = np.arange(count * nodes, dtype=np.int32).reshape(count, 1, nodes).repeat(rows, 1)
        layout = columns.ravel(), np.arange(0, columns.size + 1, nodes, dtype=np.int32)
        shape = count * rows, count * nodes
        parts = [sparse.csr_array((each.ravel(), *layout), shape) for each in by_nodes]
        return sparse.hstack([part @ placement for part in parts], format="csr")

    def dofs_on(self, *tags: Boundary) -> Array:
        """A mask of the local unknowns on the given lines. Collective."""
        tagged = np.isin(self.base.side_tags[self.parents], tags)
        cells, sides = np.nonzero(tagged)
        return self._marked(self.dofs[cells][self._on_side[cells, :, sides]])

    def dofs_in(self, zone: Zone) -> Array:
        """A mask of the local unknowns in a zone or on its border. Collective."""
        return self._marked(self.dofs[self.base.zones[self.parents] == zone])

    def facets_on(self, tag: Boundary) -> Array:
        """(facet, 2): the cell and the side of each local facet on a line."""
        corners_on_line = self._on_side[:, :3] & (self.base.side_tags[self.parents] == tag)[:, None]
        facing = (corners_on_line.sum(axis=1, keepdims=True) == 2) & ~corners_on_line
        return np.argwhere(facing.any(axis=2)).astype(np.int32)

    def assembled(self, parts: Iterable[Part], width: int) -> sparse.csr_array:
        """(local unknown, `width`): the sum of `parts`."""
        rows, columns, entries = [np.empty(0, np.int32)], [np.empty(0, np.int32)], [np.empty(0)]
        for cells, values, first in parts:
            dofs, places = np.unique(self.dofs[cells].ravel(), return_inverse=True)
            count = len(places)
            gather = sparse.csc_array(
                (np.ones(count), places, np.arange(count + 1)), (len(dofs), count)
            )
            block = sparse.coo_array(gather.tocsr() @ values.reshape(count, values.shape[-1]))
            rows.append(dofs[block.row])
            columns.append(first + block.col.astype(np.int32))
            entries.append(block.data)
        where = np.concatenate(rows), np.concatenate(columns)
        return sparse.csr_array((np.concatenate(entries), where), (self.size, width))

    def as_load(self, owned: Array) -> Array:
        """Values on the owned unknowns, with zeros on the ghosts."""
        return np.pad(owned, (0, self.size - self.owned))

    def _marked(self, dofs: Array) -> Array:
        marks = np.zeros(self.size)
        marks[dofs] = 1
        # A rank may touch a line in a single vertex, and so learn of it only from others.
        return self.with_ghosts(self.add_to_owners(marks)) > 0


def _balanced_share(comm: Comm, base: CurvedMesh, subdivision: Subdivision) -> range:
    """This rank's run of cells. It must not depend on the degree, or on how the mesh has moved."""
    further = _ON_SEPARATRIX if subdivision.parts == 1 else 0
    work = np.r_[0, np.cumsum(1 + further * base.touching(Boundary.SEPARATRIX))]
    shares = np.array([comm.rank, comm.rank + 1]) / comm.size
    ends = np.interp(shares * work[-1], work, np.arange(len(work)) * subdivision.children)
    return range(*ends.round().astype(int))


def curved_mesh(
    comm: Comm,
    base: CurvedMesh,
    subdivision: Subdivision,
    degree: int,
    own: range,
    partitioner: Any,
) -> dolfinx.mesh.Mesh:
    """With all its points at the origin. Each rank makes its `own` cells. Collective."""
    straight = dolfinx.mesh.create_mesh(
        comm,
        subdivision.vertex_numbers(base, np.arange(own.start, own.stop)),
        ufl_element(1, (2,)),
        np.zeros((len(share(comm, subdivision.vertex_count(base))), 2)),
        partitioner=partitioner if comm.size > 1 else None,
    )
    curved = dolfinx.fem.coordinate_element(lagrange(degree))
    return dolfinx.fem.interpolate_geometry(straight, curved)


def _keep_cells(comm: Comm, ranks: int, cell_types: object, cells: Sequence[Array]) -> object:
    """A partitioner that leaves every cell on the rank that made it."""
    destinations = np.full((len(cells[0]) // 3, 1), comm.rank, dtype=np.int32)
    return dolfinx.graph.adjacencylist(destinations)._cpp_object
