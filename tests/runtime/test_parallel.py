"""Under a real mpirun, each with a time limit."""

import json
from pathlib import Path

import numpy as np
import pytest
import pyvista
from support import QUICK, TWO_THREADS, ring, run, scattered, slow_after, solved

import fempsr
from fempsr.diagnostics.quantities import DIAGNOSTICS


@pytest.mark.parametrize(("ranks", "width"), slow_after(1, [(2, 0), (3, 0), (2, 0.3), (3, 0.3)]))
def test_any_number_of_ranks_agrees(ranks, width):
    inputs = ("--kappa", 3, "--y-point", 0.9, "--separatrix-width", width)
    found = json.loads(run("solve", *inputs, "--out", "r", "--json", ranks=ranks).stdout)
    serial = solved(3, y_point=0.9, separatrix_width=width)
    assert found["unknowns"] == serial.unknowns
    for name in DIAGNOSTICS:
        assert found[name] == pytest.approx(serial.diagnostics[name], rel=1e-7)
    points = scattered(200)
    assert fempsr.load("r").fields(*points).psi == pytest.approx(
        serial.fields(*points).psi, abs=1e-6
    )


@pytest.mark.slow
def test_the_whole_star_is_solved_and_spread_on_two_ranks():
    script = """
import numpy as np
import fempsr
from fempsr.solver import stage

stage.LARGEST_SHARED_FIELD = 0
model = fempsr.Magnetosphere(3, star_radius=0.2, quadrupole=2)
solution = fempsr.solve(model, 0.1, refine=1, numerics=fempsr.Numerics(4, 1.2))
assert solution.state.flux.comm is not None
assert solution.field_line(115).is_open
solution.save("r")
"""
    run(script=script, ranks=2, timeout=250)
    found, serial, points = fempsr.load("r"), ring(), scattered(200, 0.25)
    for name, error in found.error.items():
        allowed = error + serial.error[name]
        assert found.diagnostics[name] == pytest.approx(serial.diagnostics[name], abs=allowed), name
    assert found.fields(*points).psi == pytest.approx(serial.fields(*points).psi, abs=1e-3)


@pytest.mark.slow
def test_a_rank_with_no_cell_on_any_special_line():
    script = """
import numpy as np
import fempsr
from fempsr.meshing import distributed
from fempsr.meshing.tags import Boundary as B

real_init = distributed.DistributedMesh.__init__

def init(self, comm, base, *rest):
    special = base.tagged_vertices(
        B.LIGHT_CYLINDER, B.SEPARATRIX, B.CLOSED_EQUATOR, B.OPEN_EQUATOR, B.CURRENT_SHEET
    )
    plain = np.flatnonzero(~np.isin(base.triangles, special).any(axis=1))
    lone = int(plain[len(plain) // 2])
    ends = [0, *[lone, lone + 1] * (comm.size > 1), len(base.triangles)]
    distributed._balanced_share = lambda *_: range(*ends[comm.rank : comm.rank + 2])
    real_init(self, comm, base, *rest)
    assert comm.rank != 1 or list(self.parents) == [lone]

distributed.DistributedMesh.__init__ = init
fempsr.solve(fempsr.Magnetosphere(3, y_point=0.9), 0.1).save("r")
"""
    run(script=script, ranks=3)
    serial = solved(3, y_point=0.9, tolerance=0.1)
    assert fempsr.load("r").diagnostics == pytest.approx(serial.diagnostics, rel=1e-7)


