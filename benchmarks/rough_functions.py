"""Seeded functions with spots, kinks, tables and thresholds, as users bring them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

import fempsr

POINT_STAR = 1.2407127


@dataclass(frozen=True)
class Named:
    name: str
    function: Callable

    def __call__(self, argument):
        return self.function(argument)


@dataclass(frozen=True)
class Supply(fempsr.SheetCondition):
    name: str
    function: Callable

    def supply(self, depth, x):
        return self.function(depth, x)


def bump(at, centre, width):
    return np.exp(-(((at - centre) / width) ** 2))


def rough_flux(random: np.random.Generator) -> Named:
    centre, width = random.uniform(0.2, 1.3), 10 ** random.uniform(-2.7, -1)
    height, top = random.uniform(-0.1, 0.1), random.uniform(0.6, 0.95)
    count = random.integers(4, 30)
    places, values = (
        np.linspace(0, 1, count + 1),
        np.cumsum(np.r_[0, random.uniform(0.5, 1.5, count)]),
    )
    return [
        Named("flux spot", lambda t: np.sin(t) ** 2 * (1 + height * bump(t, centre, width))),
        Named("flux table", lambda t: np.interp(np.sin(t) ** 2, places, values / values[-1])),
        Named("flux kink", lambda t: np.minimum(np.sin(t) ** 2 / top, 1)),
    ][random.integers(3)]


def rough_current(random: np.random.Generator, star_radius: float) -> Named:
    """Each is well short of its branch's end."""
    deepest, size = 0.7 / star_radius, random.uniform(0.2, 1)
    line = np.expm1(np.log1p(deepest) * random.uniform(0.2, 0.8))
    values, width = np.r_[0, random.uniform(0.2, 1.2, 4)], 10 ** random.uniform(-1.7, -0.7)
    return [
        Named("threshold", lambda e: 0.3 * size * (1 + line) * np.maximum(e - line, 0)),
        Named(
            "current table", lambda e: np.interp(e, [0, 0.4, 1, 2, 4], values * [0, 0.4, 1, 2, 4])
        ),
        Named(
            "current spot",
            lambda e: 0.15 * size * e * (1 + line) * bump(np.log1p(e), np.log1p(line), width),
        ),
    ][random.integers(3)]


def rough_supply(random: np.random.Generator) -> Supply:
    kappa, gain = random.uniform(2, 8), random.uniform(0.2, 1)
    knee, centre = random.uniform(0.2, 0.7) / (5 * kappa), 10 ** random.uniform(0.1, 1.5)
    width, values = centre * 10 ** random.uniform(-1.7, -0.7), 1 + 0.3 * random.uniform(0, 1, 5)
    return [
        Supply("supply kink", lambda d, x: 4 * kappa * (d + 5 * gain * np.maximum(d - knee, 0))),
        Supply(
            "supply spot", lambda d, x: 4 * kappa * d * (1 + 0.3 * gain * bump(x, centre, width))
        ),
        Supply(
            "supply table", lambda d, x: 4 * kappa * d * np.interp(x, [1, 1.5, 2, 4, 8], values)
        ),
    ][random.integers(3)]


def roughened(model: fempsr.Magnetosphere, random: np.random.Generator) -> fempsr.Magnetosphere:
    """A sharp model like `model`, with one rough function."""
    model = replace(
        model,
        separatrix_width=0,
        y_point=max(model.y_point, 0.8),
        star_radius=min(model.star_radius, 0.1),
    )
    match random.integers(4):
        case 0:
            return fempsr.Magnetosphere(
                star_radius=1e-4, surface_flux=rough_flux(random), mirror=True
            )
        case 1:
            return replace(model, surface_flux=rough_flux(random), mirror=True)
        case 2:
            return replace(model, twist=0, closed_current=rough_current(random, model.star_radius))
    return replace(model, kappa=np.inf, sheet=rough_supply(random))


def exact_open_flux(model: fempsr.Magnetosphere) -> float | None:
    """Round a point star it follows from the dipole moment alone."""
    if replace(
        model, surface_flux=fempsr.Magnetosphere().surface_flux, mirror=None
    ) != fempsr.Magnetosphere(star_radius=1e-4):
        return None
    theta = np.linspace(0, np.pi / 2, 400_001)
    return POINT_STAR * 1.5 * np.trapezoid(model.surface_flux(theta) * np.sin(theta), theta)
