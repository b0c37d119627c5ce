"""fempsr inside other people's programs, and on other people's machines."""

import errno
import os
import stat
from pathlib import Path

import gmsh
import pytest
from support import TWO_THREADS, quick, run

import fempsr
from fempsr.meshing.msh import write_msh
from fempsr.runtime import limits


def test_a_callers_gmsh_session_neither_changes_nor_matters():
    def disk_triangles():
        gmsh.model.mesh.clear()
        gmsh.model.mesh.generate(2)
        return len(gmsh.model.mesh.getElementsByType(2)[0])

    expected = quick().open_flux
    gmsh.initialize(interruptible=False)
    try:
        gmsh.model.add("mine")
        gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        before = disk_triangles()
        theirs = {"Mesh.SubdivisionAlgorithm": 1, "Mesh.ElementOrder": 2, "Mesh.MeshOnlyVisible": 1}
        for name, value in theirs.items():
            gmsh.option.setNumber(name, value)
        assert fempsr.solve(quick().model, 0.05).open_flux == expected
        write_msh(quick().state.flux.mesh, Path("fempsr.msh"))
        assert gmsh.model.getCurrent() == "mine"
        assert {name: gmsh.option.getNumber(name) for name in theirs} == theirs
        gmsh.option.setNumber("Mesh.SubdivisionAlgorithm", 0)
        gmsh.option.setNumber("Mesh.ElementOrder", 1)
        assert disk_triangles() == before
    finally:
        gmsh.finalize()


@pytest.mark.slow
def test_threads_take_turns_and_every_signal_handler_survives():
    script = """
import ctypes, faulthandler, signal, threading
from concurrent.futures import ThreadPoolExecutor
import fempsr

def handlers():
    found = [ctypes.create_string_buffer(512) for _ in range(1, 32)]
    for number, action in enumerate(found, start=1):
        ctypes.CDLL(None).sigaction(number, None, action)
    return [action.raw[:8] for action in found]

def work(kappa):
    solution = fempsr.solve(fempsr.Magnetosphere(kappa, y_point=0.8), 0.05)
    solution.save(f"k{kappa}")
    solution.cartesian([[0, 0, 0], [20, 0, 20]])
    solution.field_line(solution.polar_cap_angle * 1.0001)
    return solution.open_flux, fempsr.radiate(solution, "vela").peak_energy

threading.stack_size(2**21)  # What threads get under `ulimit -s unlimited`.
faulthandler.enable()
signal.signal(signal.SIGTERM, print)
before = handlers()
with ThreadPoolExecutor(3) as pool:
    together = list(pool.map(work, (3, 4, 5)))
assert handlers() == before
assert together[1][0] == fempsr.solve(fempsr.Magnetosphere(4, y_point=0.8), 0.05).open_flux
assert handlers() == before
"""
    run(script=script, env=TWO_THREADS)


@pytest.mark.slow
def test_solutions_from_split_communicators_can_be_gathered_and_saved():
    script = """
import fempsr
from mpi4py import MPI

world = MPI.COMM_WORLD
model = fempsr.Magnetosphere(y_point=0.8, closed_current=lambda u: (1 + world.rank) * u)
both = world.gather(fempsr.solve(model, 0.05, comm=world.Split(world.rank)))
if world.rank == 0:
    assert both[1].fields(0.5, 0).B_phi < both[0].fields(0.5, 0).B_phi < 0
    both[1].save("gathered")
together = fempsr.solve(fempsr.Magnetosphere(y_point=0.8, closed_current=lambda u: 2 * u), 0.05)
assert world.rank or abs(together.open_flux - both[1].open_flux) < 1e-6
"""
    run(script=script, ranks=2)


