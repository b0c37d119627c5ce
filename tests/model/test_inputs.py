"""Inputs are declared once, and a star is described once."""

import warnings
from dataclasses import asdict, replace

import numpy as np
import pytest
from astropy.table import QTable
from support import ROOT, refusal, solved, vela

import fempsr
from fempsr import Magnetosphere, Pulsar
from fempsr.cli.main import cli
from fempsr.model import catalogue
from fempsr.model.inputs import INPUTS
from fempsr.model.user_functions import Guarded
from fempsr.readers.formatting import inputs_line


def twelve_km():
    return solved(8, period="89.3ms", radius="12km")


@pytest.mark.slow
def test_the_printed_inputs_can_be_typed_back():
    solution = solved(period="7.5s", radius="12km", mass=1.4, shear=90)
    typed = dict(each.split(" = ") for each in inputs_line(solution.summary()).split(", "))
    assert (typed["radius"], typed["mass"]) == ("12 km", "1.4 suns")
    assert fempsr.Magnetosphere(**typed) == solution.model


def test_every_input_is_an_option_and_is_saved():
    for command in ("solve", "sweep", "mesh"):
        assert set(INPUTS) <= {option.name for option in cli.commands[command].params}
    assert set(INPUTS) <= set(twelve_km().summary())
    named = [p for p in (ROOT / "fempsr").rglob("*.py") if "shear_end" in p.read_text()]
    assert len(named) <= 3


def test_what_a_pulsar_leaves_out_comes_from_the_solution():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for pulsar in (Pulsar("89.3ms", "6.8e12G"), Pulsar(b_star=6.8e12)):
            power = fempsr.radiate(twelve_km(), pulsar).spin_down.value
            assert power == pytest.approx(3.001e37, rel=1e-3)
        twelve_km().export("e", shape=(4, 5), pulsar="vela")
    assert QTable.read("e/sheet.ecsv").meta["pulsar"]["radius"] == 12e5
    with pytest.raises(fempsr.InputError, match="needs a period"):
        fempsr.radiate(solved(8), Pulsar(b_star=1e12))


def test_a_radius_in_the_wrong_unit_is_refused_everywhere(saved_kappa2):
    star = ("--period", "33ms", "--b-star", "7.6e12G", "--radius", 12)
    assert "write 12km" in refusal("spectrum", saved_kappa2, *star)
    with pytest.raises(fempsr.InputError, match="write 12km"):
        Pulsar.named("crab", radius=12)


def test_replace_derives_again_what_was_derived():
    real = replace(Magnetosphere(8), period="89ms")
    assert real == Magnetosphere(8, period="89ms") == Magnetosphere(**asdict(real))
    changed = replace(replace(real, mass=1.4), period="33ms", radius="12km")
    assert changed == Magnetosphere(8, period="33ms", radius="12km", mass=1.4)
    for model, change in ((Magnetosphere(star_radius=0.2), "period"), (real, "star_radius")):
        with pytest.raises(fempsr.InputError, match="contradicts"):
            replace(model, **{change: 0.1})

    assert replace(Pulsar.named("vela"), radius="12km") == Pulsar.named("vela", "12km")
    by_slowing = replace(Pulsar(0.1, period_derivative=1e-13), period=0.2, mass=1.4)
    assert by_slowing == Pulsar(0.2, period_derivative=1e-13, mass=1.4)
    assert replace(Pulsar.named("vela"), b_star=1e12).source == "b_star"
    assert twelve_km().scaled(replace(Pulsar(0.0893, 1e12), b_star=2e12)).radius.value == 12e5


def test_the_catalogues_power_is_corrected_for_proper_motion():
    pulsar = Pulsar.named("J0437-4715")
    assert pulsar.period.value == pytest.approx(1 / 173.6879458, rel=1e-9)
    found = fempsr.radiate(solved(8), pulsar).summary()
    assert found["spin_down"] == pytest.approx(2.8892e33, rel=1e-4)
    assert found["scaling"].endswith(", corrected for proper motion")
    (negative,) = (e for e in catalogue.entries() if (e.corrected_spin_down or 0) < 0)
    assert negative.intrinsic_spin_down == negative.spin_down
    assert "not corrected" in Pulsar.named(negative.name).summary()["scaling"]


def in_place(depth):
    depth *= 12
    return depth


def on_arrays_alone(depth):
    found = 12 * depth
    found[depth < 0] = 0
    return found


@pytest.mark.parametrize(
    "function",
    [
        in_place,
        on_arrays_alone,
        lambda d: d * np.sum([c * d**n for n, c in enumerate((12, 0))]),
        lambda d: np.max([12 * d, d]),
        lambda d: 12 * np.linalg.norm([d, 0 * d]),
        lambda d: 12 * d if np.all(d > -1) and np.ndim(d) == 0 else 12 * d[::-1],
    ],
)
def test_a_function_means_what_it_gives_for_one_number(function):
    depth = np.linspace(0, 1, 12).reshape(3, 4)
    assert Guarded("supply", function)(depth) == pytest.approx(12 * depth)
    assert depth.max() == 1


@pytest.mark.slow
def test_a_supply_that_sums_its_terms():
    class Summed(fempsr.SheetCondition):
        def supply(self, depth, x):
            return 4 * depth * np.sum([c * depth**n for n, c in enumerate((3, 50))])

    solution = fempsr.solve(Magnetosphere(sheet=Summed()), 1e-3)
    assert solution.ecs_flux == pytest.approx(0.048689, rel=2e-4)


def test_equal_functions_and_models_hash_alike():
    model = Magnetosphere(y_point=0.8, closed_current=np.tanh)
    solution = fempsr.solve(model, 0.05)
    solution.save("r")
    assert len({model.closed_current, solution.model.closed_current}) == 1
    assert len({model, solution.model}) == len({solution.model, fempsr.load("r").model}) == 1


def test_a_catalogue_name_leaves_the_solutions_own_star_in_place():
    pulsar = vela().scaled("Vela")
    surface = float(pulsar.radius / pulsar.light_cylinder)
    assert surface == pytest.approx(vela().model.star_radius, rel=1e-14)
    assert np.isfinite(vela().fields(0, surface).B_z)
    power = catalogue.lookup("Vela").intrinsic_spin_down
    assert vela().spin_down * pulsar.power_unit.value == pytest.approx(power)
