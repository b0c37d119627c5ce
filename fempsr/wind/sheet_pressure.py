"""How far the sheet's B_r falls short of its value far away, from the force on the sheet.

That shortfall is a part in x², and E_r is its derivative, so the elements' own slope is far too
rough for it. The work of lifting a stretch of the sheet is B² − E² there, and as a derivative of
the energy it is right to the square of the elements' error. It is the same on the sheet's two
sides, so where they differ their mean is taken.
"""

import numpy as np

from fempsr.equations import energy
from fempsr.equations.cells import Cells
from fempsr.meshing.element import lagrange
from fempsr.meshing.subdivision import Subdivision
from fempsr.meshing.tags import Region, Zone
from fempsr.numerics.arrays import Array
from fempsr.numerics.splines import basis_on
from fempsr.state.state import State

_NEAREST, _SPACING, _DEGREE = (0.15, 0.5), 0.3, 5
"""The lifts are B-splines in the logarithm of the distance from x = 1."""
_FEWEST_LIFTS = 7
_MORE = 3
"""The series has this many terms more than the elements' degree, if it starts near x = 1."""
_HIGHEST = 1.2
"""They fade out at this angle above the sheet."""


def shortfall_series(
    state: State,
    x: Array,
    weights: Array,
    slope: Array,
    free: Array,
    powers: Array,
    smooth_from: float,
    fewer: int,
) -> tuple[Array, Array]:
    """The first few `powers` of 1/x, and their coefficients in (I/Ψ_open)² − supply².

    `x` and `weights` are a quadrature rule along the sheet, and `slope` is ∂ψ/∂x there. The
    wind has the `free` powers, and the supply is smooth from x = `smooth_from` on. To see how
    well it has converged, take some `fewer` terms.
    """
    flux, mesh = state.flux, state.flux.mesh
    # A series converges the faster the farther out it starts, but needs a long stretch to fit.
    nearest = max(np.clip(mesh.outer_radius / 160, *_NEAREST), smooth_from - 1)
    first, last = np.log([nearest, 0.6 * mesh.outer_radius])
    # A short stretch gets narrower lifts, for there must be more of them than terms to fit.
    knots = np.arange(first, last, min(_SPACING, (last - first) / (_DEGREE + _FEWEST_LIFTS + 0.5)))
    count = len(knots) - _DEGREE - 1
    padded = basis_on(knots, _DEGREE)

    def lifts(distance: Array) -> Array:
        return padded(np.log(distance.clip(min=nearest)).clip(max=knots[-1]))[:, _DEGREE:-_DEGREE]

    wind = np.flatnonzero(mesh.regions == Region.WIND)
    wind = wind[mesh.vertices[mesh.triangles[wind], 0].max(axis=1) > 1 + nearest / 4]
    where = Subdivision(1).to_parent(wind, lagrange(flux.degree).points)
    nodes, excess = mesh.map(*where)[0], flux.inside(*where)[:, 0].reshape(len(wind), -1)
    flags = mesh.zones[wind], np.zeros(len(wind))
    shaped = nodes.reshape(len(wind), -1, 2)
    force = Cells(flux.degree, shaped, excess, *flags, state.zones, state.spacetime).force()
    senses = np.where(mesh.zones[wind] == Zone.SOUTH, -1, 1).repeat(excess.shape[1])
    offset, height = nodes[:, 0] - 1, nodes[:, 1] - state.sheet.height(nodes[:, 0])
    fading = (1 - (np.arctan2(height, offset) / _HIGHEST) ** 2).clip(min=0) ** 4
    work = (force[..., 1].ravel() * senses * fading) @ lifts(np.hypot(offset, height))
    work /= len(state.hemispheres)

    here = energy.coefficients(state.spacetime, x, state.sheet.height(x), Zone.NORTH)
    tests, tilt = lifts(x - 1).T * weights, state.sheet.slope(x)
    known = tests @ (here.squared(slope * np.array([1 + 0 * tilt, tilt]) / (1 + tilt**2)) / 2)
    # Elements of low degree cannot tell many powers apart.
    needed = round(flux.degree + _MORE - 2 * np.log(1 + nearest))
    powers = powers[: max(min(count - 3, needed, 3 * flux.degree - 4) - fewer, 2)]
    # The outer arc's condition is not exact, and adds the free modes that grow outward.
    terms = np.c_[
        (smooth_from / x[:, None]) ** powers, (x[:, None] / mesh.outer_radius) ** (free - 1)
    ]
    matrix = tests @ (terms * here.weight[:, None] / 2)
    series = np.linalg.lstsq(matrix, known - work)[0]
    return powers, series[: len(powers)] * smooth_from**powers
