"""The sheet's profiles, the far field, and the errors that are claimed for them."""

import numpy as np
import pytest
from support import scattered, solved
from yardsticks import yardstick

from fempsr.equations.current import Current
from fempsr.field.fields import FIELD_NAMES
from fempsr.wind import sheet_line
from fempsr.wind.wind_modes import free_modes

ALONG = 1 + np.geomspace(0.01, 99, 300)
KAPPAS = pytest.mark.parametrize("kappa", [2, 20, np.inf])


def tight(kappa):
    return solved(kappa, tolerance=1e-5)


@pytest.mark.slow
@KAPPAS
def test_the_sheets_fields_are_right_from_the_y_point_to_far_away(kappa):
    usual, reference = solved(kappa), tight(kappa)
    for name in ("B_r", "E_r"):
        expected = getattr(reference.sheet(ALONG), name)
        assert getattr(usual.sheet(ALONG), name) == pytest.approx(expected, rel=0.01, abs=0)
    near = np.linspace(1.001, 1.01, 40)
    assert usual.sheet(near).B_r == pytest.approx(reference.sheet(near).B_r, abs=1e-3)
    everywhere = usual.sheet(1 + np.geomspace(1e-12, 1e6, 500))
    assert (everywhere.B_r > 0).all()
    assert (everywhere.E_r >= 0).all()


@pytest.mark.slow
def test_the_fits_agree_with_the_elements_where_those_suffice():
    """At κ = 2 a fine mesh resolves E_r unaided, well inside its outer radius."""
    state, x = tight(2).state, np.geomspace(1.01, 25, 100)
    _, d_x, d_z = state.open_flux * state.flux.at(np.c_[x, 0 * x])[0].T
    assert solved(2).sheet(x).E_r == pytest.approx(-d_x, rel=0.005)
    assert solved(2).sheet(x).B_r == pytest.approx(-d_z / x, rel=0.001)
    x, z = np.abs(scattered(500, 10, 40))
    _, d_x, d_z = state.open_flux * state.flux.at(np.c_[x, z])[0].T
    found = solved(2).fields(x, z)
    miss = np.hypot(x * found.B_x + d_z, x * found.B_z - d_x) / np.hypot(d_x, d_z)
    assert np.percentile(miss, 95) < 3e-4


def test_the_free_modes_of_michels_monopole():
    """They are Gegenbauer polynomials of odd degree n, with λ(λ − 1) = n(n + 5)."""
    powers = free_modes(Current.michel(0), None, 1).powers
    assert powers == pytest.approx([3, 0.5 + np.sqrt(24.25)], abs=1e-4)


@pytest.mark.slow
def test_the_far_wind_has_its_free_mode():
    """From a prototype's elements with the outer radius at 2000, and its fit to them."""
    x, expected = np.array([100, 300, 1e4]), np.array([0.7575, 0.787, 0.842])
    found, errors = x**3 * solved(1).sheet(x).E_r, x**3 * solved(1).sheet_errors(x).E_r
    assert (
        np.abs(found - expected) < np.minimum(errors + 1e-3, [0.005, 0.005, 0.01] * expected)
    ).all()
    assert errors[-1] < 0.04 * found[-1]


@pytest.mark.slow
@pytest.mark.parametrize("kappa", [0, 0.25])
def test_the_sheets_e_r_with_primaries_is_the_slope_of_a_finer_solves_flux(kappa):
    """At κ = 0 the sheet takes lines from beyond the current's peak, which bends its supply."""
    usual, x = solved(kappa, primaries=True), np.geomspace(1.05, 30, 60)

    def slope(solution):
        state = solution.state
        behind, ahead = (state.flux.at(np.c_[x * f, 0 * x])[0][:, 0] for f in (0.998, 1.002))
        return state.open_flux * (behind - ahead) / (0.004 * x)

    expected = yardstick(usual.model, 1e-5, slope=slope).slope
    assert usual.sheet(x).E_r == pytest.approx(expected, rel=0.01)


def test_the_sheets_series_can_be_fitted_to_a_short_stretch(monkeypatch):
    """As where the supply's last bend lies far out."""
    solution, x = solved(2), np.array([30.0, 100, 1000])
    parts = solution.state, solution.model.sheet_condition, 0
    expected = sheet_line.SheetLine(*parts).at(x).depth_slope
    monkeypatch.setattr(
        sheet_line, "_smooth_from", lambda *_: solution.resolution.outer_radius / 9.3
    )
    assert sheet_line.SheetLine(*parts).at(x).depth_slope == pytest.approx(expected, rel=0.05)


