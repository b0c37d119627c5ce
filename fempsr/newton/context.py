"""What the blocks of the border's equations read, and what they give back."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from fempsr.equations.arcade import CellsWithArcade
from fempsr.equations.cells import Cells
from fempsr.equations.current import Current
from fempsr.equations.current_pair import columns_of
from fempsr.meshing.distributed import DistributedMesh
from fempsr.meshing.tags import Zone
from fempsr.newton.field import FieldSolver
from fempsr.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Context:
    """The field on its mesh, at the present iterate."""

    mesh: DistributedMesh
    field: FieldSolver

    def cells(self, numbers: Array) -> Cells:
        mesh, own = self.mesh, self.field
        excess = own.excess[mesh.dofs[numbers]]
        in_zones, blur = own.in_zones[numbers], own.blur[numbers]
        physics = own.zones, own.parameters.spacetime, own.rough[numbers]
        kind = CellsWithArcade if own.parameters.lags_round_arcade else Cells
        return kind(mesh.degree, mesh.nodes[numbers], excess, in_zones, blur, *physics)

    def sides(self) -> Iterator[tuple[Current, slice, Array]]:
        """Each open zone's current, its place in the border, and a mask of the zone's cells."""
        current = self.field.current
        pairs = zip(current.sides, columns_of(current), strict=True)
        for zone, own in enumerate(pairs, Zone.NORTH):
            yield *own, self.field.in_zones == zone


@dataclass(frozen=True, eq=False)
class Motion:
    """What follows the border, at the iterate of one linearisation."""

    context: Context
    modes: Array | None
    """(2 · control, unknown of the separatrix): how the mesh moves, if it does."""
    closed: Array
    """(column, border): how the closed zone's unknowns, and then ln Ψ_open, do."""
    _by_controls: dict[bytes, sparse.csr_array] = field(default_factory=dict)

    def no_rows(self, equations: int) -> Array:
        """(equation, border): zeros."""
        return np.zeros((equations, self.closed.shape[1]))

    def residual_by_controls(self, numbers: Array) -> sparse.csr_array:
        """(cell · node, 2 · control). Several blocks ask for the same cells."""
        if (key := numbers.tobytes()) not in self._by_controls:
            by_nodes = self.context.cells(numbers).residual_by_nodes()
            self._by_controls[key] = self.context.mesh.by_controls(numbers, by_nodes)
        return self._by_controls[key]


@dataclass(frozen=True, eq=False)
class Rows:
    """This rank's part of the derivatives of some border equations."""

    cells: Array
    by_field: Array
    """(cell, node, equation)"""
    by_border: Array
    """(equation, unknown): the current's, then the closed zone's and the separatrix's."""
