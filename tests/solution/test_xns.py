"""Against a general-relativistic twisted magnetosphere from another code.

The values are those of the example NonRotMagTwistPol2 of XNS 4.0 (Bucciantini, Del Zanna, Pili and
others). Lengths are in stellar radii, and Ψ is in units of its value on the star's equator. XNS was
given the current and found the turn. fempsr must find each from the other.
"""

import numpy as np
import pytest
from numpy.polynomial.legendre import legval
from scipy.interpolate import CubicSpline
from support import table_of

import fempsr

COMPACTNESS, STRENGTH, REACH = 0.158307, 1.3856, 2.18996
EVEN_MULTIPOLES = (
    *(0.9373803, -0.1171872, 0.01605106, 0.005279835, -0.002468763, -0.0009627299),
    *(0.0007556079, 0.000288118, -0.0003111346, -0.0001155741, 0.0001394152),
)
ON_THE_EQUATOR = {1.1: 0.9529, 1.5: 0.8412, 2: 0.7479, 3.01: 0.5359, 4: 0.3758, 5.99: 0.2395}
"""Ψ by radius. The radii are rounded to 0.01, which is most of the difference that is allowed."""
STAR = 1e-3
"""XNS's star does not rotate, so this one is far inside its light cylinder."""


def surface_flux(theta):
    return np.sin(theta) ** 2 * legval(np.cos(theta), np.kron(EVEN_MULTIPOLES, [1, 0]))


@pytest.mark.slow
def test_given_the_current_it_finds_the_solution_of_xns_beyond_the_fold():
    model = fempsr.Magnetosphere(
        star_radius=STAR,
        compactness=COMPACTNESS,
        surface_flux=surface_flux,
        closed_current=fempsr.Bundle(STRENGTH, REACH),
    )
    lower, upper = fempsr.follow_branch(model, "bundle_strength", to=3).at(STRENGTH)
    assert lower.largest_twist_angle < 60
    assert upper.beyond_fold
    assert upper.largest_twist_angle == pytest.approx(132.7, abs=0.3)
    radii, expected = np.array(list(ON_THE_EQUATOR.items())).T
    psi = upper.fields(STAR * radii, 0).psi / upper.fields(STAR, 0).psi
    assert psi == pytest.approx(expected, rel=3e-3)


@pytest.mark.slow
def test_given_the_turn_it_finds_the_flux_and_the_current_of_xns():
    feet, turns = np.array([list(row.values()) for row in table_of("xns.csv")]).T
    turn = CubicSpline(np.radians(feet), turns)
    model = fempsr.Magnetosphere(
        star_radius=STAR,
        compactness=COMPACTNESS,
        surface_flux=surface_flux,
        shear_profile=lambda theta: turn(np.clip(theta, *turn.x[[0, -1]])),
    )
    solution = fempsr.solve(model)
    unit = solution.fields(STAR, 0).psi

    radii, expected = np.array(list(ON_THE_EQUATOR.items())).T
    inner, outer = (solution.fields(STAR * (radii + d), 0).psi / unit for d in (-0.005, 0.005))
    assert (outer * (1 - 1e-3) < expected).all()
    assert (expected < inner * (1 + 1e-3)).all()

    psi = np.linspace(0.5, 0.98, 25)
    current = solution.current(psi * unit) * STAR / unit
    assert current == pytest.approx(STRENGTH * (psi - 1 / REACH), abs=1e-3 * current.max())
    assert np.polyfit(psi, current, 1)[0] == pytest.approx(STRENGTH, rel=1e-3)
    assert solution.largest_twist_angle == pytest.approx(132.7, abs=0.1)
