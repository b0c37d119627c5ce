"""The mesh follows a user's functions, and the bars cover what remains."""

import numpy as np
import pytest
from support import solve, solved
from yardsticks import yardstick

import fempsr
from fempsr.diagnostics.quantities import DIAGNOSTICS
from fempsr.numerics.roughness import narrow_panels

POINT_STAR = 1.2407127


class Supply(fempsr.SheetCondition):
    def __init__(self, law):
        self.law = law

    def supply(self, depth, x):
        return self.law(depth, x)


def spot(theta):
    return np.sin(theta) ** 2 * (1 + 0.03 * np.exp(-(((theta - 0.9) / 0.02) ** 2)))


def table(theta):
    return np.interp(np.sin(theta) ** 2, [0, 0.15, 0.5, 0.8, 1], [0, 0.3, 0.45, 0.95, 1])


def needle(theta):
    return np.sin(theta) ** 2 * (1 + 0.2 * np.exp(-(((theta - 0.6) / 5e-4) ** 2)))


@pytest.mark.slow
@pytest.mark.parametrize("flux", [spot, table, needle])
def test_a_point_stars_open_flux_follows_from_its_dipole_moment(flux):
    theta, lines = np.linspace(0, np.pi / 2, 400_001), []
    exact = POINT_STAR * 1.5 * np.trapezoid(flux(theta) * np.sin(theta), theta)
    model = fempsr.Magnetosphere(star_radius=1e-4, surface_flux=flux, mirror=True)
    solution = solve(model, progress=lines.append)
    assert abs(solution.open_flux - exact) < solution.error["open_flux"] < 2e-5
    assert any("refining for surface_flux" in line for line in lines)


@pytest.mark.slow
def test_a_threshold_next_to_a_small_star():
    """The turn is that of an independent prototype with no rotation."""
    solution = solved(star_radius=1e-4, closed_current=lambda e: 5000 * np.maximum(e - 2565.228, 0))
    assert solution.largest_twist_angle == pytest.approx(29.9907, rel=2e-4)
    assert solution.open_flux == pytest.approx(
        POINT_STAR * 1.046917, abs=solution.error["open_flux"] + 4e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "inputs",
    [
        {"closed_current": lambda e: np.interp(e, [0, 1, 2, 9], [0, 1, 0.6, 3])},
        {"sheet": Supply(lambda d, x: 4 * (2 * d + 30 * np.maximum(d - 0.03, 0)))},
        {"sheet": Supply(lambda d, x: 12 * d * (1 + np.exp(-(((x - 2.5) / 0.05) ** 2))))},
    ],
    ids=["tabulated current", "kinked supply", "spot of supply"],
)
def test_the_bars_cover_a_rough_current_or_supply(inputs, request):
    usual, x = solved(**inputs), 1 + np.geomspace(0.01, 300, 300)
    name = request.node.callspec.id
    finer = yardstick(usual.model, 1.4e-5, name=name, E_r=lambda each: each.sheet(x).E_r)
    for name in DIAGNOSTICS:
        assert abs(usual.diagnostics[name] - finer.diagnostics[name]) <= usual.error[name]
    assert (usual.sheet_errors(x).E_r >= np.abs(usual.sheet(x).E_r - finer.E_r)).mean() > 0.95


@pytest.mark.parametrize(
    ("inputs", "said"),
    [
        (
            {"surface_flux": lambda t: np.sin(t) ** 2 * (1 + 0.01 * (t > 0.7))},
            r"surface_flux jumps near theta = 0\.7 ",
        ),
        (
            {"surface_flux": lambda t: np.sin(t) ** 2 * (1 + 1e-2 * np.sin(1e13 * t))},
            "surface_flux is noisy",
        ),
        ({"closed_current": lambda e: 1.0 * (e > 2)}, "closed_current jumps near an excess of 2,"),
        ({"sheet": Supply(lambda d, x: 12 * d * (1 + (x > 3)))}, "sheet.supply jumps near x = 3,"),
    ],
)
def test_what_no_mesh_resolves_is_named_with_its_place(inputs, said):
    with pytest.raises(fempsr.InputError, match=said):
        solve(fempsr.Magnetosphere(**inputs))


def test_a_kink_on_a_panels_edge_is_seen():
    middles, widths = narrow_panels(lambda t: np.abs(t - 0.5), 0, 1, 0.25, 5, lambda _: 1e-5)
    assert widths.min() < 1e-3
    assert middles[widths.argmin()] == pytest.approx(0.5, abs=1e-3)


@pytest.mark.slow
def test_cells_that_hold_the_error_are_refined():
    """A wide layer's error is nearly all at its tip."""
    lines, model = [], fempsr.Magnetosphere(y_point=0.7, star_radius=0.3, separatrix_width=0.5)
    solution = solve(model, 1.5e-4, progress=lines.append)
    assert any(
        "hold the error, most of it near x = 0.7" in line.replace("0.69", "0.7") for line in lines
    )
    assert solution.resolution.degree == 5
