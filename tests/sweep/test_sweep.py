"""Many models into one table."""

import csv
import itertools
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import DATA, QUICK, quick, refusal, run

import fempsr
from fempsr.cli.sweep import _items
from fempsr.sweep import running as sweep


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_sweep_covers_every_combination_and_keeps_earlier_rows():
    common = ("--tolerance", 0.05, "--out", "t.csv")
    run("sweep", "--kappa", "inf,4", "--y-point", 0.8, *common)
    earlier = rows_of("t.csv")
    run("sweep", "--kappa", "inf", "4", "--y-point", "0.7,0.8", *common)
    rows = rows_of("t.csv")
    assert rows[:2] == earlier
    assert [(row["kappa"], row["y_point"]) for row in rows[2:]] == [("inf", "0.7"), ("4.0", "0.7")]
    assert float(rows[0]["open_flux"]) == pytest.approx(
        1.4504709, abs=float(rows[0]["open_flux_error"])
    )


def test_sweep_passes_a_failed_case_and_resumes(monkeypatch):
    models = [fempsr.Magnetosphere(kappa, y_point=0.8) for kappa in (9, 8, 7, 6)]
    calls, faults = [], {8: fempsr.ConvergenceError("no luck"), 6: KeyboardInterrupt()}

    def solve(model, tolerance, start, petsc_options):
        calls.append((model.kappa, start and start.model.kappa))
        if model.kappa in faults:
            raise faults.pop(model.kappa)
        return fempsr.solve(model, tolerance, start=start)

    monkeypatch.setattr(sweep, "solve", solve)
    with pytest.raises(KeyboardInterrupt):
        list(sweep.run_sweep(models, "t.csv", 0.05))
    assert [row["message"] for row in rows_of("t.csv")] == ["", "no luck", ""]
    list(sweep.run_sweep(models, "t.csv", 0.05))
    assert calls == [(9, None), (8, 9), (7, 9), (6, 7), (8, None), (6, 8)]
    assert [row["converged"] for row in rows_of("t.csv")] == ["true"] * 4


@pytest.mark.slow
def test_sweep_reports_failures_and_spares_other_files():
    done = run("sweep", "--kappa", "3,4", "--petsc-options", "-snes_max_it 0", status=1)
    assert "2 of 2 cases failed" in done.stderr
    Path("mine.csv").write_text("a,b\n1,2\n")
    assert "left alone" in run("sweep", "--out", "mine.csv", status=1).stderr
    assert Path("mine.csv").read_text() == "a,b\n1,2\n"


@pytest.mark.parametrize(
    ("delimiter", "encoding", "true", "digits"),
    [(",", "utf-8", "true", 17), (";", "utf-8-sig", "WAHR", 15), ("\t", "utf-8", "TRUE", 7)],
)
def test_a_released_table_resumes_even_from_a_spreadsheet(
    delimiter, encoding, true, digits, monkeypatch
):
    """The table was written by the release of format 1."""

    def as_saved(cell):
        try:
            number = f"{float(cell):.{digits}G}"
        except ValueError:
            return true if cell == "true" else cell
        return number if delimiter == "," else number.replace(".", ",")

    with (
        open(DATA / "sweep-1.csv") as old,
        open("t.csv", "w", encoding=encoding, newline="") as new,
    ):
        rows = [[*map(as_saved, row), "mine"] for row in csv.reader(old)]
        csv.writer(new, delimiter=delimiter).writerows([*rows, [""] * 5])
    calls = []
    monkeypatch.setattr(sweep, "solve", lambda model, *_, **__: calls.append(model) or quick())
    models = [fempsr.Magnetosphere(kappa, y_point=0.8) for kappa in (np.inf, 4)]
    models += [
        fempsr.Magnetosphere(4, y_point=0.8, compactness=0.1),
        fempsr.Magnetosphere(4.000001, y_point=0.8),
    ]
    found = list(fempsr.run_sweep(models, "t.csv", 0.05))
    assert calls == models[2:]
    assert float(found[1]["open_flux"]) == pytest.approx(1.46646, abs=1e-5)
    header = Path("t.csv").read_text().splitlines()[0]
    assert header.startswith((DATA / "sweep-1.csv").read_text().splitlines()[0] + ",mine,")
    assert [row["mine"] for row in rows_of("t.csv")] == ["mine", "mine", "", ""]


@pytest.mark.slow
def test_stars_of_one_star_radius_each_get_their_row():
    done = run(
        "sweep", "--period", "100ms,120ms", "--radius", "10 km", "12km", "--kappa", 9, *QUICK
    )
    rows = rows_of("sweep.csv")
    assert len(rows) == 4
    assert float(rows[0]["star_radius"]) == pytest.approx(float(rows[3]["star_radius"]))
    caps = [float(row["polar_cap_radius_m"]) for row in rows]
    assert caps[3] == pytest.approx(1.2 * caps[0], rel=1e-4)
    assert "sheet_onset" in rows[0]["warnings"]
    assert done.stderr.count("warning") == 1


