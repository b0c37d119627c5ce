"""Where E exceeds B outside the sheet, so that no force-free plasma can be there."""

from collections.abc import Callable

import numpy as np

from fempsr.equations import energy
from fempsr.field.fields import Fields
from fempsr.meshing.tags import Region
from fempsr.model.surface import SENSES
from fempsr.numerics.arrays import Array
from fempsr.state.state import State

FieldsAt = Callable[[Array, Array], Fields]
_NOTICEABLE = 1e-4
_CORNERS = np.array([[0, 0], [1, 0], [0, 1]])


def electric_cautions(state: State, fields: FieldsAt, errors: FieldsAt | None) -> list[str]:
    """One line if E exceeds B anywhere by more than their errors. Collective if spread."""
    if not _comes_close(state):
        return []
    along, height = np.meshgrid(np.geomspace(1e-4, 1e3, 500), np.r_[0, np.geomspace(1e-3, 3, 30)])
    above = [SENSES[each] * along * (height + 1e-9 * each) for each in state.hemispheres]
    along = np.tile(along, (len(above), 1))
    heights = state.sheet.height(1 + along) + np.concatenate(above)
    x, z = state.spacetime.from_plane(np.stack([1 + along, heights], axis=-1)).T
    found = fields(x, z)
    ratio = found.E_over_B
    if errors and (over := ratio > 1).any():
        # Far out E/B nears 1 in every model, so that the error alone can take it over.
        doubt = sum(_sizes(errors(x[over], z[over]))) / _sizes(found)[1][over]
        ratio[over] = np.where(ratio[over] > 1 + doubt, ratio[over], 1)
    return said_of(x, z, ratio)


def _sizes(of: Fields) -> tuple[Array, Array]:
    return np.hypot(of.E_x, of.E_z), np.sqrt(of.B_x**2 + of.B_z**2 + of.B_phi**2)


def said_of(x: Array, z: Array, e_over_b: Array) -> list[str]:
    if e_over_b.max() <= 1 + _NOTICEABLE:
        return []
    over, top = e_over_b > 1, e_over_b.argmax()
    height = (
        f"up to z = {z[over][np.abs(z[over]).argmax()]:.2g}" if z.any() else "just above the sheet"
    )
    return [
        f"E exceeds B by up to {100 * (e_over_b.max() - 1):.2g}% (at x = {x.flat[top]:.3g}), from "
        f"x = {x[over].min():.3g} to {x[over].max():.3g} and {height}: "
        "the force-free bulk fails there"
    ]


def _comes_close(state: State) -> bool:
    """A quick look at the elements. B² − E² goes as I² − (x² − 1) ∇Ψ·A∇Ψ/c."""
    flux = state.flux.whole()
    mesh = flux.mesh
    inside = np.abs(mesh.vertices)[mesh.triangles].max(axis=(1, 2)) < mesh.outer_radius / 6
    wind = np.flatnonzero((mesh.regions == Region.WIND) & inside)
    points, _, values = flux.in_triangles(wind, _CORNERS)
    x, z = points.T
    zones = mesh.zones[wind].repeat(flux.subdivision.children * len(_CORNERS))
    here = energy.coefficients(state.spacetime, x, z, zones)
    pressure = state.zones.pressure(values[0], zones)
    poloidal = -here.density(values[1:], np.zeros(())) / here.weight
    return bool((poloidal > pressure * (1 - 0.2 / x**2)).any())
