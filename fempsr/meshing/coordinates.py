"""Coordinates that suit a star of any size.

In the conformal a = ln(r/r_*) and b = asinh(z/x), the equator and the star are the two axes. A
point in them is called a place.
"""

import numpy as np

from fempsr.numerics.arrays import Array


def point_at(star_radius: float, places: Array) -> Array:
    """From (..., 2) a and b to x and z."""
    x = star_radius * np.exp(places[..., 0]) / np.cosh(places[..., 1])
    return np.stack([x, x * np.sinh(places[..., 1])], axis=-1)


def place_at(star_radius: float, x: Array | float, z: Array | float) -> Array:
    """The reverse. Both are analytic, so that a complex step can differentiate them."""
    return np.stack([np.log((x * x + z * z) / star_radius**2) / 2, np.arcsinh(z / x)], axis=-1)


def point_by_place(points: Array) -> Array:
    """(point, 2, 2): the derivatives of x and z by a and b."""
    x, z = points.T
    return np.stack([points, np.c_[-z, x] * (x / np.hypot(x, z))[:, None]], axis=-1)


def foot_at(theta: float) -> Array:
    """The place on the star at this colatitude."""
    return np.array([0, -np.log(np.tan(theta / 2))])


def log_polar(star_radius: float, angle: Array, reach: Array) -> tuple[Array, Array]:
    """ln r and the latitude of the place that is `reach` from the origin, in that direction."""
    return np.log(star_radius) + reach * np.cos(angle), np.arctan(np.sinh(reach * np.sin(angle)))


def cartesian(log_radius: Array, latitude: Array) -> Array:
    return np.exp(log_radius)[..., None] * np.stack([np.cos(latitude), np.sin(latitude)], axis=-1)
