import json
import os
from pathlib import Path

import pytest
from support import QUICK, contents, refusal, run

import fempsr
from fempsr.diagnostics.quantities import DIAGNOSTICS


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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_no_terminal_or_log_stops_a_command(saved):
    assert "PLUS-MINUS" in run("info", saved, env={"PYTHONIOENCODING": "koi8-r"}).stdout
    assert "THETA" in run("export", "--help", env={"PYTHONIOENCODING": "cp1252"}).stdout
    name = os.fsdecode(b"caf\xe9.png")
    drawn = run("plot", saved, "field-lines", "--out", name, errors="surrogateescape")
    assert drawn.stdout.strip() == name
    with open("/dev/full", "w") as full:
        assert "output was lost: No space" in refusal("info", saved, stdout=full, status=1)
    run("solve", *QUICK, "--out", "closed", preexec_fn=lambda: os.closerange(1, 3))
    unread, pipe = os.pipe()
    os.close(unread)
    run("solve", *QUICK, "--out", "r", stdout=pipe, stderr=pipe, status=141)
    run("sweep", *QUICK, stdout=pipe, stderr=pipe)
    os.close(pipe)
    assert fempsr.load("r").converged
    assert fempsr.load("closed").converged
    assert ",true," in Path("sweep.csv").read_text()
