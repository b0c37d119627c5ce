"""Libraries that are unsuitable, too old or mixed, and the compiled forms of unlike machines."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest
import scipy
from support import QUICK, refusal, run

import fempsr
from fempsr.equations import form, form_cache
from fempsr.runtime import environment


def refusal_after(pretence, **options):
    script = f"import sys, mpi4py.MPI\n{pretence}\nfrom fempsr.cli.main import main\nmain()"
    return refusal("solve", *QUICK, "--no-save", script=script, **options)


def test_dolfinx_can_be_imported_after_fempsr():
    script = """
import sys
import fempsr
assert "mpi4py" not in sys.modules
import dolfinx
print(fempsr.solve(fempsr.Magnetosphere(y_point=0.8), 0.05).open_flux)
"""
    done = run(script=script)
    assert (float(done.stdout), done.stderr) == (pytest.approx(1.4504709, abs=1e-2), "")


@pytest.mark.parametrize(
    ("pretence", "named"),
    [
        ("from petsc4py import PETSc; PETSc.ScalarType = complex", "needs real"),
        ("import dolfinx; dolfinx.__version__ = '0.9.0'", "needs 0.11"),
        ("sys.modules['dolfinx'] = None", "cannot be loaded"),
        (
            "from petsc4py import PETSc as P; P.Sys = type('', (), {'hasExternalPackage': {}.get})",
            "without MUMPS",
        ),
        ("import scipy; scipy.__version__ = '1.14.1'", f"is 1.14.1, from {scipy.__file__}"),
    ],
    ids=["complex", "old DOLFINx", "no DOLFINx", "no MUMPS", "old SciPy"],
)
def test_an_unsuitable_stack_is_refused_in_one_line(pretence, named):
    assert named in refusal_after(pretence)


def installed(*names):
    for name in names:
        (folder := Path(f"{name.replace('-', '_')}-1.0.dist-info")).mkdir()
        (folder / "METADATA").write_text(f"Name: {name}\nVersion: 1.0\n")


@pytest.mark.parametrize(
    ("by_pip", "by_conda", "said"),
    [
        (["fenics-dolfinx", "petsc4py"], ["mpich", "mpi4py"], None),
        (["dolfinx-solver-real", "mpich"], [], None),
        (["fenics-dolfinx", "dolfinx-solver-real"], [], "DOLFINx: fenics-dolfinx.*solver-real"),
        (["petsc4py", "dolfinx-solver-real"], [], "PETSc: petsc4py.*solver-real"),
        (["mpich"], ["openmpi"], "MPI: openmpi from conda.*mpich 1.0"),
        (["mpich", "openmpi"], [], "MPI: mpich 1.0.*openmpi 1.0"),
    ],
)
def test_two_builds_are_named(by_pip, by_conda, said, monkeypatch):
    installed(*by_pip)
    Path("conda-meta").mkdir()
    for name in by_conda:
        Path("conda-meta", f"{name}-5.0.1-h6f9170e_1.json").touch()
    with monkeypatch.context() as patch:
        patch.setattr(sys, "prefix", os.getcwd())
        patch.setattr(sys, "path", [os.getcwd()])
        if said is None:
            environment.require_one_build_installed()
        else:
            with pytest.raises(fempsr.FempsrError, match=f"mixes builds of {said}"):
                environment.require_one_build_installed()


def test_the_command_refuses_a_mixed_environment():
    installed("fenics-dolfinx", "dolfinx-solver-real")
    assert "mixes builds of DOLFINx" in refusal("solve", env={"PYTHONPATH": os.getcwd()})


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lists a process's libraries")
def test_a_second_mpi_library_is_named():
    second = shutil.copy(environment.loaded_libraries("libdl")[0], Path("libmpi.so.40").absolute())
    assert str(second) in refusal_after(f"import ctypes; ctypes.CDLL('{second}')")


def test_the_form_cache_knows_the_compilers_settings_and_the_cpu(monkeypatch):
    forms = [form.compiled_form(2).by_supply]
    monkeypatch.setattr(form_cache, "_compile_in", lambda folder, forms: [])
    monkeypatch.setenv("FEMPSR_CACHE", "cache")
    monkeypatch.delenv("FEMPSR_PORTABLE_FORMS", raising=False)
    for count, change in enumerate(
        (
            lambda: None,
            lambda: monkeypatch.setenv("CFLAGS", "-march=native -DUNLIKE_ANY_USERS"),
            lambda: monkeypatch.setenv("CC", "another-cc"),
            lambda: monkeypatch.setattr(form_cache, "_cpu_features", lambda: ["avx2", "fma"]),
            lambda: monkeypatch.setenv("FEMPSR_PORTABLE_FORMS", "1"),
        ),
        start=1,
    ):
        change()
        form_cache.compile_forms(forms)
        form_cache.compile_forms(forms)
        assert len(list(Path("cache").iterdir())) == count
    monkeypatch.setattr(form_cache, "_cpu_features", lambda: ["avx2", "avx512f", "fma"])
    form_cache.compile_forms(forms)
    assert len(list(Path("cache").iterdir())) == count


@pytest.mark.slow
def test_the_form_cache_knows_the_users_compiler_options():
    script, env = (
        "from fempsr.equations.form import compiled_form as c; c(2)",
        {"FEMPSR_CACHE": "cache", "TMPDIR": os.getcwd()},
    )
    run(script=script, env=env)
    first = set(Path("cache").rglob("*"))
    Path("dolfinx_jit_options.json").write_text(json.dumps({"cffi_extra_compile_args": ["-O1"]}))
    run(script=script, env=env)
    assert len(list(Path("cache").iterdir())) == 2
    assert all(path in first for folder in first if folder.is_dir() for path in folder.iterdir())
