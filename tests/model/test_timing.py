"""Timing files, as people write them."""

import math
from pathlib import Path

import pytest

import fempsr
from fempsr import Magnetosphere

SPIN = "PSRJ J0000+0001\nF0 200.0 1 3e-13\nF1 -2.0D-15 1 1.6D-20\n"
MOTION = "PMRA 30 1 0.01\nPMDEC -40 1 0.01\n"
APPARENT = 2.43e-21 * 0.005 * 50**2 * 0.5
"""The usual form of the Shklovskii effect: P in s, the motion in mas/yr and the distance in kpc."""


def model_of(text, **others):
    Path("a star.par").write_bytes(text if isinstance(text, bytes) else text.encode())
    return Magnetosphere(pulsar="a star.par", **others)


@pytest.mark.parametrize(
    "text",
    [
        SPIN,
        "P0 0.005\nP1 5e-20\n",
        "F0 200\nP0 0.005\nP1 5.0E-20\n",
        "\ufeff" + SPIN.lower().replace("\n", "\r\n").replace(" ", "\t"),
        "# F0 3\nC F1 -1e-10\n\n  F0  200 # Hz\nF1 -2e-15\nF10 7\nJUMP -f a 1\nJUMP -f b 2",
    ],
)
def test_a_period_and_its_derivative_are_read(text):
    model = model_of(text)
    assert (model.period, model.period_derivative) == pytest.approx((0.005, 5e-20), 1e-14, 0)
    assert model.star_radius == pytest.approx(2 * math.pi * 1e6 / 0.005 / 2.99792458e10)
    assert Magnetosphere(pulsar=Path("a star.par")) == model


@pytest.mark.parametrize(
    ("rest", "why_not"),
    [
        (MOTION + "PX 2 1 0.1", ""),
        (MOTION + "PX 2.0 0.6", ""),
        ("PMELONG 30\nPMELAT 40\nPX 2 0 0.1", ""),
        ("PMLAMBDA -50\nPMBETA 0\nPX 2 0.1", ""),
        (MOTION + "PX 2 1 0.7", "below three times"),
        (MOTION + "PX -2 1 0.1", "below three times"),
        (MOTION + "PX 2 1", "no uncertainty"),
        (MOTION + "C PX 2 1 0.1", "no parallax"),
        ("PX 2 1 0.1", "no proper motion"),
    ],
)
def test_the_shklovskii_effect_needs_a_motion_and_a_good_parallax(rest, why_not):
    model = model_of(SPIN + rest)
    assert model.period_derivative == pytest.approx(5e-20 - APPARENT * (not why_not), 3e-4, 0)
    assert (why_not or "less the Shklovskii effect") in model.star.scaling


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("F0 200", "no F1"),
        ("F0 200\nF1 2e-15", "spinning up"),
        (SPIN + MOTION + "PX 0.2 1 0.01", "spinning up.*Shklovskii"),
    ],
)
def test_a_pulsar_that_does_not_slow_down_gives_a_period_but_no_field(text, why):
    model = model_of(text)
    assert (model.period, model.period_derivative, model.b_star) == (0.005, None, None)
    assert "no field" in model.cautions()[0]
    with pytest.raises(fempsr.InputError, match=why):
        fempsr.Pulsar.named("a star.par")
    assert model_of(text, b_star=1e8).b_star == 1e8


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("DM 3", "neither F0 nor P0"),
        ("F0 200\nF0 201", "F0 twice"),
        ("F0 200\nP0 0.006", "contradict"),
        ("F0 200,5", "decimal comma"),
        ("F0 -200", "must be positive"),
        ("F0", "no value"),
        ("F0 200\nF1=-2e-15", "parted by spaces"),
        ("P0 89.3 ms", "has no units"),
        ("P0 0.089\nP1 125.0", "unit of 1e-15"),
        (SPIN.encode("utf-16"), "not UTF-8"),
    ],
)
def test_a_file_that_cannot_be_read_is_told_why(text, said):
    with pytest.raises(fempsr.InputError, match=said):
        model_of(text)


def test_a_missing_file_is_not_taken_for_a_name():
    with pytest.raises(fempsr.InputError, match=r"cannot read the timing file vela\.par"):
        Magnetosphere(pulsar="vela.par")
