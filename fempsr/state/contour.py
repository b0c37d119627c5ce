"""Follows a field line of the closed zone."""

import numpy as np

from fempsr.meshing.coordinates import cartesian, log_polar
from fempsr.numerics.arrays import Array
from fempsr.state.flux import Flux


def trace_line(flux: Flux, excess: Array | float, angles: Array) -> tuple[Array, Array]:
    """Where the lines at `excess` cross the rays `angles` of `log_polar`, and ∇ψ there.

    Newton's method, kept in a bracket. `flux` must be whole on this rank.
    """
    excess = np.broadcast_to(excess, angles.shape)
    low, high = np.zeros_like(angles), np.full_like(angles, 4 - np.log(flux.mesh.star_radius))
    # Start on the dipole's line, where a + 2 ln cosh b is constant.
    span = np.log(flux.mesh.y_point / flux.mesh.star_radius) - np.log1p(excess)
    cos, sin = np.cos(angles), np.sin(angles)
    reach = span.clip(min=0.05) / (cos + sin)
    for _ in range(4):
        reach -= (reach * cos + 2 * np.log(np.cosh(reach * sin)) - span.clip(min=0.05)) / (
            cos + 2 * sin * np.tanh(reach * sin) + 0.01
        )
    active = np.arange(len(angles))
    points, gradient = np.empty((2, len(angles), 2))
    cells: Array | None = None
    for _ in range(60 * (len(angles) > 0)):
        angle, now = angles[active], reach[active]
        log_radius, latitude = log_polar(flux.mesh.star_radius, angle, now)
        points[active] = cartesian(log_radius, latitude)
        x, z = points[active].T
        found, cells = flux.at(points[active] / np.maximum(1, x)[:, None], cells)
        value, d_x, d_z = found.T
        gradient[active] = found[:, 1:]
        # ln Ψ is nearly linear along a ray.
        psi = np.maximum(1 + value, 1e-9)
        miss = psi * np.log(psi / (1 + excess[active]))
        inside = (miss > 0) & (x < 1)
        low[active[inside]], high[active[~inside]] = now[inside], now[~inside]

        outward, poleward = x * d_x + z * d_z, (x * d_z - z * d_x) * np.cos(latitude)
        newton = now - miss / np.minimum(outward * np.cos(angle) + poleward * np.sin(angle), -1e-30)
        trusted = (x < 1) & (newton >= low[active]) & (newton <= high[active])
        reach[active] = np.where(trusted, newton, (low + high)[active] / 2)
        moved = np.abs(reach[active] - now)
        # The search for each point sets out from its last cell.
        active, cells = active[moved > 1e-8], cells[moved > 1e-8]
        if not len(active):
            break
    return points, gradient
