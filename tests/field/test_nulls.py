"""The field's nulls, and the largest turn, which is read with their help."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import fsolve
from support import run, solve, solved, twisted_star

import fempsr
from fempsr.meshing.element import lagrange
from fempsr.model.twists import Twist
from fempsr.state.nulls import nulls_of


def octupole(share):
    return lambda theta: np.sin(theta) ** 2 * (1 + share * (5 * np.cos(theta) ** 2 - 1))


def test_a_dipole_has_no_null():
    for solution in (solved(2), twisted_star(), solved(y_point=0.8, separatrix_width=0.05)):
        assert solution.nulls() == []


def test_a_weak_twist_beside_an_octupoles_saddle_solves():
    """In a vacuum, Ψ = 1/r − a r_*²/r³ on the equator."""
    solution = solved(twist=0.01, surface_flux=octupole(0.5))
    (null,) = solution.nulls()
    assert (null.kind, null.z) == ("saddle", 0)
    assert null.x == pytest.approx(0.1 * np.sqrt(1.5), rel=0.01)
    assert null.psi == pytest.approx(solution.fields(null.x, 0).psi)


def test_saddles_off_the_equator_come_in_pairs():
    def vacuum(x, z):
        r = np.sqrt(x * x + z * z)
        cos = z / r
        return (1 - cos**2) * (1 / r + 0.3 * (21 * cos**4 - 14 * cos**2 + 1) / r**5)

    solution = solved(
        star_radius=0.01, surface_flux=lambda t: vacuum(np.sin(t), np.cos(t)), tolerance=1e-3
    )
    place = fsolve(
        lambda p: [vacuum(*p + 1e-20j * step).imag * 1e20 for step in np.eye(2)], [0.75, 0.85]
    )
    north, south = solution.nulls()
    assert (north.kind, north.current, south) == ("saddle", 0, replace(north, z=-north.z))
    assert [north.x, north.z] == pytest.approx(0.01 * place, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("height", [0, 0.12])
def test_a_hill_is_a_maximum_beside_a_saddle(height):
    state = solved(2, 1e-6).state
    flux = state.flux
    nodes = flux.subdivision.to_parent(np.arange(flux.cell_count), lagrange(flux.degree).points)
    x, z = flux.mesh.map(*nodes)[0].T
    hill = np.exp(-((x - 0.55) ** 2 + (z - height) ** 2) / 0.07**2).reshape(flux.excess.shape)
    raised = replace(state, flux=replace(flux, excess=flux.excess + hill), twist=Twist(20))
    upper = [null for null in nulls_of(raised) if null.z >= 0]
    (top,) = [null for null in upper if null.kind == "maximum"]
    assert (top.x, top.z) == pytest.approx((0.55, height), abs=0.02)


@pytest.mark.slow
def test_a_current_through_a_null_turns_lines_without_bound():
    with pytest.warns(fempsr.ModelWarning, match="through a null .* is infinite"):
        solution = solve(fempsr.Magnetosphere(twist=1, surface_flux=octupole(0.7)))
    assert (solution.largest_twist_angle, solution.error["largest_twist_angle"]) == (np.inf, 0)
    (null,) = solution.nulls()
    # Beside a saddle, each decade nearer adds the same turn.
    turns = solution.twist_angle(null.psi * (1 - np.array([1e-3, 1e-4, 1e-5])))
    assert turns[2] - turns[1] == pytest.approx(turns[1] - turns[0], rel=0.1)
    assert turns[2] - turns[1] > 3
    on_star = 10 * octupole(0.7)(np.radians(np.arange(15, 90)))
    assert np.isfinite(solution.twist_angle(on_star)).all()

    loop, under = solution.field_line([35, 85])
    assert octupole(0.7)(np.arctan2(loop.x[-1], loop.z[-1])) == pytest.approx(
        loop.psi / 10, rel=1e-5
    )
    assert loop.z[-1] > 0 > under.z[-1]
    assert loop.phi[0] - loop.phi[-1] == pytest.approx(loop.turn, rel=1e-4)
    assert under.phi[-1] - under.phi[0] == pytest.approx(under.turn, rel=1e-4)
    assert solution.field_line(through=under.points[3]).colatitude == pytest.approx(85, abs=1e-4)

    solution.save("r")
    assert fempsr.load("r").largest_twist_angle == np.inf
    assert json.loads(run("info", "r", "--json").stdout)["largest_twist_angle"] == "inf"
    assert "inf degrees" in run("info", "r").stdout
    # A null that only one of the solution and its check has leaves the error unknown.
    unsure = replace(solution, error=solution.error | {"largest_twist_angle": np.inf})
    unsure.save("unsure")
    assert fempsr.load("unsure").error["largest_twist_angle"] == np.inf
    assert "inf ± inf" in unsure._repr_html_()


def two_bands(theta):
    def band(start, end):
        return np.sin(np.pi * np.clip((np.degrees(theta) - start) / (end - start), 0, 1)) ** 2

    return 30 * band(30, 50) + 31 * band(55, 80)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("inputs", "turn"),
    [
        ({"star_radius": 0.02, "shear_profile": two_bands}, 31),
        ({"shear": 2, "shear_start": 88, "shear_end": 90}, 2),
    ],
    ids=["two bands", "by the equator"],
)
def test_the_largest_turn_is_found_wherever_it_lies(inputs, turn):
    solution = solved(**inputs)
    assert (
        abs(solution.largest_twist_angle - turn)
        < solution.error["largest_twist_angle"]
        < 1e-3 * turn
    )


@pytest.mark.slow
@pytest.mark.parametrize("mirror", [None, False])
def test_a_null_just_above_the_star_is_found(mirror):
    solution = solved(y_point=0.8, octupole=0.339, mirror=mirror)
    x = 0.1 * np.linspace(1, 1.1, 2001)
    (place,) = x[np.flatnonzero(np.diff(solution.fields(x, 0).B_z > 0))]
    (null,) = solution.nulls()
    assert np.hypot(null.x - place, null.z) < 2e-4 < place - 0.1 < 2e-3
