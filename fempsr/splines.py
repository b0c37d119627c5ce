"""Splines on given breaks."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline, make_lsq_spline

from fempsr.arrays import Array


def greville(spline: BSpline) -> Array:
    """The point at which each coefficient of a spline acts."""
    return np.lib.stride_tricks.sliding_window_view(spline.t[1:-1], spline.k).mean(axis=1)


def interpolate(function: Callable[[Array], Array], breaks: Array, degree: int) -> BSpline:
    """The spline that matches `function` at its Greville points."""
    knots = np.pad(breaks, degree, mode="edge")
    sites = greville(BSpline(knots, np.zeros(len(knots) - degree - 1), degree))
    sites[[0, -1]] = breaks[[0, -1]]
    return make_interp_spline(sites, function(sites), degree, knots)


def fitted(places: Array, values: Array, breaks: Array, degree: int) -> BSpline:
    """The spline nearest to `values`, by least squares. Its ends are those of `places`."""
    knots = np.pad(np.r_[places[0], breaks[1:-1], places[-1]], degree, mode="edge")
    return make_lsq_spline(places, values, knots, degree)
