"""Passes values between the rank that owns an unknown and the ranks that hold ghosts of it."""

import numpy as np

from fempsr.numerics.arrays import Array
from fempsr.runtime.stack import dolfinx


class Exchange:
    """A rank's local unknowns are those that it owns, and then its ghosts."""

    def __init__(self, index_map: dolfinx.common.IndexMap) -> None:
        self.index_map, self.owned = index_map, index_map.size_local
        self.size = self.owned + index_map.num_ghosts
        self._alone = index_map.comm.size == 1
        self._single = None if self._alone else dolfinx.la.vector(index_map)

    def add_to_owners(self, columns: Array) -> Array:
        """The owned rows of `columns`, with other ranks' ghost rows added in. Collective."""
        if self._alone:
            return columns
        vector, values = self._buffer(columns)
        values[:] = columns
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return values[: self.owned].copy()

    def with_ghosts(self, columns: Array) -> Array:
        """Owned rows, followed by the ghost rows that other ranks own. Collective."""
        if self._alone:
            return columns
        vector, values = self._buffer(columns)
        values[: self.owned] = columns
        vector.scatter_forward()
        return values.copy()

    def _buffer(self, columns: Array) -> tuple[dolfinx.la.Vector, Array]:
        width = int(np.prod(columns.shape[1:]))
        vector = self._single if width == 1 else dolfinx.la.vector(self.index_map, width)
        assert vector is not None
        return vector, vector.array.reshape(self.size, *columns.shape[1:])
