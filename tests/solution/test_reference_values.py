"""Against an independent prototype, and against published values."""

import numpy as np
import pytest
from support import slow_after, solved, table_of

from fempsr.diagnostics.quantities import DIAGNOSTICS
from fempsr.model.inputs import PARAMETERS

ROWS = table_of("prototype.csv")


@pytest.mark.parametrize(
    "row", slow_after(1, ROWS), ids=lambda row: "-".join(f"{row[k]:g}" for k in PARAMETERS)
)
def test_prototype(row):
    solution = solved(**{name: row[name] for name in PARAMETERS})
    assert solution.converged
    assert solution.open_flux == pytest.approx(row["open_flux"], rel=row["tolerance"])
    for name in DIAGNOSTICS[1:]:
        assert abs(getattr(solution, name) - row[name]) <= 2 * row["tolerance"] * row[name] + 2e-5
    x = np.array([1.05, 1.2, 2, 5])
    expected = [row[f"x2_Br_at_{each:g}"] for each in x]
    assert x**2 * solution.fields(x, 0).B_x == pytest.approx(expected, rel=0.02)


def test_separatrix_meets_the_equator_at_right_angles_inside_the_light_cylinder():
    """Uzdensky 2003"""
    assert solved(y_point=0.9).y_point_angle == pytest.approx(90, abs=0.5)


def test_separatrix_ends_in_a_wedge_on_the_light_cylinder():
    """Gruzinov 2005"""
    assert solved().y_point_angle == pytest.approx(77.3, abs=0.5)
    x, z = solved().separatrix(2000)
    low = (z > 1e-3) & (z < 4e-3)
    assert np.degrees(np.arctan2(z[low], 1 - x[low])) == pytest.approx(77.3, abs=0.5)


@pytest.mark.slow
def test_smeared_solutions_tend_to_the_sharp_one():
    widths = np.array([0.025, 0.05, 0.1, 0.2])
    smeared = [solved(y_point=0.8, separatrix_width=w, tolerance=2e-4).open_flux for w in widths]
    # The layer's tail, width³/d², meets the open field, d², at a distance d = width^¾.
    powers = np.vander(widths**0.75, increasing=True)
    limit = np.linalg.solve(powers, smeared)[0]
    assert limit == pytest.approx(solved(y_point=0.8).open_flux, rel=0.003)