@pytest.mark.slow
def test_a_failed_case_is_named_by_what_was_typed():
    failing = ("--petsc-options", "-snes_max_it 0")
    done = run("sweep", "--pulsar", "CTA 1", "vela", *failing, status=1)
    assert "failed: pulsar = CTA 1: " in done.stderr
    assert len(rows_of("sweep.csv")) == 2


def test_lists_keep_names_and_units_whole():
    names = ["Gamma Cygni", "PSR B0833-45", "3C 58", "crab"]
    assert _items("pulsar", " ".join(names)) == _items("pulsar", ",".join(names)) == names
    assert _items("mass", "1.4 Msun, 2e33 g 1.2") == ["1.4 Msun", "2e33 g", "1.2"]


def test_a_table_keeps_its_permissions_and_may_be_a_pipe(monkeypatch):
    monkeypatch.setattr(sweep, "solve", lambda *_, **__: quick())
    models = [fempsr.Magnetosphere(kappa) for kappa in (3, 4)]
    list(fempsr.run_sweep(models[:1], "t.csv"))
    Path("t.csv").chmod(0o660)
    list(fempsr.run_sweep(models, "t.csv"))
    assert Path("t.csv").stat().st_mode & 0o777 == 0o660
    os.mkfifo("pipe.csv")
    with ThreadPoolExecutor() as pool:
        heard = pool.submit(Path("pipe.csv").read_text)
        list(fempsr.run_sweep(models, "pipe.csv"))
    assert heard.result() == Path("t.csv").read_text()
    assert Path("pipe.csv").is_fifo()


@pytest.mark.slow
def test_no_message_outlives_its_sweep():
    script = """
import time
import fempsr
from fempsr.sweep import running
from mpi4py import MPI

running.solve = lambda *_, **__: time.sleep(0.05 * (1 - MPI.COMM_WORLD.rank) + 0.02)
running._results = lambda _: {"converged": "true"}
for lap in range(5):
    for row in fempsr.run_sweep(map(fempsr.Magnetosphere, (40, 20, 10, 5, 3, 2)), f"a{lap}.csv"):
        break
    rows = fempsr.run_sweep(map(fempsr.Magnetosphere, (7, 6, 4, 2.5)), f"b{lap}.csv")
    assert [float(row["kappa"]) for row in rows] == [7, 6, 4, 2.5]
for row in fempsr.run_sweep(map(fempsr.Magnetosphere, range(2, 10)), "c.csv"):
    if MPI.COMM_WORLD.rank == 1:
        break
"""
    run(script=script, ranks=2, timeout=60)
    assert sorted(float(row["kappa"]) for row in rows_of("b4.csv")) == [2.5, 4, 6, 7]
    assert len(rows_of("c.csv")) == 8


@pytest.mark.slow
def test_each_rank_solves_a_run_of_neighbours():
    script = """
import fempsr
from fempsr.sweep import running
from mpi4py import MPI

running.solve = lambda *_, **__: None
running._results = lambda _: {"converged": "true", "message": str(MPI.COMM_WORLD.rank)}
list(fempsr.run_sweep(map(fempsr.Magnetosphere, range(2, 9)), "t.csv"))
"""
    run(script=script, ranks=2, timeout=40)
    rows = sorted(rows_of("t.csv"), key=lambda row: row["kappa"])
    assert "".join(row["message"] for row in rows) == "0000111"


def test_a_script_may_end_while_another_rank_reads_on():
    script = """
import time
import fempsr
from fempsr.sweep import running
from mpi4py import MPI

running.solve = lambda *_, **__: time.sleep(0.05)
running._results = lambda _: {"converged": "true"}
rows = fempsr.run_sweep(map(fempsr.Magnetosphere, range(2, 8)), "t.csv")
try:
    list(rows) if MPI.COMM_WORLD.rank else next(rows)
except fempsr.FempsrError as error:
    print(error)
"""
    assert "rank 0 has left" in run(script=script, ranks=2, timeout=40).stdout


@pytest.mark.slow
def test_a_script_may_finalize_mpi_after_a_sweep_with_an_idle_rank():
    script = """
import fempsr
from fempsr.sweep import sharing
from mpi4py import MPI

list(fempsr.run_sweep([fempsr.Magnetosphere(y_point=0.8)], "t.csv", 0.05))
MPI.Finalize()
assert not sharing._unfinished
"""
    assert run(script=script, ranks=2, timeout=60).stderr == ""


