"""One particle under the full Lorentz force and the Landau–Lifshitz drag.

The sheet is resolved: the fields that reverse across it go as tanh(z/h). It is so thin that
they are otherwise those just above it.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.integrate import DOP853

from fempsr.emission.accelerator import Accelerator
from fempsr.emission.meander import Meander
from fempsr.emission.orbits import integrate_orbits
from fempsr.emission.particle_data import ParticleData
from fempsr.emission.radiation import sheet_and_pulsar
from fempsr.errors import ConvergenceError, InputError, ModelWarning
from fempsr.model.pulsar import Pulsar
from fempsr.model.validation import number, require_known
from fempsr.numerics.arrays import Array
from fempsr.runtime.files import StrPath
from fempsr.solution.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CHARGES = {"positron": 1, "electron": -1}
_MOST_OSCILLATIONS = 30_000
_MOST_STEPS = 2_000_000
_OUTSIDE = (
    "the particle is out of the sheet at x = {:.4g}, where |z| is {:.3g} half-thicknesses. There "
    "it gyrates, which is slow to follow, and neither these fields nor the averaged orbit hold"
)
_TABLE_POINTS = 20_000


@dataclass(frozen=True, eq=False)
class Particle(ParticleData):
    """One particle's orbit, from `follow_particle`, as arrays with a row for each step."""

    def plot(self, out: StrPath | None = None) -> Figure:
        """Draw the orbit from above and from the side, and its Γ beside the averaged orbit's."""
        from fempsr.emission.pictures.particles import particles
        from fempsr.plotting.style import finished

        return finished(particles([self]), out)


def follow_particle(
    source: Solution | Accelerator,
    pulsar: Pulsar | StrPath | None = None,
    species: str = "positron",
    start: float | None = None,
    end: float | None = None,
    meander: Meander | None = None,
    height: float | None = None,
) -> Particle:
    """Follow one particle from x = `start` to x = `end`, setting out along its tangent.

    Args:
        source: A dissipative solution, or `Accelerator.from_fit(kappa)`.
        pulsar: Sets the strengths of the field and of the drag, as in `radiate`.
        species: "positron", by default from 1.4 to 3, or "electron", from 3 to 1.1.
        start: The distance from the axis at which it starts, in light-cylinder radii.
        end: The distance at which it ends.
        meander: The first Γ and the sheet's thickness. The default, `Meander(thickness=1000)`,
            is thick enough for a real pulsar's oscillations to be counted in hundreds.
        height: The first z, in half-thicknesses; by default, the amplitude of a pair that enters.
    """
    sheet, pulsar = sheet_and_pulsar("follow_particle", source, pulsar)
    require_known("species", species, _CHARGES)
    meander = Meander(thickness=1000) if meander is None else meander
    if not isinstance(meander, Meander) or meander.entry_gamma < 2:
        raise InputError(
            f"meander must be a Meander with entry_gamma of 2 or more, not {meander!r}"
        )
    charge, strength, gamma = _CHARGES[species], pulsar.gamma_potential, meander.entry_gamma
    usual = (1.4, 3.0) if charge > 0 else (3.0, 1.1)
    first, last = (
        number(name, default if given is None else given, 1.001, 1000)
        for name, given, default in zip(("start", "end"), (start, end), usual, strict=True)
    )
    if charge * (last - first) <= 0:
        raise InputError("positrons move outward and electrons inward: swap start and end")

    x, path = np.array([first]), np.sqrt(np.array([[first], [last]]) ** 2 - 1)
    restoring = sheet.restoring_field(path[0], np.array([charge > 0]))
    stiffness = gamma * meander.wavenumber(x, np.array(gamma), restoring, strength)
    z = np.sqrt(2 * meander.entry_action(x, strength) / stiffness)
    if height is not None:
        z = number("height", height, -10, 10) * meander.half_thickness(x, strength)
    action = stiffness * z**2 / 2
    entry = np.array([gamma]), action
    averaged = integrate_orbits(sheet, pulsar, path[0], path[1], meander, entry=entry)
    assert averaged.wavenumber is not None
    turns = abs(np.trapezoid(averaged.wavenumber[0], averaged.path[0])) / (2 * np.pi)
    if turns > _MOST_OSCILLATIONS:
        raise InputError(
            f"this orbit oscillates {turns:.0e} times, and the limit is {_MOST_OSCILLATIONS:.0e}: "
            "thicken the sheet, or shorten the orbit"
        )

    # The height is in half-thicknesses at x = 1, so that one absolute tolerance suits all.
    unit = float(meander.half_thickness(np.ones(()), strength))
    momentum = math.sqrt(gamma**2 - 1) / first * np.array([charge * path[0, 0], 1, 0])
    motion = _motion(sheet, pulsar, meander, charge, unit, 1.1 * max(first, last))
    state = np.r_[first, 0, z / unit, momentum, 0, 0]

    def in_thicknesses(now: Array) -> float:
        return float(abs(now[2]) * unit / meander.half_thickness(np.hypot(*now[:2]), strength))

    longest = 2 * abs(np.ptp(path)) + 1
    steps = _integrate(motion, state, lambda x: charge * (x - last), longest, in_thicknesses)
    position = steps[:, 1:4] * [1, 1, unit]
    return Particle(
        species, steps[:, 0], position, steps[:, 4:7], steps[:, 7], steps[:, 8], averaged
    )


