"""The nulls of the poloidal field: the saddles and the extrema of Ψ outside the star."""

from dataclasses import dataclass

import numpy as np

from fempsr.equations import energy
from fempsr.meshing.curved import determinant, inverse
from fempsr.meshing.subdivision import Subdivision
from fempsr.meshing.tags import Boundary, Region
from fempsr.numerics.arrays import Array, radius_of
from fempsr.state.flux import Flux
from fempsr.state.state import State

_SAMPLES = np.unique(Subdivision(4).corners.reshape(-1, 2), axis=0) / 4 * 0.997 + 0.001
_BY_Y_POINT = 0.02
"""Within this part of the closed zone's width of the Y-point, the field may fade with no null."""


@dataclass(frozen=True)
class Null:
    """A ring on which the poloidal field vanishes, from `Solution.nulls`.

    Above the arcade inside a ring-shaped polar cap it is a point on the axis, with an `x` of 0.
    """

    x: float
    """The distance from the axis, in r_lc."""
    z: float
    """The height above the equator, in r_lc."""
    psi: float
    """The flux function Ψ there, in B_lc r_lc²."""
    kind: str
    """Either "saddle", where two field lines cross, or "maximum" or "minimum" of Ψ."""
    current: float
    """I(Ψ) there. Unless that is 0, the field is purely toroidal on the ring."""


def nulls_of(state: State) -> list[Null]:
    """Those of both hemispheres, from the north southward and then outward."""
    flux = state.flux.whole()
    points, bends = _off_equator(flux)
    if not state.is_whole:
        points, bends = map(np.concatenate, zip(_on_equator(flux), (points, bends), strict=True))
    values, triangles = flux.at(points)
    excess, zones = values[:, 0], flux.mesh.zones[triangles]
    here = energy.coefficients(
        state.spacetime, points[:, 0], points[:, 1], energy.turning_as(zones, excess)
    )
    # At a null the equation is K:∇∇ψ = −w f. It gives the elements' least certain derivative.
    (k_xx, k_xz, k_zz), (by_xx, by_xz) = here.packed[:3], bends.T
    by_zz = -(here.weight * state.zones.source(excess, zones) + k_xx * by_xx + 2 * k_xz * by_xz)
    is_saddle = by_xx * by_zz / k_zz <= by_xz**2
    kinds = np.where(is_saddle, "saddle", np.where(by_xx < 0, "maximum", "minimum"))
    psi = state.open_flux * (1 + excess)
    currents = state.open_flux * state.zones.strength(excess, zones)
    rows = state.spacetime.from_plane(points), psi, kinds, currents
    found = [
        Null(x, height, own, kind, current)
        for (x, z), own, kind, current in zip(*(each.tolist() for each in rows), strict=True)
        for height in {z, z if state.is_whole else -z}
    ]
    if state.is_whole:
        found += [Null(0.0, z, 0.0, "saddle", 0.0) for z in _on_axis(state, flux)]
    return sorted(found, key=lambda null: (-null.z, null.x))


def _on_axis(state: State, flux: Flux) -> list[float]:
    """The heights at which Ψ/x² changes its sign. It is continued from beside the axis."""
    sines, mesh, found = 0.04 * np.array([[1], [2]]), flux.mesh, []
    log_rho = np.log(mesh.star_radius) + np.linspace(0, np.log(min(30, 1 / mesh.star_radius)), 600)
    for sense in (1, -1):
        points = np.exp(log_rho)[:, None] * np.dstack([sines, sense * np.sqrt(1 - sines**2)])
        near, far = (1 + flux.at(points.reshape(-1, 2))[0][:, 0]).reshape(2, -1) / sines**2
        field = near + (near - far) / 3
        low = np.flatnonzero((field[:-1] > 0) != (field[1:] > 0))
        roots = log_rho[low] - field[low] * (np.diff(log_rho) / np.diff(field))[low]
        found += (sense * state.spacetime.radius(np.exp(roots))).tolist()
    return found


