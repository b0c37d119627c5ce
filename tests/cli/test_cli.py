import csv
import json
from pathlib import Path

import pytest
from support import QUICK, contents, refusal, run

import fempsr
from fempsr.io.manifest import DIAGNOSTICS
from fempsr.sweep import running as sweep


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_solve_prints_and_saves_and_info_prints_the_same():
    first, second = run("solve", *QUICK), run("solve", *QUICK)
    assert "±" in first.stdout
    assert "unknowns: open flux" in first.stderr
    folders = sorted(Path("results").iterdir())
    assert [folder.name for folder in folders] == [
        "kappainf_y0.8_r0.1_w0",
        "kappainf_y0.8_r0.1_w0_2",
    ]
    assert run("info", folders[0]).stdout == first.stdout == second.stdout


def test_json_stays_clean_under_petscs_monitors_and_paths_may_be_anything():
    case, out = Path("mon étoile.toml"), "résultats d'été/κ 3"
    case.write_text('kappa = 9\ny_point = 0.8\ntolerance = 0.05\npetsc_options = "-snes_monitor"\n')
    done = run(
        "solve", case, "--kappa", 3, "--out", out, "--json", env={"PETSC_OPTIONS": "-ksp_view"}
    )
    assert "SNES Function norm" in done.stderr
    assert "KSP Object" in done.stderr
    found = strict(done.stdout)
    assert (found["kappa"], found["y_point"], found["converged"]) == (3, 0.8, True)
    assert all(0 < found["error"][name] < 0.05 * found[name] for name in DIAGNOSTICS)
    assert strict(run("info", out, "--json").stdout) == found


def test_an_infinite_kappa_is_strict_json(saved):
    assert float(strict(run("info", saved, "--json").stdout)["kappa"]) == float("inf")


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (("--kappa", "0.5"), "kappa must be at least 1"),
        (("--y-point", "0,9"), "decimal comma"),
        (("--kapa", "2"), "--kappa"),
        (("missing.toml",), "missing.toml"),
        (("--tolerance", "1e-15"), "1e-07"),
        (("--refine", "30"), "the limit is"),
        (("--degree", "2.5"), "whole number"),
        (("--petsc-options", "-pc_type nonsense"), "nonsense"),
        (("--out", "/dev/null/result"), "cannot write"),
    ],
    ids=str,
)
def test_a_bad_request_is_refused_before_any_work(arguments, named):
    assert named in refusal("solve", *arguments)
    assert not list(Path().iterdir())


def test_an_earlier_result_is_refused_before_the_solve(saved):
    before = contents(saved)
    assert "--overwrite" in refusal("solve", "--out", saved)
    assert contents(saved) == before


def test_a_failed_solve_is_neither_reported_nor_saved_as_converged():
    done = run("solve", "--petsc-options", "-snes_max_it 0", "--out", "r", "--json", status=1)
    assert strict(done.stdout)["converged"] is False
    assert not Path("r").exists()


def test_a_missed_tolerance_reports_what_was_reached():
    done = run("solve", "--y-point", 0.5, "--outer-radius", 5, "--out", "r", status=3)
    assert "NOT CONVERGED" in done.stdout
    assert "±" in done.stdout
    assert "the relative error reached is" in done.stderr
    assert not Path("r").exists()


def test_light_commands_load_little_and_solving_draws_nothing(saved):
    script = """
import sys
from fempsr.cli.main import main
try:
    main()
finally:
    print(*sys.modules, file=sys.stderr)
"""
    for arguments in (["--help"], ["info", saved]):
        assert not {"numpy", "mpi4py"} & set(run(*arguments, script=script).stderr.split())
    loaded = set(run("solve", *QUICK, script=script).stderr.split())
    assert "dolfinx" in loaded
    assert not {"matplotlib", "pyvista", "vtkmodules", "astropy"} & loaded


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def test_sweep_covers_every_combination_and_keeps_earlier_rows():
    common = ("--tolerance", 0.05, "--out", "t.csv")
    run("sweep", "--kappa", "inf,4", "--y-point", 0.8, *common)
    earlier = rows_of("t.csv")
    run("sweep", "--kappa", "inf", "4", "--y-point", "0.7,0.8", *common)
    rows = rows_of("t.csv")
    assert rows[:2] == earlier
    assert [(row["kappa"], row["y_point"]) for row in rows[2:]] == [("inf", "0.7"), ("4.0", "0.7")]
    assert float(rows[0]["open_flux"]) == pytest.approx(
        1.4504, abs=float(rows[0]["open_flux_error"])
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


def test_sweep_reports_failures_and_spares_other_files():
    done = run("sweep", "--kappa", "3,4", "--petsc-options", "-snes_max_it 0", status=1)
    assert "2 of 2 cases failed" in done.stderr
    Path("mine.csv").write_text("a,b\n1,2\n")
    assert "left alone" in run("sweep", "--out", "mine.csv", status=1).stderr
    assert Path("mine.csv").read_text() == "a,b\n1,2\n"
