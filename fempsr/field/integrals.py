"""A user's integral over the volume between the star and a sphere, on the solution's own cells."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fempsr.errors import InputError
from fempsr.field.fields import Fields, plane_fields
from fempsr.field.poloidal import PoloidalField
from fempsr.meshing.curved import determinant
from fempsr.meshing.tags import Region
from fempsr.meshing.within import Rule, beyond_sphere, rule_below
from fempsr.numerics.arrays import Array, batches
from fempsr.state.state import State

type Integrand = Callable[[Array, Array, Fields], Any]

ZONES = ("open", "closed")
_FINEST = 0.01
"""As in `rule_below`. The volume is then right to about 1e-8."""
_ROUND_OFF = 1e-7


def farthest_sphere(state: State) -> float:
    """The radius of the largest that the mesh holds."""
    mesh = state.flux.mesh
    return float(state.spacetime.radius(np.array(mesh.outer_radius - abs(mesh.centre[1]))))


def integral(
    field: PoloidalField, integrand: Integrand, radius: float, zone: str | None, finer: bool = False
) -> Array:
    """Over both hemispheres, with the proper volume. A `finer` rule shows this one's error."""
    state, spacetime, total = field.state, field.state.spacetime, np.zeros(())
    rules = _rules(field.gathered.state, float(spacetime.mapped(np.array(radius))), zone, finer)
    triangles, reference, weights = map(np.concatenate, zip(*rules, strict=True))
    for part in batches(len(weights)):
        points, jacobians = state.flux.mesh.map(triangles[part], reference[part])
        rho = np.hypot(*points.T)
        r = spacetime.radius(rho)
        ring = (
            2 * np.pi * points[:, 0] * (r / rho) ** 2 / (spacetime.lapse(r) * spacetime.stretch(r))
        )
        volumes = weights[part] * determinant(jacobians) * ring
        for own in [points] if state.is_whole else [points, points * [1, -1]]:
            x, z = spacetime.from_plane(own).T
            fields = Fields(*plane_fields(field, own)[0])
            total = total + _checked(integrand(x, z, fields), x, z) @ volumes
    return total


def _rules(state: State, edge: float, zone: str | None, finer: bool) -> Iterator[Rule]:
    flux, mesh, sphere = state.flux, state.flux.mesh, beyond_sphere(state.flux.mesh, edge)
    effort = flux.degree, _FINEST / (1 + finer), flux.subdivision.parts * (1 + finer)
    if zone is None:
        yield rule_below(mesh, sphere, np.arange(len(mesh.triangles)), *effort)
        return
    # No line of the mesh bounds an arcade, in which Ψ < 0, or a smeared closed zone.
    excess = flux.excess.reshape(len(mesh.triangles), -1)
    is_closed = mesh.regions == Region.CLOSED
    has_closed = excess.min(axis=1) < -1 - _ROUND_OFF
    if not state.is_sharp:
        has_closed |= (excess.max(axis=1) > _ROUND_OFF) & (mesh.regions == Region.INNER)
    is_mixed, sense = has_closed & ~is_closed, 1 if zone == "open" else -1

    def outside(*where: Array) -> Array:
        own = flux.inside(*where)[:, 0]
        return np.maximum(sphere(*where), sense * (-1 - own if state.is_sharp else own))

    is_own = is_closed if zone == "closed" else ~is_closed & ~is_mixed
    yield rule_below(mesh, sphere, np.flatnonzero(is_own), *effort)
    if is_mixed.any():
        yield rule_below(mesh, outside, np.flatnonzero(is_mixed), *effort)


def _checked(given: Any, x: Array, z: Array) -> Array:
    """(..., point)"""
    if isinstance(given, list | tuple):
        return np.array([_checked(each, x, z) for each in given])
    values = np.asarray(given)
    if (
        values.dtype.kind not in "fiub"
        or values.shape[-1:] not in ((), x.shape)
        or hasattr(given, "unit")
    ):
        raise InputError(
            "the integrand must give a real number with no unit for each point, along its last "
            f"axis, but for {len(x)} points it gave {type(given).__name__} of shape {values.shape}"
        )
    values = np.broadcast_to(values, (*values.shape[:-1], len(x)))
    if len(wrong := np.nonzero(~np.isfinite(values))[-1]):
        raise InputError(f"the integrand is not finite at x = {x[wrong[0]]:g}, z = {z[wrong[0]]:g}")
    return values
