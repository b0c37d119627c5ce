"""Uniform refinement by arithmetic, so that a rank can make its own cells and no others.

Each triangle is cut into `parts`² children. Cell number `triangle * parts² + child` means the
same on any number of ranks, and is the order in which fields are saved.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fempsr.meshing.curved import EDGE_ENDS, CurvedMesh, barycentric
from fempsr.numerics.arrays import Array


@dataclass(frozen=True)
class Subdivision:
    parts: int

    @property
    def children(self) -> int:
        return self.parts**2

    @cached_property
    def corners(self) -> Array:
        """(child, 3, 2): the corners of each child on the integer lattice, anticlockwise."""
        i, j, flipped = np.nonzero(self._child_numbers >= 0)
        origin = np.stack([i + flipped, j + flipped], axis=-1)
        steps = np.array([[0, 0], [1, 0], [0, 1]])
        return origin[:, None] + (1 - 2 * flipped)[:, None, None] * steps

    @cached_property
    def _child_numbers(self) -> Array:
        i, j, flipped = np.indices((self.parts, self.parts, 2))
        inside = i + j + flipped < self.parts
        return np.where(inside, np.cumsum(inside).reshape(inside.shape) - 1, -1)

    def to_parent(self, cells: Array, reference: Array) -> tuple[Array, Array]:
        """The triangles and coordinates there of the points `reference` of every cell, in turn."""
        triangles, children = np.divmod(cells, self.children)
        in_parent = barycentric(reference) @ self.corners[children] / self.parts
        return triangles.repeat(len(reference)), in_parent.reshape(-1, 2)

    def to_child(self, triangles: Array, reference: Array) -> tuple[Array, Array, Array]:
        """The cell of each point, its coordinates there, and their scale against the parent's."""
        scaled = reference * self.parts
        i = np.floor(scaled[:, 0]).clip(0, self.parts - 1).astype(int)
        j = np.floor(scaled[:, 1]).clip(0, self.parts - 1 - i).astype(int)
        local = scaled - np.stack([i, j], axis=-1)
        flipped = (local.sum(axis=1) > 1) & (i + j + 1 < self.parts)
        cells = triangles * self.children + self._child_numbers[i, j, flipped.astype(int)]
        return cells, np.where(flipped[:, None], 1 - local, local), self.scales(cells)

    def scales(self, cells: Array) -> Array:
        """Of each cell's coordinates against its parent's: negative if it is upside down."""
        return self.parts * (self.corners[:, 1, 0] - self.corners[:, 0, 0])[cells % self.children]

    def vertex_count(self, mesh: CurvedMesh) -> int:
        inner = self.parts - 1
        sides = int(mesh.side_numbers.max()) + 1
        return len(mesh.vertices) + sides * inner + len(mesh.triangles) * inner * (inner - 1) // 2

    def vertex_numbers(self, mesh: CurvedMesh, cells: Array) -> Array:
        """(cell, 3): global vertex numbers, counting old vertices, then sides, then interiors."""
        triangles, children = np.divmod(cells, self.children)
        i, j = self.corners[children].transpose(2, 0, 1)
        weights = np.stack([self.parts - i - j, i, j])
        inner = self.parts - 1
        first_interior = len(mesh.vertices) + (mesh.side_numbers.max() + 1) * inner
        in_triangle = (i - 1) * inner - i * (i - 1) // 2 + j - 1
        numbers = first_interior + triangles[:, None] * (inner * (inner - 1) // 2) + in_triangle
        vertices = mesh.triangles[triangles].T[:, :, None]
        for side, (left, right) in enumerate(EDGE_ENDS):
            along = np.where(vertices[left] < vertices[right], weights[right], weights[left])
            first = len(mesh.vertices) + mesh.side_numbers[triangles, side, None] * inner
            numbers = np.where(weights[side] == 0, first + along - 1, numbers)
        for corner in range(3):
            numbers = np.where(weights[corner] == self.parts, vertices[corner], numbers)
        return numbers.astype(np.int64)