@pytest.mark.slow
def test_a_spread_field_is_saved_on_two_ranks_and_again_on_three():
    solve_on_two = """
import numpy as np
import fempsr
from mpi4py import MPI
from fempsr.solver import stage

stage.LARGEST_SHARED_FIELD = 0
model = fempsr.Magnetosphere(3, y_point=0.9, closed_current=np.tanh)
solution = fempsr.solve(model, 0.1, refine=1, numerics=fempsr.Numerics(4, 1.2))
flux, rank = solution.state.flux, MPI.COMM_WORLD.rank
assert len(flux.excess) == flux.cell_count // 2
x = np.linspace(0.2, 3, 5 + rank)  # Each rank asks for points of its own.
found = solution.fields(x, 0.2).B_x
solution.save("two")
errors = solution.field_errors(x, 0.2).B_x
assert np.allclose(errors, fempsr.load("two").field_errors(x, 0.2).B_x, rtol=0, atol=1e-12)
assert np.allclose(found, fempsr.load("two").fields(x, 0.2).B_x, rtol=0, atol=1e-12)
assert solution.poynting_flux(0.5) > 0
alone, cube = fempsr.load("two"), np.c_[x - 0.15, 0 * x, 0.02 - 0.1 * x].repeat(1 + 4000 * rank, 0)
own, whole = solution.cartesian(cube), alone.cartesian(cube)
assert np.allclose(own.B, whole.B, rtol=0, atol=1e-10, equal_nan=True)
assert np.allclose(own.vector_potential, whole.vector_potential, rtol=1e-3, atol=1e-4)
feet = [10, 30, 50][rank:]
for own, whole in zip(solution.field_line(feet), alone.field_line(feet)):
    assert np.allclose(own.points[-1], whole.points[-1], rtol=0, atol=1e-2)
assert solution.nulls() == []
solution.export("e", "cartesian", (5, 5), staggered=True, lines=[20])
assert fempsr.solve(solution.model, 0.1, start=solution).converged
"""
    run(script=solve_on_two, ranks=2)
    run(script="import fempsr; fempsr.load('two').save('three')", ranks=3)
    model = fempsr.Magnetosphere(3, y_point=0.9, closed_current=np.tanh)
    serial = fempsr.solve(model, 0.1, refine=1, numerics=fempsr.Numerics(4, 1.2))
    for name in DIAGNOSTICS:
        assert fempsr.load("three").error[name] == pytest.approx(serial.error[name], rel=0.1)
    two, three = (fempsr.load(name).fields(*scattered(300)) for name in ("two", "three"))
    assert np.array_equal(two.B_z, three.B_z)
    assert two.psi == pytest.approx(serial.fields(*scattered(300)).psi, abs=1e-4)
    assert pyvista.read("two/fields.pvtu").n_cells == pyvista.read("three/fields.vtu").n_cells


FAULT = """
import sys
import fempsr
from mpi4py import MPI
from fempsr.cli.main import main
from fempsr.newton import field
from fempsr.solver import mesh_generation

def fail_on(rank, owner, name):
    def fail(*arguments, **more):
        raise OverflowError("planted fault")
    if MPI.COMM_WORLD.rank == rank:
        setattr(owner, name, fail)

{fault}
main() if sys.argv[1:] else fempsr.solve(fempsr.Magnetosphere(y_point=0.8))
"""


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [("solve", *QUICK), ()], ids=["command", "script"])
@pytest.mark.parametrize(
    "fault",
    [
        "fail_on(0, mesh_generation, 'triangulate')",
        "fail_on(1, field.FieldSolver, '_snes_residual')",
    ],
    ids=["meshing", "solving"],
)
def test_one_failing_rank_ends_the_job_with_one_message(fault, arguments):
    done = run(*arguments, script=FAULT.format(fault=fault), ranks=2, status=None, timeout=40)
    assert done.stderr.count("OverflowError: planted fault") == 1
    assert not list(Path().glob("results/[!.]*"))


@pytest.mark.slow
def test_one_rank_out_of_memory_ends_the_job():
    script = """
import fempsr
from mpi4py import MPI
from fempsr.newton.field import FieldSolver

def residual(self, real=FieldSolver.residual):
    if MPI.COMM_WORLD.rank == 1:
        raise MemoryError("planted")
    return real(self)

FieldSolver.residual = residual
try:
    fempsr.solve(fempsr.Magnetosphere(y_point=0.8))
except fempsr.FempsrError:
    pass
"""
    done = run(script=script, ranks=2, status=None, timeout=40)
    assert "rank 1 ran out of memory: planted" in done.stderr