def _motion(
    sheet: Accelerator, pulsar: Pulsar, meander: Meander, charge: int, unit: float, farthest: float
) -> Callable[[float, Array], list[float]]:
    """The right side for position, momentum, work and loss; in plain floats, which are faster."""
    assert sheet.above is not None
    spacing = math.sqrt(farthest**2 - 1) / _TABLE_POINTS
    path = spacing * np.arange(_TABLE_POINTS + 1).clip(min=0.5)
    less, more = sheet.above(path).T
    # E_x, B_r and B_φ, each times x or over it; then h.
    columns = np.c_[sheet.potential(path, 1) / path, (more - less) / (2 * path), -(more + less) / 2]
    thickness = meander.half_thickness(np.hypot(1, path), pulsar.gamma_potential) / unit
    columns = np.c_[columns, thickness]
    table = np.c_[columns[:-1], np.diff(columns, axis=0)].tolist()
    push = charge * pulsar.gamma_potential
    drag = pulsar.gamma_potential**3 / pulsar.gamma_rrl**4  # S² · 2r_e/3r_lc

    def motion(time: float, state: Array) -> list[float]:
        big_x, big_y, z, p_x, p_y, p_z, _, _ = state.tolist()
        x = math.hypot(big_x, big_y)
        place = min(math.sqrt(max(x * x - 1, 0)) / spacing, _TABLE_POINTS - 1e-6)
        row, part = table[int(place)], place % 1
        reversal = math.tanh(z / (row[3] + part * row[7]))
        b_z = -(row[0] + part * row[4])
        b_r, b_phi = (
            reversal * (row[1] + part * row[5]) / x,
            reversal * (row[2] + part * row[6]) / x,
        )
        b_x, b_y = (b_r * big_x - b_phi * big_y) / x, (b_r * big_y + b_phi * big_x) / x
        e_x, e_y, e_z = -b_z * big_x, -b_z * big_y, x * b_r
        gamma = math.sqrt(1 + p_x * p_x + p_y * p_y + p_z * p_z)
        v_x, v_y, v_z = p_x / gamma, p_y / gamma, p_z / gamma
        f_x, f_y = e_x + v_y * b_z - v_z * b_y, e_y + v_z * b_x - v_x * b_z
        f_z, along = e_z + v_x * b_y - v_y * b_x, v_x * e_x + v_y * e_y + v_z * e_z
        # F² − (v·E)², as a sum of squares: the plain difference has no digits left at large Γ.
        c_x, c_y, c_z = v_y * f_z - v_z * f_y, v_z * f_x - v_x * f_z, v_x * f_y - v_y * f_x
        loss = (
            gamma * gamma * (c_x * c_x + c_y * c_y + c_z * c_z) + f_x * f_x + f_y * f_y + f_z * f_z
        )
        r_x = drag * (f_y * b_z - f_z * b_y + along * e_x - loss * v_x)
        r_y = drag * (f_z * b_x - f_x * b_z + along * e_y - loss * v_y)
        r_z = drag * (f_x * b_y - f_y * b_x + along * e_z - loss * v_z)
        return [
            *(v_x, v_y, v_z / unit, push * f_x + r_x, push * f_y + r_y, push * f_z + r_z),
            *(push * along, -(v_x * r_x + v_y * r_y + v_z * r_z)),
        ]

    return motion


def _integrate(
    motion: Callable[[float, Array], list[float]],
    state: Array,
    past_end: Callable[[float], float],
    longest: float,
    in_thicknesses: Callable[[Array], float],
) -> Array:
    """(step, 9): the time and the state, until the particle passes its end."""
    solver = DOP853(motion, 0, state, longest, rtol=1e-9, atol=1e-9)
    steps, inside = [[0, *state]], True
    while solver.status == "running" and past_end(math.hypot(*solver.y[:2])) < 0:
        if len(steps) == _MOST_STEPS:
            raise ConvergenceError(
                f"the orbit took {_MOST_STEPS:,} steps to reach x = {math.hypot(*solver.y[:2]):.4g}"
                ": start it inside the sheet, thicken the sheet, or shorten the orbit"
            )
        if inside and (height := in_thicknesses(solver.y)) > 1:
            inside = False
            warnings.warn(
                _OUTSIDE.format(math.hypot(*solver.y[:2]), height), ModelWarning, stacklevel=3
            )
        solver.step()
        steps.append([solver.t, *solver.y])
    rows = np.array(steps)
    before, after = (past_end(float(np.hypot(*row[1:3]))) for row in rows[-2:])
    if after < 0:
        reached = np.hypot(*rows[-1, 1:3])
        raise ConvergenceError(f"the particle left its tangent, and got only to x = {reached:.4g}")
    rows[-1] += after / (after - before) * (rows[-2] - rows[-1])
    return rows
