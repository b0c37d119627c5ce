"""An export replaces only what an export wrote, and says why it fails."""

from pathlib import Path

import h5py
import pytest
from support import contents, quick

import fempsr


def export(**options):
    return quick().export("e", shape=(4, 5), **options)


@pytest.mark.parametrize("exported_before", [False, True])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("current.csv", "psi,current\n1,2\n"),
        ("columns.txt", "current.csv\nis mine\n"),
        ("sheet.ecsv", "# %ECSV 1.0\nx\n1\n"),
        ("fields.h5", "mine"),
        ("fields.h5", None),
    ],
)
def test_a_users_own_file_is_never_replaced(name, text, exported_before):
    suffix = "ecsv" if name.endswith("ecsv") else "csv"
    export(format=suffix) if exported_before else Path("e").mkdir()
    if text is None:
        with h5py.File("e/fields.h5", "w") as file:
            file["B_x"] = [1.0]
    else:
        Path("e", name).write_text(text)
    before = contents("e")
    with pytest.raises(fempsr.ResultError, match=f"{name} is not as an export wrote it"):
        export(format=suffix)
    assert contents("e") == before


@pytest.mark.parametrize("name", ["sheet.ecsv", "fields.h5"])
def test_an_exported_file_that_a_user_has_changed_is_never_replaced(name):
    export()
    if name == "fields.h5":
        with h5py.File("e/fields.h5", "a") as file:
            file["B_x"][1, 1] = 0.5
    else:
        Path("e", name).write_text(Path("e", name).read_text() + "# my note\n")
    with pytest.raises(fempsr.ResultError, match=f"{name} is not as an export wrote it"):
        export()


@pytest.mark.parametrize("suffix", ["csv", "ecsv"])
def test_an_export_with_no_checksums_is_still_known(suffix):
    export(format=suffix, lines=[5])
    with h5py.File("e/fields.h5", "a") as file:
        del file.attrs["checksums"]
    assert set(export(format=suffix, pulsar="vela")) == set(Path("e").iterdir())


def test_an_export_replaces_its_own_files_and_clears_away_no_others():
    export(format="csv", lines=[5])
    export(format="csv", pulsar="vela")
    Path("e/current.csv").write_text("mine")
    export()
    assert [path.name for path in Path("e").glob("*.csv")] == ["current.csv"]


@pytest.mark.parametrize(
    "ask",
    [
        lambda it: it.polar_cap(10**10),
        lambda it: it.separatrix(10**10),
        lambda it: it.light_surface(points=10**10),
        lambda it: it.light_surface(1e300),
        lambda it: it.export("e", extent=1e300),
        lambda it: it.plot("field-lines", extent=1e300),
        lambda it: it.field_line(5, 1e300),
        lambda it: it.energy(1e300),
        lambda it: it.max_e_over_b(1e300),
    ],
)
def test_a_request_beyond_all_reason_is_told_the_limit(ask):
    with pytest.raises(fempsr.InputError, match=r"must be from \S+ to (1e\+06|1000)"):
        ask(quick())
