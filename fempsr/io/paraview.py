"""Writes the fields for ParaView, one piece for each rank."""

from pathlib import Path

import numpy as np

from fempsr.field.fields import Observed
from fempsr.field.poloidal import PoloidalField
from fempsr.state.sampling import lattice

# meshio writes no such index, and VTK's own writer needs a VTK that was built with MPI.
_INDEX = """\
<VTKFile type="PUnstructuredGrid" version="0.1" byte_order="LittleEndian">
<PUnstructuredGrid GhostLevel="0">
<PPoints><PDataArray type="Float64" Name="Points" NumberOfComponents="3"/></PPoints>
<PPointData>
<PDataArray type="Float32" Name="psi"/>
<PDataArray type="Float32" Name="B" NumberOfComponents="3"/>
<PDataArray type="Float32" Name="E" NumberOfComponents="3"/>
</PPointData>
{}
</PUnstructuredGrid>
</VTKFile>
"""


def write_piece(path: Path, field: PoloidalField) -> None:
    """This rank's cells, in the plane (x, 0, z); vectors are (x, φ, z). Does not communicate."""
    import meshio

    state, flux = field.state, field.state.flux
    grid = lattice(flux, flux.first_cell + np.arange(len(flux.excess)), inset=1e-7)
    found = field.at(grid.points, (flux.in_every_own_cell(grid.local), grid.parents))
    seen, psi = Observed(state, grid.points, found), state.open_flux * (1 + found.excess)
    magnetic, electric = np.c_[seen.B_x, seen.B_phi, seen.B_z], np.c_[seen.E_x, 0 * psi, seen.E_z]
    x, z = state.spacetime.from_plane(grid.points).T
    fields = {"psi": psi, "B": magnetic, "E": electric}
    meshio.write_points_cells(
        path,
        np.c_[x, 0 * x, z],
        {"triangle": grid.triangles.astype(np.int32)},
        {name: values.astype(np.float32) for name, values in fields.items()},
        compression=None,  # It would take longer than finding the fields.
        header_type="UInt64",  # Or no array could exceed 4 GiB.
    )


def write_index(path: Path, pieces: list[str]) -> None:
    path.write_text(_INDEX.format("\n".join(f'<Piece Source="{piece}"/>' for piece in pieces)))