def _on_equator(flux: Flux) -> tuple[Array, Array]:
    """(null, 2) twice: the places, and there ∂ψ/∂x's derivatives by x and z."""
    mesh = flux.mesh
    ends = np.sort(mesh.vertices[mesh.tagged_vertices(Boundary.CLOSED_EQUATOR), 0])
    count = 6 * flux.degree * flux.subdivision.parts
    x = np.interp(np.arange(0, len(ends) - 1, 1 / count), np.arange(len(ends)), ends)
    x = x[mesh.y_point - x > _BY_Y_POINT * (mesh.y_point - mesh.star_radius)]
    # The elements' slope is a sawtooth, whose teeth are no nulls. So average it from node to node.
    # An average that is not centred would hide a null next to the star.
    reach = np.minimum(np.arange(len(x)), 3)
    left, right = (np.arange(len(x)) + np.outer([-1, 1], reach)).clip(max=len(x) - 1)
    values, slopes, _ = flux.at(np.c_[x, 0 * x])[0].T
    slopes[1:] = (values[right] - values[left])[1:] / (x[right] - x[left])[1:]
    before = np.flatnonzero((slopes[:-1] > 0) != (slopes[1:] > 0))
    bends = np.diff(slopes)[before] / np.diff(x[left] + x[right])[before] * 2
    roots, low, high = x[before], x[left[before]], x[right[before + 1]]
    for _ in range(8 * (len(before) > 0)):
        roots = (roots - flux.at(np.c_[roots, 0 * roots])[0][:, 1] / bends).clip(low, high)
    return np.c_[roots, 0 * roots], np.c_[bends, 0 * bends]


def _off_equator(flux: Flux) -> tuple[Array, Array]:
    """Likewise, by Newton's method from each cell in which the field turns far or fades."""
    mesh = flux.mesh
    inside = np.flatnonzero(mesh.regions != Region.WIND)
    points, areas, values = flux.in_triangles(inside, _SAMPLES)
    field = ((values[1] + 1j * values[2]) / points[:, 0]).reshape(-1, len(_SAMPLES))
    along = (field * field.mean(axis=1, keepdims=True).conj()).real
    cells = np.flatnonzero(along.min(axis=1) < 0.05 * along.max(axis=1))
    weakest = cells * len(_SAMPLES) + np.abs(field[cells]).argmin(axis=1)
    points, sizes = points[weakest], np.sqrt(np.abs(areas[weakest]))

    def is_clear(points: Array, sizes: Array) -> Array:
        """Of the equator, the axis, the star and the Y-point."""
        (x, z), width = points.T, mesh.y_point - mesh.star_radius
        is_inside = (radius_of(x, z) > mesh.star_radius) & (x < 1) & (x > 0.1 * sizes)
        is_inside &= (z > 0) | mesh.is_whole
        return is_inside & (radius_of(x - mesh.y_point, z - mesh.centre[1]) > _BY_Y_POINT * width)

    moved, bends = np.zeros(len(points)), np.zeros((len(points), 2, 2))
    for _ in range(12):
        kept = is_clear(points, sizes)
        points, sizes, moved, bends = points[kept], sizes[kept], moved[kept], bends[kept]
        if not len(points):
            break
        reach = 0.02 * sizes[:, None]
        around = points + reach * np.array([[[0, 0]], [[1, 0]], [[0, 1]]])
        here, *beside = flux.at(around.reshape(-1, 2))[0][:, 1:].reshape(around.shape)
        bends = np.stack([(each - here) / reach for each in beside], axis=-1)
        bends[determinant(bends) == 0] = np.eye(2)
        step = np.einsum("pab,pb->pa", inverse(bends), here)
        moved = radius_of(*step.T) / sizes
        points = points - step / np.maximum(2 * moved, 1)[:, None]
    # The field jumps slightly between cells, so a null on a side is never reached exactly.
    kept = (
        is_clear(points, sizes) & (moved < 0.02) & ((points[:, 1] > 0.25 * sizes) | mesh.is_whole)
    )
    points, sizes, bends = points[kept], sizes[kept], bends[kept]
    apart = np.linalg.norm(points[:, None] - points, axis=-1) > 0.2 * sizes
    first = ~np.tril(~apart, -1).any(axis=1)
    return points[first], bends[first, 0]
