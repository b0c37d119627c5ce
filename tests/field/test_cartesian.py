"""The fields in three dimensions, their vector potential, and their units."""

import warnings

import numpy as np
import pytest
from astropy import units as u
from support import scattered, solved, twisted_star, vela

import fempsr


def points(count, nearest, farthest):
    x, z = scattered(count, nearest, farthest)
    phi = np.linspace(0, 20, count)
    return np.c_[x * np.cos(phi), x * np.sin(phi), z]


def test_the_vectors_are_those_of_the_plane_turned_about_the_axis():
    solution, where = twisted_star(), points(3000, 0.1, 50)
    found = solution.cartesian(where.reshape(100, 30, 3))
    assert (found.B.shape, found.charge_density.shape) == ((100, 30, 3), (100, 30))
    x = np.hypot(*where.T[:2])
    plane, outward = solution.fields(x, where[:, 2]), where * [1, 1, 0] / x[:, None]
    frame = np.stack([outward, np.cross([0, 0, 1], outward), 0 * outward + [0, 0, 1]], axis=1)
    for name in "BEJ":
        own = np.array([getattr(plane, f"{name}_{n}", 0 * x) for n in ("x", "phi", "z")]).T
        turned = np.einsum("pn,pni->pi", own, frame)
        assert getattr(found, name).reshape(-1, 3) == pytest.approx(turned, abs=1e-7, nan_ok=True)
    one = solution.cartesian(where[1])
    assert pytest.approx(found.B[0, 1], rel=1e-9) == one.B
    assert np.ndim(one.charge_density) == 0
    assert solution.cartesian(np.empty((0, 3))).B.shape == (0, 3)
    assert not solution.cartesian([0, 0, -1]).B[:2].any()


def test_a_point_gets_one_answer_alone_and_among_many():
    """Those on the light cylinder lie between two cells, whose slopes differ."""
    z = np.linspace(0.1, 3, 4000)
    alone = [solved(2).fields(1, each).B_z for each in z[::200]]
    assert solved(2).fields(1, z).B_z[::200] == pytest.approx(alone, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    "solution",
    [
        lambda: solved(2),
        lambda: solved(y_point=0.8, separatrix_width=0.05),
        lambda: solved(star_radius=0.02, shear=40),
        twisted_star,
        vela,
    ],
)
def test_the_curl_of_the_vector_potential_is_the_field(solution):
    """In the metric, a radial step is longer by 1/α, and so is a volume."""
    solution = solution()
    model, where = solution.model, points(3000, 1.001 * solution.model.star_radius, 100)

    def radially(vectors, at, power):
        r = np.linalg.norm(at, axis=1, keepdims=True)
        lapse = np.sqrt(1 - 2 * model.compactness * model.star_radius / r)
        return vectors + (lapse**power - 1) * (vectors * at).sum(
            axis=1, keepdims=True
        ) * at / r**2, lapse

    def covariant(at):
        return radially(solution.cartesian(at).vector_potential, at, -1)[0]

    step = 1e-6 * np.linalg.norm(where, axis=1, keepdims=True)
    slopes = [
        (covariant(where + step * e) - covariant(where - step * e)) / (2 * step) for e in np.eye(3)
    ]
    curl = sum(np.cross(e, slope) for e, slope in zip(np.eye(3), slopes, strict=True))
    curl, lapse = radially(curl, where, -1)
    field = solution.cartesian(where).B
    miss = np.linalg.norm(curl * lapse - field, axis=1) / np.linalg.norm(field, axis=1)
    assert np.percentile(miss, 90) < 1e-4
    assert np.percentile(miss, 99.8) < 3e-3


@pytest.mark.slow
@pytest.mark.parametrize("solution", [twisted_star, lambda: solved(star_radius=0.02, shear=40)])
def test_the_vector_potential_continues_smoothly_into_the_star(solution):
    solution, directions = solution(), points(300, 1, 1)
    star = solution.model.star_radius
    inner, surface, outer = (
        solution.cartesian(star * (1 + step) * directions).vector_potential
        for step in (-1e-5, 0, 1e-5)
    )
    jump = np.linalg.norm(outer - 2 * surface + inner, axis=1) / np.abs(outer - surface).max()
    assert np.percentile(jump, 90) < 2e-3
    assert jump.max() < 0.1  # B itself jumps at the separatrix.
    deep = solution.cartesian([[0, 0, 0], [0, 0, star / 2], [1e-9 * star, 0, 0]])
    assert np.isnan(deep.B).all()
    assert np.abs(deep.vector_potential[[0, 2]]).max() < 1e-8 * np.abs(surface).max()
    assert np.isfinite(deep.vector_potential).all()


def test_a_pulsar_gives_cgs():
    pulsar = fempsr.Pulsar(b_star="4e12G")
    found = vela().cartesian([[0, 0, 12], [60, 0, 0]] * u.km, pulsar)
    assert u.isclose(found.B[0, 2], 4e12 * u.G, rtol=1e-3)
    # Far from the mass, the charge is Goldreich and Julian's, and it corotates.
    far = vela().cartesian([0, 300, 0] * u.km, pulsar)
    spin, light = 2 * np.pi / 0.0893, 2.99792458e10
    charge = -spin * far.B[2].value / (2 * np.pi * light)
    assert far.charge_density.to_value("statC/cm3") == pytest.approx(charge, rel=0.03)
    assert far.J[0].to_value("statA/cm2") == pytest.approx(-charge * spin * 3e7, rel=0.03)
    assert far.E[1].value == pytest.approx(-spin * 3e7 / light * far.B[2].value, rel=0.03)
    assert u.isclose(far.vector_potential[0], far.B[2] * 300 * u.km, rtol=0.03)
    bare = vela().cartesian(["0km", 0, 12 * u.km])
    assert u.isclose(bare.B[2] * vela().scaled(pulsar).b_lc, found.B[0, 2])


def test_a_named_pulsar_has_units_only_with_a_solution():
    for name in ("b_star", "b_lc", "power_unit", "gamma_rrl"):
        with pytest.raises(fempsr.InputError, match=r"solution\.scaled"):
            getattr(fempsr.Pulsar.named("Vela"), name)
    with warnings.catch_warnings(action="error"):
        unit = vela().scaled("Vela").b_lc
        assert u.isclose(vela().cartesian([0, 0, 1], "Vela").B[2], vela().fields(0, 1).B_z * unit)
        assert fempsr.Pulsar(0.1, 1e12).b_lc > 0
        assert fempsr.radiate(vela(), fempsr.Pulsar.named("Vela")).spin_down > 0


@pytest.mark.parametrize(
    ("given", "cause"),
    [([1, 2], "last axis"), ([1, 2, 3] * u.km, "has no size"), ([1, 2, 3] * u.s, "has the unit s")],
)
def test_refusals(given, cause):
    with pytest.raises(fempsr.InputError, match=cause):
        solved(2).cartesian(given)
