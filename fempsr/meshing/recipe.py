"""Where the mesh is fine. docs/meshes.md explains the choices."""

import numpy as np

from fempsr.meshing.curve import FOOTPOINT, SeparatrixCurve
from fempsr.meshing.sizes import Feature, graded_features
from fempsr.model.resolution import Resolution
from fempsr.model.spacetime import FLAT, Spacetime
from fempsr.numerics.arrays import Array


def common_features(
    resolution: Resolution, spacetime: Spacetime = FLAT, star_radius: float = 0.1
) -> list[Feature]:
    """The star, the light cylinder, its foot on the equator, and the equator beyond."""
    h = resolution.cell_size
    # Each interval of the current's spline needs two nodes of its own on the light cylinder.
    along = min(h, 3.4 * resolution.degree / resolution.current_intervals)
    # The interval next to the axis has its nodes high up.
    top = max(2.5, min((resolution.current_intervals / 10.5) ** 2, resolution.outer_radius / 8))
    cylinder = np.r_[np.linspace(0.1, 2.5, int(12 / along)), np.geomspace(2.5, top, 12)[1:]]
    equator = np.geomspace(1, resolution.outer_radius, int(3 * np.log(resolution.outer_radius) / h))
    return [
        _star_feature(h, spacetime, np.array(star_radius)),
        Feature(np.c_[np.ones_like(cylinder), cylinder], 0, 0.2 * along, 0.5 * h),
        Feature(np.array([[1.0, 0.0]]), resolution.corner_size, 0, 0.6 * h),
        Feature(np.c_[equator, np.zeros_like(equator)], 0, 0.3 * h, 0.5 * h),
    ]


def _star_feature(h: float, spacetime: Spacetime, r: Array) -> Feature:
    """Cells go as the radius, but next to a compact star the solver's plane squeezes that."""
    rho = float(spacetime.mapped(r))
    squeeze = min(float(spacetime.lapse(r) * spacetime.stretch(r) * r) / rho, 1)
    return Feature(np.zeros((1, 2)), -0.45 * h * rho * (1 - squeeze), 0.45 * h, 0)


def sharp_features(
    resolution: Resolution, curve: SeparatrixCurve, pressure: float = 1.0
) -> list[Feature]:
    """A separatrix that the mesh fits, and its tip, which is as round as it is far from x = 1.

    The toroidal field's `pressure` outside it, I²/Ψ_open², is what rounds the tip. Without that it
    would be a wedge, in which (1 − x²)B² grows as the distance: the tip's radius is in proportion.
    """
    h = resolution.cell_size
    tip = min(1 - curve.y_point, curve.y_point - curve.star_radius)
    # The shape at the tip decides Ψ_open, the more so the farther in the tip lies.
    tip_size = min(0.3 * tip, 0.015 * tip**0.75) * h
    tip_size *= float(np.clip(1.5 * pressure / (1 - curve.y_point**2), 1e-3, 1))
    # The farther the star is, the less of the curve's angle is left for the light cylinder.
    span = max(1, np.log(curve.y_point / curve.star_radius) / 3)
    along = curve.points(np.linspace(0, FOOTPOINT, int(40 * span / h)))
    # Toward the tip the light cylinder, where the closed field is singular, is close alongside.
    lowest = tip_size / 4
    heights = np.geomspace(lowest, 0.3, int(6 * np.log(0.3 / lowest)))
    near_tip = curve.points(np.r_[0, heights / span])
    return [
        Feature(along, 0, 0.25 * h, 0.5 * h),
        Feature(near_tip, tip_size, 0.36 * h, 0.6 * h, centre=curve.y_point),
    ]


def smeared_features(
    resolution: Resolution, y_point: float, width: float, layer: Array, thickness: Array
) -> list[Feature]:
    """A current layer through the points `layer`, where it is `thickness` across."""
    h = resolution.cell_size
    # Near the star the current is weak beside the field's own stress, and cells can be wider.
    slack = np.maximum(1, 0.6 / np.hypot(*layer.T))
    tip = Feature(np.array([[y_point, 0.0]]), 0.1 * h**2 * min(width, 0.3) ** 2, 0, 0.6 * h)
    return [tip, *graded_features(layer, 0.8 * h * thickness * slack, 0.7)]
