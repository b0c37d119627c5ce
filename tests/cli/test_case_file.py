import math
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

import fempsr
from fempsr.cli import options

pytestmark = pytest.mark.filterwarnings("ignore:.*sets nothing")
REUSING_FOLDER = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def model_in(raw, **given):
    Path("case.toml").write_bytes(raw)
    unset = dict.fromkeys(options.MODEL_OPTIONS)
    return options.model_of(options.merged(Path("case.toml"), unset | given))


@REUSING_FOLDER
@given(
    inputs=st.fixed_dictionaries(
        {},
        optional={
            "kappa": st.floats(1, 1e9) | st.just(math.inf),
            "y_point": st.floats(0.4, 1),
            "star_radius": st.floats(0.02, 0.3),
            "separatrix_width": st.floats(0.025, 0.5) | st.just(0),
        },
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    spell=st.sampled_from([str, str.upper, str.title, lambda key: key.replace("_", "-")]),
    infinity=st.sampled_from(["inf", "+inf"]),
    quotes=st.sampled_from(["{}", '"{}"', "'{}'", " {}  # Pétri's case"]),
)
def test_a_case_means_the_same_however_it_is_saved(
    inputs, encoding, newline, spell, infinity, quotes
):
    lines = [
        f"{spell(key)} = " + quotes.format(infinity if value == math.inf else repr(value))
        for key, value in inputs.items()
    ]
    text = newline.join(["# A case", *lines, ""])
    assert model_in(text.encode(encoding)) == fempsr.Magnetosphere(**inputs)


@REUSING_FOLDER
@given(st.binary(max_size=60) | st.text(max_size=30).map(lambda text: f"kappa = {text}".encode()))
def test_any_other_file_is_a_model_or_a_clear_error(raw):
    try:
        assert model_in(raw).kappa >= 1
    except fempsr.InputError as error:
        assert "case.toml" in str(error) or "kappa" in str(error)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("kappa = 2\ny_point = 0,9\n", "'y_point = 0,9'.*line 2.*decimal comma"),
        ("period = 89ms", "'period = 89ms'.*needs straight quotes"),
        ("period = “89ms”", "'period = “89ms”'.*needs straight quotes"),
        ("kappa = ∞", "'kappa = ∞'.*infinity is inf"),
        ("kappa = [2,\n", r"'kappa = \[2,'.*end of document"),
        ('y_point = "0,9"', "decimal comma"),
        ("kapa = 2", "'kapa': did you mean 'kappa'"),
        ("kappa = 2\nKappa = 3", "kappa twice"),
        ("[model]\nkappa = 2", "top level"),
        ("kappa = [2, 3]", "kappa must be a number"),
        ("kappa 2", "line 1"),
    ],
)
def test_mistakes_are_named(text, named):
    with pytest.raises(fempsr.InputError, match=named):
        model_in(text.encode())


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("last", ["# Pétri", 'out = "Pétri"'])
def test_another_encoding_is_named(encoding, last):
    with pytest.raises(fempsr.InputError, match=r"case\.toml is not UTF-8"):
        model_in(f"kappa = 2\n{last}".encode(encoding))


def test_options_override_the_file():
    model = model_in(b'kappa = 2\ny_point = ".9"', kappa="5")
    assert model == fempsr.Magnetosphere(5, 0.9)
    assert model_in('kappa = "∞"'.encode()) == model_in(b'kappa = "Infinity"') == model_in(b"")