@pytest.mark.slow
def test_one_rank_may_solve_before_the_others_do():
    script = """
from mpi4py import MPI
from fempsr import Magnetosphere, solve

model, world = Magnetosphere(y_point=0.8), MPI.COMM_WORLD
alone = solve(model, 0.05, comm=MPI.COMM_SELF).open_flux if world.rank == 1 else None
together = solve(model, 0.05).open_flux
assert abs(together - world.bcast(alone, 1)) < 1e-6
from petsc4py import PETSc
own = PETSc.Vec().create()
assert PETSc.COMM_WORLD.size == own.comm.size == 2
"""
    run(script=script, ranks=2)


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["", "MPI.Finalize()"])
def test_a_job_ends_although_one_rank_has_never_solved(ending):
    script = f"""
from mpi4py import MPI
import fempsr

if MPI.COMM_WORLD.rank == 1:
    print(fempsr.solve(fempsr.Magnetosphere(y_point=0.8), 0.05, comm=MPI.COMM_SELF).open_flux)
{ending}
"""
    done = run(script=script, ranks=2, timeout=60)
    assert float(done.stdout) == pytest.approx(quick().open_flux, rel=1e-6)


def test_a_scripts_own_petsc_options_are_its_own():
    script = """
import sys
from fempsr import load, run_sweep, solve, Magnetosphere
import petsc4py
petsc4py.init(sys.argv)
from petsc4py import PETSc

options = PETSc.Options()
options["mat_type"] = "baij"
options["ksp_view_mat"] = "ascii:my matrix -of 3.txt"
before = options.getAll()
assert before["ksp_type"] == "cg"
print(solve(Magnetosphere(y_point=0.8), 0.05, petsc_options={"pc_type": "lu"}).open_flux)
assert options.getAll() == before
assert options.getString("ksp_view_mat") == "ascii:my matrix -of 3.txt"
"""
    done = run("-ksp_type", "cg", "-pc_type", "jacobi", "-snes_max_it", 0, script=script)
    assert float(done.stdout.split()[0]) == pytest.approx(quick().open_flux, rel=1e-6)


def test_saving_where_a_folder_cannot_be_synced(monkeypatch):
    def fsync(descriptor, real=os.fsync):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")
        real(descriptor)

    monkeypatch.setattr(os, "fsync", fsync)
    quick().save("r")
    quick().save("r", overwrite=True)
    assert fempsr.load("r").converged


@pytest.mark.parametrize(
    ("membership", "limit"),
    [
        ("0::/slurm/job_7/step_0", "slurm/job_7/memory.max"),
        ("4:memory:/slurm/job_7/step_0", "memory/slurm/job_7/memory.limit_in_bytes"),
    ],
)
def test_the_memory_limit_is_that_of_the_job(tmp_path, membership, limit):
    for name, text in (("proc/self/cgroup", membership), (f"sys/fs/cgroup/{limit}", "5000000")):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text + "\n")
    assert limits.machine_memory(tmp_path) == 5_000_000


@pytest.mark.parametrize(
    ("env", "mebibytes"),
    [
        ({"SLURM_MEM_PER_NODE": "300"}, 300),
        ({"SLURM_MEM_PER_CPU": "100", "SLURM_CPUS_ON_NODE": "4"}, 400),
        ({"SLURM_MEM_PER_NODE": "0"}, None),
    ],
)
def test_slurms_limit_needs_no_cgroup(env, mebibytes, monkeypatch):
    whole = limits.machine_memory()
    for name, value in env.items():
        monkeypatch.setenv(name, value)
    assert limits.machine_memory() == (mebibytes * 2**20 if mebibytes else whole)


def test_a_solve_leaves_the_stacks_limit_and_the_path_alone():
    script = """
import resource, subprocess
import fempsr

def seen():
    return resource.getrlimit(resource.RLIMIT_STACK), subprocess.getoutput("echo $PATH $PYTHONPATH")

resource.setrlimit(resource.RLIMIT_STACK, (4 << 20, resource.getrlimit(resource.RLIMIT_STACK)[1]))
before = seen()
fempsr.solve(fempsr.Magnetosphere(y_point=0.8), 0.05)
assert seen() == before
"""
    run(script=script)