def test_the_power_laws():
    far, solution = np.array([1e3, 1e5]), solved(8)
    sheet = solution.sheet(far)
    assert far**2 * sheet.B_r == pytest.approx(4 * 8 * solution.ecs_flux, rel=1e-5)
    assert np.diff(np.log(sheet.E_r)) / np.log(100) == pytest.approx(-3, abs=1e-3)
    assert sheet.dissipated[1] == pytest.approx(solution.dissipated_fraction * solution.spin_down)
    # Gruzinov (2005): the open field vanishes as the distance to the power 1.4.
    near = solved().sheet([1.002, 1.004]).B_r
    assert np.log2(near[1] / near[0]) == pytest.approx(1.4, abs=0.05)


@pytest.mark.slow
@KAPPAS
def test_the_poloidal_field_is_right_and_b_exceeds_e(kappa):
    points = scattered(4000, 0.1, 100)
    usual, reference = solved(kappa).fields(*points), tight(kappa).fields(*points)
    miss = np.hypot(usual.B_x - reference.B_x, usual.B_z - reference.B_z)
    assert np.percentile(miss / np.hypot(reference.B_x, reference.B_z), 99) < 1e-3
    radius = np.geomspace(1, 1e6, 150)[:, None]
    theta = np.r_[np.geomspace(1e-6, 1.5, 90), np.pi / 2 - np.geomspace(1e-9, 0.07, 30)]
    assert solved(kappa).fields(radius * np.sin(theta), radius * np.cos(theta)).E_over_B.max() < 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("inputs", "tolerance"),
    [
        ({"kappa": 2}, 1e-5),
        ({"kappa": 20}, 1e-5),
        ({"y_point": 0.9, "star_radius": 0.01, "compactness": 0.25, "twist": 3}, 2e-6),
        ({"kappa": 10, "y_point": 0.7, "separatrix_width": 0.2}, 3e-5),
    ],
    ids=str,
)
def test_errors_cover_the_fields_and_the_sheet(inputs, tolerance):
    usual, points = solved(**inputs), scattered(1500, 0.15, 100)

    def rows(found, names=FIELD_NAMES):
        return np.array([getattr(found, name) for name in names])

    readings = {
        "in_the_bulk": lambda each: rows(each.fields(*points)),
        "on_the_sheet": lambda each: rows(each.sheet(), ("B_r", "E_r", "dissipated")),
    }
    errors = (
        rows(usual.field_errors(*points)),
        rows(usual.sheet_errors(), ("B_r", "E_r", "dissipated")),
    )
    reference = yardstick(usual.model, tolerance, **readings)
    for claimed, (name, read) in zip(errors, readings.items(), strict=True):
        distance = np.abs(read(usual) - getattr(reference, name))
        assert (claimed >= distance).mean() >= 0.99
        assert np.median(claimed[distance > 0] / distance[distance > 0]) < 50


@pytest.mark.slow
def test_errors_cover_what_converges_most_slowly_at_a_tight_tolerance():
    tight, theta, x = solved(4, 1e-5), np.linspace(0.02, 0.5, 25), np.geomspace(20, 1000, 12)
    up_the_axis = 8 * np.sin(theta), 8 * np.cos(theta)
    reference = yardstick(
        tight.model,
        7e-7,
        B_phi=lambda each: each.fields(*up_the_axis).B_phi,
        E_r=lambda each: each.sheet(x).E_r,
    )
    distance = np.abs(tight.fields(*up_the_axis).B_phi - reference.B_phi)
    assert (tight.field_errors(*up_the_axis).B_phi >= distance).all()
    assert (tight.sheet_errors(x).E_r >= np.abs(tight.sheet(x).E_r - reference.E_r)).all()


def test_errors_are_shaped_as_what_they_describe():
    solution = solved(2)
    assert solution.field_errors(np.ones((3, 1)), np.ones(4)).B_x.shape == (3, 4)
    assert np.isnan(solution.field_errors(0, 0.05).B_z)
    assert solution.field_errors([], []).psi.shape == solution.sheet_errors([]).E_r.shape == (0,)
    assert np.shape(solution.sheet_errors(2).E_r) == ()
    awkward = solution.field_errors([0, 0, 1, 1, 1e4, 0.1], [0.1, 1e3, 0, 500, 3e3, 0])
    assert all(np.isfinite(values).all() for values in vars(awkward).values())
    # At the Y-point itself no value can be trusted.
    assert solution.field_errors(1, 0).charge_density > abs(solution.fields(1, 0).charge_density)


@pytest.mark.parametrize("kappa", [np.inf, 2])
def test_the_far_field_meets_the_sheets(kappa):
    x = np.array([15, 40, 300])
    above = solved(kappa).fields(x, 1e-6 * x)
    assert above.B_x == pytest.approx(solved(kappa).sheet(x).B_r, rel=1e-5)
