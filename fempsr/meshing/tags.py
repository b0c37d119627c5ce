"""The named lines and regions of the mesh. The values are gmsh's physical tags."""

from enum import IntEnum


class Boundary(IntEnum):
    AXIS = 1
    STAR = 2
    CLOSED_EQUATOR = 3
    OPEN_EQUATOR = 4
    CURRENT_SHEET = 5
    OUTER_ARC = 6
    LIGHT_CYLINDER = 7
    SEPARATRIX = 8


class Region(IntEnum):
    CLOSED = 11
    """The closed zone, where the mesh fits the separatrix."""
    INNER = 12
    """The rest of x < 1."""
    WIND = 13
    """x > 1."""


class Zone(IntEnum):
    """Each has an I(Ψ) of its own. A smeared separatrix's closed lines count as open."""

    CLOSED = 0
    NORTH = 1
    SOUTH = 2


SHEET = (Boundary.OPEN_EQUATOR, Boundary.CURRENT_SHEET)
"""The current sheet, from the Y-point to the light cylinder and from there outward."""
