"""Functions that are lopsided, narrow, tiny or short of digits."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from astropy import units as u
from support import quick, solve, solved

import fempsr
from fempsr.diagnostics.potential import potential_energies
from fempsr.diagnostics.twist_budget import free_energy
from fempsr.model.inputs import dipole


def test_a_southern_half_that_differs_is_solved():
    def flux(theta):
        return np.sin(theta) ** 2 * (1 + 0.5 * np.cos(theta))

    solution = solve(fempsr.Magnetosphere(y_point=0.8, surface_flux=flux), 0.05)
    solution.save("r")
    for copy in (solution, fempsr.load("r"), pickle.loads(pickle.dumps(solution))):
        assert not copy.model.is_mirrored
        # To first order, a quadrupole moves the dipole by a third of itself, in stellar radii.
        assert copy.y_point_height == pytest.approx(0.5 * 0.1 / 3, rel=0.05)
    assert fempsr.Magnetosphere(surface_flux=flux, mirror=True).is_mirrored
    assert replace(fempsr.Magnetosphere(surface_flux=flux), surface_flux=dipole).is_mirrored
    with pytest.raises(fempsr.InputError, match=r"sharp separatrix.*mirror=True"):
        fempsr.Magnetosphere(surface_flux=flux, separatrix_width=0.1)


@pytest.mark.parametrize(
    "others", [{}, {"mirror": True}, {"mirror": True, "separatrix_width": 0.1}], ids=str
)
@pytest.mark.parametrize("width", [0.04, 0.004])
def test_a_second_open_region_is_refused_on_half_the_star_too(width, others):
    def flux(theta):
        return np.sin(theta) ** 2 * (1 + 2 * np.exp(-(((theta - 0.2) / width) ** 2)))

    with pytest.raises(fempsr.InputError, match="second open region") as caught:
        fempsr.solve(fempsr.Magnetosphere(y_point=0.8, surface_flux=flux, **others))
    assert ("mirror=True" in str(caught.value)) == (not others)


@pytest.mark.parametrize(
    ("flux", "differs"),
    [
        (lambda t: np.sin(t) ** 2 * (1 + 2 * np.cos(t)), True),
        (lambda t: math.sin(t) ** 2 * (1 + 1e-3 * math.exp(-(((t - 0.8) / 0.002) ** 2))), True),
        (lambda t: np.sin(t) ** 2 * (1 + 0.5 * np.cos(t) ** 2), False),
        (lambda t: 1 - np.cos(t), False),
        (lambda t: np.sin(t) ** 2 * (1 + np.sqrt(np.cos(t))), False),
        (lambda t: np.interp(t, [0, 1, np.pi / 2], [0, 0.7, 1], right=0), False),
        (lambda t: np.interp(t, [0, 1, np.pi / 2], [0, 0.7, 1]), False),
        (lambda t: np.sin(t) ** 2 * (1 + np.cos(t) / 2) * (t < 3), True),
    ],
)
def test_only_a_whole_stars_flux_counts_as_lopsided(flux, differs):
    assert fempsr.Magnetosphere(surface_flux=flux).is_mirrored != differs


def spot(width):
    """There is one in each hemisphere."""
    return lambda t: (
        np.sin(t) ** 2 * (1 + 0.01 * np.exp(-(((np.minimum(t, np.pi - t) - 0.8) / width) ** 2)))
    )


@pytest.mark.parametrize("compactness", [0, 0.3])
def test_a_narrow_spot_has_the_energy_that_it_would_on_a_plane(compactness):
    """There ∫ |k| |Ψ_k|² dk/2π is the square of a Gaussian's height, whatever its width."""
    model = fempsr.Magnetosphere(star_radius=1e-3, compactness=compactness, surface_flux=spot(4e-4))
    gain = model.spacetime.dipole_gain(np.array(1e-3))
    exact = (0.01 * gain) ** 2 * np.sin(0.8) ** 3 * np.sqrt(1 - 2 * compactness) / 2e-9
    assert potential_energies(model)[1][1:].sum() == pytest.approx(exact, rel=2e-3)


@pytest.mark.slow
def test_a_narrow_spot_holds_no_free_energy():
    spotted = solve(fempsr.Magnetosphere(surface_flux=spot(0.002), star_radius=1e-3))
    # Even with the energy of rotation, which is about the cube of the star's radius.
    assert abs(free_energy(spotted.state, spotted.model)) < 1e-7
    # The spot's own energy, and its part in the dipole.
    expected = 1e9 * (1e-4 * np.sin(0.8) ** 3 / 2 + np.sqrt(np.pi) * 2e-5 * np.sin(0.8) ** 3)
    assert spotted.energy(0.1) == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("size", [0, 1e-9])
def test_a_shear_profile_of_next_to_nothing(size):
    def profile(theta):
        return size * np.sin(np.pi * (theta - 0.5).clip(0, 0.8) / 0.8) ** 4

    solve(fempsr.Magnetosphere(y_point=0.8, shear_profile=profile), 0.05).save("r")
    loaded = fempsr.load("r")
    assert loaded.open_flux == pytest.approx(quick().open_flux, abs=quick().error["open_flux"])
    assert loaded.model.shear_profile(0.9) == pytest.approx(size, rel=1e-6, abs=0)


@pytest.mark.slow
def test_a_current_in_single_precision():
    solution = solve(fempsr.Magnetosphere(closed_current=lambda e: np.float32(2 * np.tanh(e))))
    assert solution.open_flux == pytest.approx(1.384772, abs=solution.error["open_flux"])
    assert not solution.cautions()


class Rounded(fempsr.SheetCondition):
    def supply(self, depth, x):
        return np.float32(12 * depth)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rounded", "exact"),
    [
        ({"surface_flux": lambda t: np.float32(np.sin(t) ** 2)}, {}),
        ({"closed_current": lambda e: np.round(2 * e, 7)}, {"twist": 2}),
        ({"sheet": Rounded()}, {"kappa": 3}),
    ],
    ids=lambda inputs: "".join(inputs),
)
def test_any_function_may_be_rounded(rounded, exact):
    found = solve(fempsr.Magnetosphere(y_point=0.9, **rounded))
    assert found.open_flux == pytest.approx(solved(y_point=0.9, **exact).open_flux, rel=2e-6)


@pytest.mark.parametrize("angle", ["90 deg", "90°", "1.5707963268rad", 90 * u.deg, "5400 arcmin"])
def test_an_angle_may_have_a_unit(angle):
    model = fempsr.Magnetosphere(shear=angle, shear_start="0.5 rad", shear_end="45deg")
    assert (model.shear, model.shear_start, model.shear_end) == pytest.approx((90, 28.64789, 45))


def test_an_angle_may_have_no_other_unit():
    with pytest.raises(fempsr.InputError, match=r"shear must be.*angle, not '90 km'"):
        fempsr.Magnetosphere(shear="90 km")
