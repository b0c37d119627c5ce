"""A solution as PyVista data sets, in the plane (x, 0, z)."""

import numpy as np
import pyvista

from fempsr.arrays import Array
from fempsr.meshing.msh import flattened
from fempsr.solution.sampling import lattice
from fempsr.solution.solution import Solution


def in_plane(points: Array) -> Array:
    return np.insert(points, 1, 0, axis=-1)


def meridional_grid(solution: Solution) -> pyvista.UnstructuredGrid:
    """Every field as point data, with the vectors B, E and J as (x, φ, z); the region by cell."""
    flux = solution.state.flux
    sampled = lattice(flux, np.arange(flux.cell_count), inset=1e-6)
    grid = pyvista.UnstructuredGrid(
        {pyvista.CellType.TRIANGLE: sampled.triangles}, in_plane(sampled.points)
    )
    found = solution.fields(*sampled.points.T)
    grid.point_data.update(vars(found) | {"E_over_B": found.E_over_B})
    grid.point_data["B"] = np.c_[found.B_x, found.B_phi, found.B_z]
    grid.point_data["E"] = in_plane(np.c_[found.E_x, found.E_z])
    grid.point_data["J"] = np.c_[found.J_x, found.J_phi, found.J_z]
    grid.cell_data["region"] = flux.mesh.regions[sampled.parents[sampled.triangles[:, 0]]]
    grid.set_active_scalars("psi")
    return grid


def mesh_grids(solution: Solution) -> tuple[pyvista.PolyData, pyvista.PolyData]:
    """The cells with their `region`, and the tagged edges with their `tag`."""
    flat = flattened(solution.state.flux.mesh, solution.state.flux.subdivision)
    cells = pyvista.PolyData.from_regular_faces(in_plane(flat.vertices), flat.triangles)
    cells.cell_data["region"] = flat.regions
    edges = pyvista.PolyData(cells.points, lines=np.insert(flat.edges, 0, 2, axis=1))
    edges.cell_data["tag"] = flat.edge_tags
    return cells, edges
