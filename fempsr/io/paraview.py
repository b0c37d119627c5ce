"""Writes the fields as VTK XML, one piece for each rank, without loading VTK."""

from pathlib import Path

import numpy as np

from fempsr.field.fields import Observed
from fempsr.field.poloidal import PoloidalField
from fempsr.field.sampling import lattice

_TYPES = {"float64": "Float64", "float32": "Float32", "int32": "Int32", "uint8": "UInt8"}
_TRIANGLE = 5
_HEADER = '<VTKFile type="{}" version="1.0" byte_order="LittleEndian" header_type="UInt64">'
_POINT_DATA = {"psi": 1, "B": 3, "E": 3}


def write_piece(path: Path, field: PoloidalField) -> None:
    """This rank's cells, in the plane (x, 0, z); vectors are (x, φ, z). Does not communicate."""
    state, flux = field.state, field.state.flux
    grid = lattice(flux, flux.first_cell + np.arange(len(flux.excess)), inset=1e-7)
    found = field.at(grid.points, (flux.in_every_own_cell(grid.local), grid.parents))
    seen, psi = Observed(state, grid.points, found), state.open_flux * (1 + found.excess)
    magnetic, electric = np.c_[seen.B_x, seen.B_phi, seen.B_z], np.c_[seen.E_x, 0 * psi, seen.E_z]
    x, z = state.spacetime.from_plane(grid.points).T

    count = len(grid.triangles)
    sections = {
        "Points": {"Points": np.c_[x, 0 * x, z]},
        "Cells": {
            "connectivity": grid.triangles.ravel().astype(np.int32),
            "offsets": 3 * np.arange(1, count + 1, dtype=np.int32),
            "types": np.full(count, _TRIANGLE, dtype=np.uint8),
        },
        "PointData": {
            "psi": psi.astype(np.float32),
            "B": magnetic.astype(np.float32),
            "E": electric.astype(np.float32),
        },
    }
    lines = [_HEADER.format("UnstructuredGrid"), "<UnstructuredGrid>"]
    lines.append(f'<Piece NumberOfPoints="{len(x)}" NumberOfCells="{count}">')
    offset = 0
    for section, arrays in sections.items():
        lines.append(f"<{section}>")
        for name, array in arrays.items():
            described = _described(name, array.dtype.name, array[0].size)
            lines.append(f'<DataArray {described} format="appended" offset="{offset}"/>')
            offset += 8 + array.nbytes
        lines.append(f"</{section}>")
    lines += ["</Piece>", "</UnstructuredGrid>", '<AppendedData encoding="raw">', "_"]
    with path.open("wb") as file:
        file.write("\n".join(lines).encode())
        for arrays in sections.values():
            for array in arrays.values():
                file.write(array.nbytes.to_bytes(8, "little") + array.tobytes())
        file.write(b"\n</AppendedData>\n</VTKFile>\n")


def write_index(path: Path, pieces: list[str]) -> None:
    lines = [
        _HEADER.format("PUnstructuredGrid"),
        '<PUnstructuredGrid GhostLevel="0">',
        f"<PPoints><PDataArray {_described('Points', 'float64', 3)}/></PPoints>",
        "<PPointData>",
        *(f"<PDataArray {_described(name, 'float32', n)}/>" for name, n in _POINT_DATA.items()),
        "</PPointData>",
        *(f'<Piece Source="{piece}"/>' for piece in pieces),
        "</PUnstructuredGrid>",
        "</VTKFile>\n",
    ]
    path.write_text("\n".join(lines))


def _described(name: str, dtype: str, components: int) -> str:
    return f'type="{_TYPES[dtype]}" Name="{name}" NumberOfComponents="{components}"'
