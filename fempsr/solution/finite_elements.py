"""A solution as DOLFINx's own objects."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from fempsr.meshing.element import VARIANT, lagrange
from fempsr.meshing.msh import side_tags
from fempsr.meshing.tags import Boundary, Region, Zone
from fempsr.numerics.arrays import Array
from fempsr.runtime.parallel import Comm, share
from fempsr.state.state import State

_SOUTH = 10
"""What a southern open cell adds to its region's tag."""


@dataclass(frozen=True, eq=False, repr=False)
class FiniteElements:
    """A solution as DOLFINx's own objects, from `Solution.to_dolfinx`, in the code's units.

    They are copies, so you may change them. A mirrored model's cover the north alone.
    """

    mesh: Any
    """The curved `dolfinx.mesh.Mesh`, whose two coordinates are x and z."""
    psi: Any
    """The flux function Ψ, as a continuous `dolfinx.fem.Function`."""
    current: Any
    """The current I(Ψ), with the sign of `Solution.current`, as a discontinuous `Function`."""
    lapse: Any
    """The lapse α as a `Function`. It is 1 without gravity."""
    volume: Any
    """The UFL weight that makes an integral over the mesh one over the proper volume.

    It is 2πx/α. On a mesh of the north alone it is twice that, to count the south too.
    """
    zones: Any
    """The cells' `MeshTags`."""
    boundaries: Any
    """The `MeshTags` of the facets on the boundaries and on the inner lines."""
    tags: dict[str, Any]
    """The values in those two, by name. It has only the names that this mesh has.

    A zone has a tuple of values. They are "closed", "open", its "north" and "south", and its
    "inner" part and its "wind" on the two sides of the light cylinder. A line has one value. They
    are "axis", "star", "outer_arc", "light_cylinder", "separatrix", "closed_equator",
    "open_equator" from the Y-point to the light cylinder, and "current_sheet" beyond that.
    """
    dx: Any
    """UFL's measure of the cells, so that `dx(tags["closed"])` is the closed zone's."""
    ds: Any
    """UFL's measure of the boundary, so that `ds(tags["star"])` is the star's."""

    def __repr__(self) -> str:
        return f"<FiniteElements with the tags {', '.join(self.tags)}>"


def finite_elements(comm: Comm, state: State) -> FiniteElements:
    """Collective."""
    import basix.ufl
    import ufl

    from fempsr.meshing.distributed import curved_mesh, ufl_element
    from fempsr.runtime.stack import dolfinx

    flux, base = state.flux, state.flux.mesh
    # The ghost cells let a user integrate along the inner lines.
    ghosted = dolfinx.mesh.create_cell_partitioner(dolfinx.mesh.GhostMode.shared_facet, 2)
    own = share(comm, flux.cell_count)
    mesh = curved_mesh(comm, base, flux.subdivision, flux.degree, own, ghosted)
    cells = np.array(mesh.topology.original_cell_index)
    where = flux.subdivision.to_parent(cells, lagrange(flux.degree).points)
    points = state.spacetime.from_plane(base.map(*where)[0])
    mesh.geometry.x[mesh.geometry.dofmaps[0].ravel(), :2] = points

    def function(name: str, element: Any, values: Array) -> Any:
        found = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, element), name=name)
        found.x.array[found.function_space.dofmap.list.ravel()] = values
        found.x.scatter_forward()
        return found

    excess, zones = flux.inside(*where)[:, 0], base.zones[where[0]]
    if state.is_sharp:  # The current jumps on the separatrix, which round-off must not cross.
        excess = np.where(zones == Zone.CLOSED, excess.clip(min=0), excess.clip(max=0))
    smooth = ufl_element(flux.degree)
    broken = basix.ufl.element("Lagrange", "triangle", flux.degree, VARIANT, discontinuous=True)
    lapse = function("lapse", smooth, state.spacetime.lapse(np.hypot(*points.T)))
    by_triangle = base.regions + _SOUTH * (base.zones == Zone.SOUTH)
    of_cells = _mesh_tags(
        mesh, 2, np.arange(len(cells)), by_triangle[cells // flux.subdivision.children]
    )
    mesh.topology.create_connectivity(2, 1)
    mesh.topology.create_connectivity(1, 2)
    sides, facets = (
        side_tags(base, flux.subdivision)[cells].ravel(),
        mesh.topology.connectivity(2, 1).array,
    )
    of_facets = _mesh_tags(mesh, 1, facets[sides > 0], sides[sides > 0])
    return FiniteElements(
        mesh,
        function("psi", smooth, state.open_flux * (1 + excess)),
        function("current", broken, state.open_flux * state.zones.strength(excess, zones)),
        lapse,
        4 * np.pi / len(state.hemispheres) * ufl.SpatialCoordinate(mesh)[0] / lapse,
        of_cells,
        of_facets,
        _zone_tags(state, by_triangle)
        | {t.name.lower(): int(t) for t in Boundary if t in base.edge_tags},
        ufl.Measure("dx", mesh, subdomain_data=of_cells),
        ufl.Measure("ds", mesh, subdomain_data=of_facets),
    )


def _mesh_tags(mesh: Any, dimension: int, entities: Array, values: Array) -> Any:
    from fempsr.runtime.stack import dolfinx

    entities, first = np.unique(entities, return_index=True)
    return dolfinx.mesh.meshtags(mesh, dimension, *np.array([entities, values[first]], np.int32))


def _zone_tags(state: State, by_triangle: Array) -> dict[str, Any]:
    """A smeared separatrix is no line of the mesh, so its cells are neither closed nor open."""
    base = state.flux.mesh
    masks = {each.name.lower(): base.regions == each for each in Region}
    if state.is_sharp:
        masks["open"] = base.zones != Zone.CLOSED
        masks |= {each.name.lower(): base.zones == each for each in (Zone.NORTH, Zone.SOUTH)}
    found = {name: tuple(np.unique(by_triangle[mask]).tolist()) for name, mask in masks.items()}
    return {name: values for name, values in found.items() if values}