@pytest.mark.parametrize(
    ("true", "false", "encoding", "refused"),
    [
        ("TRUE", "FALSE", "utf-8-sig", None),
        ("1", "0", "utf-8", None),
        ("WAHR", "FALSCH", "utf-8", "primaries in row 2 must be true or false, not 'FALSCH'"),
        ("true", "false", "utf-16", "not UTF-8"),
        ("Tosi", "Epätosi", "cp1252", "not UTF-8"),
    ],
)
def test_a_table_from_a_spreadsheet_is_understood_or_left_alone(
    true, false, encoding, refused, monkeypatch
):
    calls = []
    monkeypatch.setattr(sweep, "solve", lambda model, *_, **__: calls.append(model) or quick())
    models = [fempsr.Magnetosphere(2), fempsr.Magnetosphere(2, primaries=True)]
    list(fempsr.run_sweep(models[:1], "t.csv"))
    text = Path("t.csv").read_text().replace("true", true).replace("false", false)
    Path("t.csv").write_text(text, encoding=encoding)
    if refused:
        with pytest.raises(fempsr.ResultError, match=refused):
            list(fempsr.run_sweep(models, "t.csv"))
        assert Path("t.csv").read_text(encoding) == text
    else:
        list(fempsr.run_sweep(models[::-1], "t.csv"))
        assert calls == models


@pytest.mark.slow
def test_a_sweep_over_the_quadrupole_resumes():
    arguments = "sweep", "--quadrupole", "0,0.5", *QUICK, "--out", "table.csv"
    run(*arguments)
    first = Path("table.csv").read_text()
    mirrored, whole = csv.DictReader(first.splitlines())
    assert (mirrored["mirror"], float(mirrored["y_point_height"])) == ("", 0)
    assert float(whole["y_point_height"]) == pytest.approx(0.5 * 0.1 / 3, rel=0.02)
    run(*arguments)
    assert Path("table.csv").read_text() == first


def test_a_star_that_is_refused_during_its_solve_gets_a_row():
    models = [fempsr.Magnetosphere(y_point=0.8, star_radius=0.3, octupole=each) for each in (2, 0)]
    refused, plain = fempsr.run_sweep(models, "t.csv", 0.05)
    assert (refused["converged"], plain["converged"]) == ("false", "true")
    assert "second open region" in refused["message"]


def test_columns_with_no_heading_or_with_the_same_one_are_kept(monkeypatch):
    monkeypatch.setattr(sweep, "solve", lambda *_, **__: quick())
    models = [fempsr.Magnetosphere(kappa, y_point=0.8) for kappa in (9, 8)]
    list(sweep.run_sweep(models[:1], "t.csv", 0.05))
    header, row = Path("t.csv").read_text().splitlines()
    row += "a note as its message"
    Path("t.csv").write_text(f",note,{header},note,\na,b,{row},c,d,e\n")
    list(sweep.run_sweep(models, "t.csv", 0.05))
    lines = Path("t.csv").read_text().splitlines()
    assert lines[:2] == [f",note,{header},note,,", f"a,b,{row},c,d,e"]
    assert lines[2].startswith(",,8.0,")
    Path("t.csv").write_text(f"message,{header}\nmine,{row}\n")
    with pytest.raises(fempsr.ResultError, match="two columns message"):
        list(sweep.run_sweep(models, "t.csv", 0.05))


def test_an_older_table_keeps_a_users_torque_and_solves_its_free_energy_again(monkeypatch):
    monkeypatch.setattr(sweep, "solve", lambda *_, **__: quick())
    model = fempsr.Magnetosphere(y_point=0.8, shear=0)
    (row,) = sweep.run_sweep([model], "t.csv", 0.05)
    row = {name: cell for name, cell in row.items() if name != "field_from"}
    row |= {"message": "", "torque": "mine", "free_energy": "0.002", "free_energy_error": "1e-6"}
    Path("t.csv").write_text(",".join(row) + "\n" + ",".join(row.values()) + "\n")
    list(sweep.run_sweep([model], "t.csv", 0.05))
    (row,) = rows_of("t.csv")
    assert (row["torque (own)"], row["warnings"]) == ("mine", "")
    assert row["free_energy"] != "0.002"


def test_too_many_cases_are_refused_before_any_is_made():
    with pytest.raises(fempsr.InputError, match="up to 100,000 cases"):
        next(fempsr.run_sweep(itertools.repeat(fempsr.Magnetosphere()), "t.csv"))
    many = ",".join(map(str, range(1000)))
    assert "1,000,000" in refusal("sweep", "--kappa", many, "--twist", many, status=2)
