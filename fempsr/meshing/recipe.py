"""Where the mesh is fine. docs/meshes.md explains the choices."""

import numpy as np

from fempsr.meshing.curves import FAINT_GAP, FAR_INSIDE, FOOTPOINT, Branch, Curves
from fempsr.meshing.sizes import Feature, graded_features
from fempsr.model.resolution import Resolution
from fempsr.model.spacetime import FLAT, Spacetime
from fempsr.model.surface import SENSES
from fempsr.numerics.arrays import Array

WELL_INSIDE = 0.025
"""A Y-point this far from the light cylinder holds a free sheet firmly, however fine its spline."""


def common_features(
    resolution: Resolution,
    spacetime: Spacetime = FLAT,
    star_radius: float = 0.1,
    curves: Curves | None = None,
) -> list[Feature]:
    """The star, the light cylinder, where the sheet crosses that, and the sheet beyond."""
    h = resolution.cell_size
    # Each interval of the current's spline needs two nodes of its own on the light cylinder.
    along = min(h, 3.4 * resolution.degree / resolution.current_intervals)
    # The interval next to the axis has its nodes high up.
    top = max(2.5, min((resolution.current_intervals / 10.5) ** 2, resolution.outer_radius / 8))
    cylinder = np.r_[np.linspace(0.1, 2.5, int(12 / along)), np.geomspace(2.5, top, 12)[1:]]
    equator = np.geomspace(1, resolution.outer_radius, int(3 * np.log(resolution.outer_radius) / h))
    sheet = np.c_[equator, curves.sheet(equator) if curves else np.zeros_like(equator)]
    cylinder = sheet[0, 1] + np.outer(SENSES[: len(curves.branches) if curves else 1], cylinder)
    return [
        _star_feature(h, spacetime, np.array(star_radius)),
        Feature(np.c_[np.ones(cylinder.size), cylinder.ravel()], 0, 0.2 * along, 0.5 * h),
        Feature(sheet[:1], resolution.corner_size, 0, 0.6 * h),
        Feature(sheet, 0, 0.3 * h, 0.5 * h),
    ]


def _star_feature(h: float, spacetime: Spacetime, r: Array) -> Feature:
    """Cells go as the radius, but next to a compact star the solver's plane squeezes that."""
    rho = float(spacetime.mapped(r))
    squeeze = min(float(spacetime.lapse(r) * spacetime.stretch(r) * r) / rho, 1)
    return Feature(np.zeros((1, 2)), -0.45 * h * rho * (1 - squeeze), 0.45 * h, 0)


def sharp_features(
    resolution: Resolution, curves: Curves, speed: float, pressure: float
) -> list[Feature]:
    """A separatrix that the mesh fits, and its tip, which is as round as the closed lines' `speed`
    there is far from 1.

    The toroidal field's `pressure` outside it, I²/Ψ_open², is what rounds the tip. Without that it
    would be a wedge, in which (1 − v²)B² grows as the distance: the tip's radius is in proportion.
    Beside the poloidal field's, that pressure falls as the square of the speed.
    """
    h, branches = resolution.cell_size, curves.branches
    (y_point, height), foot = branches[0].points(np.array([0, FOOTPOINT]))
    inside = min(speed / FAR_INSIDE, 1)
    unit = y_point / speed * inside
    tip = min(1 - speed, (y_point - np.hypot(*foot)) / unit)
    # The shape at the tip decides Ψ_open, the more so the farther in the tip lies.
    tip_size = min(0.3 * tip, 0.015 * tip**0.75) * h
    # Smaller cells fold, the sooner the nearer the tip is to the star.
    least = 1e-3 if y_point > FAR_INSIDE else np.clip(1e-6 / tip**2, 1e-5, 1)
    tip_size *= float(np.clip(1.5 * pressure * inside**2 / (1 - speed**2), least, 1))
    if len(branches) > 1 and tip > WELL_INSIDE:  # The sheet's first interval is one cell at least.
        tip_size *= min(1, 350 * resolution.accuracy**0.5)
    # The farther the star is, the less of the curve's angle is left for the light cylinder.
    span = max(1, np.log(y_point / np.hypot(*foot)) / 3)
    along = np.linspace(0, FOOTPOINT, int(40 * span / h))
    # Toward the tip the light cylinder, where the closed field is singular, is close alongside.
    lowest = tip_size / 4
    heights = np.geomspace(lowest, 0.3, int(6 * np.log(0.3 / lowest)))
    on_curve, near_tip = (
        np.concatenate([branch.points(angles) for branch in branches])
        for angles in (along, np.r_[0, heights / span])
    )
    return [
        Feature(on_curve, 0, 0.25 * h, 0.5 * h),
        Feature(near_tip, unit * tip_size, 0.36 * h, 0.6 * h, centre=(y_point, height)),
        *(each for branch in branches[: 2 * (len(branches) > 1)] for each in _bend(branch, h)),
    ]


def _bend(branch: Branch, h: float) -> list[Feature]:
    """Where it turns outward beside a null on the axis, if that is sharper than its cells allow."""
    points = branch.points(np.linspace(0.2 * FOOTPOINT, FOOTPOINT, 120)) @ [1, 1j]
    steps = np.diff(points)
    radii = np.abs(steps[1:]) / np.abs(np.angle(steps[1:] / steps[:-1])).clip(min=1e-9)
    sharpest = (radii / np.abs(points[1:-1])).argmin()
    where, size = points[1 + sharpest], 0.4 * h * radii[sharpest]
    feature = Feature(np.array([[where.real, where.imag]]), size, 0, 0.35 * h)
    return [feature] * bool(size < 0.25 * h * abs(where))


def sheet_breaks(x: Array, h: float, onset: float = 0, corner_size: float = np.inf) -> Array:
    """For the spline of the sheet's height, among the `x` of its vertices. `h` is the cell size.

    They crowd toward the Y-point and the light cylinder, but not if those two are close together:
    the field there is then too faint to hold the sheet in place.
    """
    first, *others, last = np.sort(x)
    is_faint = 1 - first < FAINT_GAP
    breaks, shortest = [first], max(0.1 * h, 0.05) if is_faint else 0.07 * h**3
    on_cylinder = shortest / (1 + 5 * (1 - first))
    # A dissipative sheet bends within its onset, which the error estimate could not see in a spline
    # of longer intervals.
    if onset and not is_faint:
        on_cylinder = min(on_cylinder, max(shortest * onset, 3 * corner_size))
    # The bend at the Y-point leaves an error in proportion to the first interval.
    if 1 - first > WELL_INSIDE:
        shortest = min(shortest, 25 * corner_size) * min(first / FAR_INSIDE, 1)
    for each in others:
        start = breaks[-1]
        wanted = min(shortest + 0.5 * h * (start - first), on_cylinder + 0.5 * h * abs(start - 1))
        if start + wanted < each < last / 2:
            breaks.append(each)
    return np.r_[breaks, last]


def smeared_features(
    resolution: Resolution, y_point: float, width: float, layer: Array, thickness: Array
) -> list[Feature]:
    """A current layer through the points `layer`, where it is `thickness` across."""
    h = resolution.cell_size
    # Near the star the current is weak beside the field's own stress, and cells can be wider.
    slack = np.maximum(1, 0.6 / np.hypot(*layer.T))
    tip = Feature(np.array([[y_point, 0.0]]), 0.1 * h**2 * min(width, 0.3) ** 2, 0, 0.6 * h)
    return [tip, *graded_features(layer, 0.8 * h * thickness * slack, 0.7)]