def test_any_error_on_one_rank_reaches_the_others():
    script = """
from mpi4py import MPI
from fempsr.errors import ConvergenceError, OutOfMemoryError, UnphysicalError
from fempsr.numerics.roughness import UnresolvableError
from fempsr.runtime.parallel import on_root

class Odd(ConvergenceError):
    def __init__(self, first, second):
        super().__init__(first + second)

ended = UnphysicalError("it ends")
ended.last = lambda: None
for error, kind in (
    (UnresolvableError("it jumps", 0.5), UnresolvableError),
    (ended, UnphysicalError),
    (Odd("it is", " odd"), ConvergenceError),
    (MemoryError("it is full"), OutOfMemoryError),
):
    def fail():
        raise error
    try:
        on_root(MPI.COMM_WORLD, fail)
    except kind as caught:
        print(str(error) in str(caught))
"""
    assert run(script=script, ranks=2, timeout=40).stdout.count("True") == 8


def test_bad_input_is_reported_once():
    done = run("solve", "--kappa", -1, ranks=2, status=2)
    assert done.stderr == "fempsr: error: kappa must be at least 1, not -1\n"


@pytest.mark.slow
def test_a_sweep_runs_in_parallel():
    run("sweep", "--kappa", "inf,5", *QUICK, ranks=2)
    assert Path("sweep.csv").read_text().count("true") == 2


def test_threads_are_limited_during_a_solve():
    script = """
import fempsr, threadpoolctl
def threads():
    return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
def show(line):
    import scipy.linalg  # As a whole star, a twist or a user's function does in mid-solve.
    print(*threads())
fempsr.solve(fempsr.Magnetosphere(y_point=0.8), 0.05, progress=show)
assert max(threads()) == 2  # Some libraries are built with no threads.
"""
    done = run(script=script, env=TWO_THREADS)
    assert set(done.stdout.split()) == {"1"}


@pytest.mark.slow
def test_the_ranks_share_out_a_sweep_and_resume_it():
    script = """
import fempsr
from fempsr.sweep import running as sweep
from mpi4py import MPI

solved, real = [], sweep.solve
sweep.solve = lambda model, *given, **more: solved.append(model) or real(model, *given, **more)
models = [fempsr.Magnetosphere(y_point=0.8, compactness=c / 20) for c in range(5)]
list(fempsr.run_sweep(models[:1], "t.csv", 0.05))
solved.clear()
for row, model in zip(fempsr.run_sweep(models, "t.csv", 0.05), models, strict=True):
    assert float(row["compactness"]) == model.compactness
    assert row["open_flux"] in open("t.csv").read()
    MPI.COMM_WORLD.barrier()
assert len(solved) == 2
"""
    run(script=script, ranks=2)
    assert Path("t.csv").read_text().count("true") == 5


@pytest.mark.slow
def test_a_twisted_star_in_curved_space_is_refined_on_two_ranks():
    inputs = {"kappa": 4, "y_point": 0.9, "star_radius": 0.01, "compactness": 0.2, "twist": 2}
    flags = [
        word for name, value in inputs.items() for word in ("--" + name.replace("_", "-"), value)
    ]
    found = json.loads(
        run("solve", *flags, "--tolerance", 0.05, "--refine", 1, "--json", ranks=2).stdout
    )
    serial = fempsr.solve(fempsr.Magnetosphere(**inputs), 0.05, refine=1)
    assert {name: found[name] for name in serial.diagnostics} == pytest.approx(
        serial.diagnostics, rel=1e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "ending", ["print('got', world.recv()) if world.rank else 1 / 0", "MPI.Finalize(); 1 / 0"]
)
def test_a_failure_is_no_message_to_the_users_program(ending):
    script = f"""
import fempsr
from mpi4py import MPI
world = MPI.COMM_WORLD
fempsr.solve(fempsr.Magnetosphere(y_point=0.8), 0.05)
{ending}
"""
    done = run(script=script, ranks=2, status=None, timeout=40)
    assert "ZeroDivisionError" in done.stderr
    assert "got" not in done.stdout
    assert "finaliz" not in done.stderr.lower().replace("mpi.finalize()", "")
