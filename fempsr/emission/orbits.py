"""The Lorentz factor along straight orbits in the sheet, with radiation reaction."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from fempsr.emission.accelerator import Accelerator
from fempsr.emission.meander import ACTION_DAMPING, Meander, mean_square_curvature
from fempsr.errors import ConvergenceError, InputError
from fempsr.model.pulsar import Pulsar
from fempsr.model.user_functions import Guarded
from fempsr.model.validation import number
from fempsr.numerics.arrays import Array, radius_of
from fempsr.runtime.hosting import TURN

CurvatureRadius = float | Callable[[Array, Array], Array] | Meander
"""In light-cylinder radii: a number, a function of arrays x and Γ, or the orbits' own."""

_KNEE = 0.02


@dataclass(frozen=True, eq=False)
class Orbits:
    """Orbits in the sheet, as arrays shaped (particle, sample), from where each particle enters."""

    path: Array
    """The distance s = √(x² − 1) along the tangent to the light cylinder, in r_lc."""
    gamma: Array
    """The Lorentz factor."""
    curvature_radius: Array
    """The radius of curvature R_c, in r_lc. For a meandering orbit it is ⟨1/R_c²⟩^(−1/2)."""
    radiated: Array
    """The energy radiated about each sample, in m_e c²."""
    amplitude: Array | None = None
    """The amplitude of a meandering orbit about the midplane, in r_lc; otherwise None."""
    wavenumber: Array | None = None
    """The wavenumber of a meandering orbit, in 1/r_lc; otherwise None."""
    half_thickness: Array | None = None
    """The sheet's half-thickness along a meandering orbit, in r_lc; otherwise None."""

    @property
    def x(self) -> Array:
        """The distance from the axis, in r_lc."""
        return np.hypot(1, self.path)


class _Places(NamedTuple):
    """Where the particles are, and all that they meet there whatever their Γ."""

    path: Array
    x: Array
    speed: Array
    """dl by the integration's clock."""
    gain: Array
    """dΓ/dl, but for the radiation."""
    restoring: Array
    """The field that pulls a meandering particle back to the midplane."""


def integrate_orbits(
    accelerator: Accelerator,
    pulsar: Pulsar,
    start: Array,
    end: Array,
    curvature_radius: CurvatureRadius,
    samples: int = 601,
    tolerance: float = 1e-6,
    entry: tuple[Array, Array] | None = None,
) -> Orbits:
    """Follow particles from s = `start` to s = `end`: positrons out, electrons in.

        dΓ/dl = (e B_lc r_lc/m_e c²) [E_x v_x/c − (Γ/Γ_rrl)⁴ (r_lc/R_c)²]

    along the distance l travelled. The paper prints the fourth power of R_c, by a slip. They start
    from rest; meandering ones as the pairs do, or with the Γ and the action of `entry`.
    """
    field, outward = accelerator.potential.derivative(), (end > start)[:, None]
    strength, cooling = pulsar.gamma_potential, pulsar.gamma_potential / pulsar.gamma_rrl**4
    first, last = np.arcsinh(start / _KNEE)[:, None], np.arcsinh(end / _KNEE)[:, None]
    pace = 3 * _KNEE * np.abs(last - first)
    meander = curvature_radius if isinstance(curvature_radius, Meander) else None
    if meander is None:
        radius_at, entry = _checked(curvature_radius), (np.ones_like(start), np.ones_like(start))
    elif entry is None:
        action = meander.entry_action(np.hypot(1, start), strength)
        entry = np.full_like(start, meander.entry_gamma), action
    entry_gamma, entry_action = (values[:, None] for values in entry)
    each = 2 if meander else 1  # Unknowns for a particle.

    # One clock from 0 to 1 serves all: slow at first, where Γ shoots up, then even in ln s.
    def places(clock: Array | float) -> _Places:
        stretched = first + (last - first) * clock**3
        path, speed = _KNEE * np.sinh(stretched), np.cosh(stretched) * pace * clock**2
        restoring = accelerator.restoring_field(path, outward) if meander else 0 * path
        x = radius_of(np.ones(()), path)
        return _Places(path, x, speed, strength * field(path), restoring)

    latest_places = lru_cache(1)(places)  # The stiff solver tries several Γ at each time.

    def bending(at: _Places, gamma: Array, action: Array) -> tuple[Array, Array]:
        """⟨1/R_c²⟩ and the wavenumber."""
        if meander is None:
            return radius_at(at.x, gamma) ** -2.0, 0 * at.x
        wavenumber = meander.wavenumber(at.x, gamma, at.restoring, strength)
        return mean_square_curvature(wavenumber, action, gamma), wavenumber

    def unpacked(unknowns: Array) -> tuple[Array, Array]:
        """They are each particle's gain in Γ, and, if it meanders, its fall in ln J."""
        gamma = np.maximum(entry_gamma + unknowns[::each], 1)
        return gamma, entry_action * (np.exp(-unknowns[1::2].clip(0, 600)) if meander else 1)

    def slope(clock: float, unknowns: Array) -> Array:
        at, (gamma, action) = latest_places(clock), unpacked(unknowns[:, None])
        power = cooling * (gamma * gamma) ** 2 * bending(at, gamma, action)[0]
        rates = at.gain - power, ACTION_DAMPING * power / gamma
        return np.concatenate([at.speed * rate for rate in rates[:each]], axis=1).ravel()

    clock = np.linspace(0, 1, samples)
    drop = float(np.abs(accelerator.potential(np.r_[start, end])).max())
    scales = np.tile([1e-3 * min(pulsar.gamma_rrl, strength * drop), 1][:each], len(start))
    # The particles are independent, so the stiff solver's Jacobian is a narrow band.
    with TURN:  # LSODA serves one problem at a time.
        found = solve_ivp(
            *(slope, (0, 1), np.zeros(each * len(start)), "LSODA", clock),
            **{"lband": each - 1, "uband": each - 1, "rtol": tolerance, "atol": tolerance * scales},
            max_step=6 / samples,
        )
    if not (found.success and np.isfinite(found.y).all()):
        raise ConvergenceError(f"the orbits could not be integrated: {found.message}")

    (gamma, action), at = unpacked(found.y), places(clock)
    curvature, wavenumber = bending(at, gamma, action)
    simpson = np.r_[1, np.resize([4, 2], samples - 2), 1] * clock[1] / 3
    radiated = cooling * gamma**4 * curvature * at.speed * simpson
    if meander is None:
        return Orbits(at.path, gamma, radius_at(at.x, gamma), radiated)
    # On the light cylinder nothing holds a particle, and both R_c and A are unbounded.
    wavenumber = wavenumber.clip(min=1e-30)
    radius = mean_square_curvature(wavenumber, action, gamma).clip(min=1e-200) ** -0.5
    amplitude = np.sqrt(2 * action / (gamma * wavenumber))
    half_thickness = meander.half_thickness(at.x, strength)
    return Orbits(at.path, gamma, radius, radiated, amplitude, wavenumber, half_thickness)


def _checked(curvature_radius: object) -> Callable[[Array, Array], Array]:
    if not callable(curvature_radius):
        constant = number("curvature_radius", curvature_radius, 1e-9)
        return lambda x, gamma: np.full(x.shape, constant)
    own = Guarded("curvature_radius", curvature_radius)

    def radius_at(x: Array, gamma: Array) -> Array:
        radius = own(x.ravel(), gamma.ravel()).reshape(x.shape)
        if not (radius > 0).all():
            raise InputError("curvature_radius(x, gamma) must be positive")
        return radius

    return radius_at
