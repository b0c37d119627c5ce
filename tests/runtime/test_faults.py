"""Kills, races, full disks and long lives."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest
from support import QUICK, SHARING, command, contents, quick, run, solved

import fempsr

COMPILE = "from fempsr.equations.form import compiled_form; compiled_form(2)"


@pytest.fixture(autouse=True)
def children_hear_ctrl_c():
    """A shell starts a background job with SIGINT ignored, and children inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def start(*arguments, script=None, cache=None):
    env = os.environ | ({"FEMPSR_CACHE": cache, "TMPDIR": os.getcwd()} if cache else {})
    return subprocess.Popen(
        command(*arguments, script=script), env=env, stderr=subprocess.PIPE, text=True
    )


@pytest.mark.slow
def test_two_jobs_share_a_cold_cache_and_a_new_parameter_compiles_nothing():
    jobs = [start("solve", *QUICK, "--out", name, cache="cache") for name in "ab"]
    for job in jobs:
        assert job.wait(120) == 0, job.stderr.read()
    compiled = sorted(Path("cache").rglob("*"))
    other = ("--kappa", 7, "--y-point", 0.6, "--star-radius", 0.2, "--tolerance", 0.1)
    run("solve", *other, "--no-save", env={"FEMPSR_CACHE": "cache"})
    assert sorted(Path("cache").rglob("*")) == compiled
    assert fempsr.load("a").diagnostics == fempsr.load("b").diagnostics


@pytest.mark.slow
def test_a_kill_while_compiling_or_a_damaged_cache_does_no_harm():
    job, deadline = start(script=COMPILE, cache="cache"), time.monotonic() + 60
    while not list(Path("cache").glob("*/*.c")):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    job.kill()
    assert job.wait() == -signal.SIGKILL
    env = {"FEMPSR_CACHE": "cache", "TMPDIR": os.getcwd()}
    run(script=COMPILE, env=env)
    library = next(Path("cache").glob("[0-9a-f][0-9a-f]*/*.so"))
    library.write_bytes(b"")
    run(script=COMPILE, env=env)
    assert library.stat().st_size > 0


@pytest.mark.slow
def test_an_unwritable_home():
    env = {
        "HOME": "/dev/null/home",
        "XDG_CACHE_HOME": "",
        "FEMPSR_CACHE": "",
        "TMPDIR": os.getcwd(),
    }
    assert json.loads(run("solve", *QUICK, "--json", env=env).stdout)["converged"]
    assert list(Path().glob("fempsr-forms-*/*/*.so"))


NEVER_KEEPS_A_THIRD_STAGE = """
import time
from fempsr.cli.main import main
from fempsr.solver.checkpoint import Checkpoint

writes = iter([Checkpoint._write, Checkpoint._write, lambda *_: time.sleep(100)])
Checkpoint._write = lambda *arguments: next(writes)(*arguments)
main()
"""
"""However fast the machine, a signal after the second stage then finds just two on the disk."""


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=str)
def test_a_stopped_solve_harms_nothing_and_goes_on_from_its_last_stage(saved, number):
    before, arguments = contents(saved), ("solve", "--kappa", 4, "--out", saved, "--overwrite")
    job = start(*arguments, script=NEVER_KEEPS_A_THIRD_STAGE)
    assert any(line.startswith("degree 4") for line in job.stderr)
    time.sleep(0.1)  # Usually into the third stage's own work.
    job.send_signal(number)
    assert job.wait(20) == (-number if number == signal.SIGKILL else 128 + number)
    assert "Traceback" not in job.stderr.read()
    assert contents(saved) == before

    assert run(*arguments).stderr.count("resuming") == 2
    assert fempsr.load(saved).diagnostics == pytest.approx(solved(4).diagnostics, rel=1e-9)
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=str)
@pytest.mark.parametrize("step", ["paraview.write_piece", "Manifest.write"])
def test_a_stopped_save_harms_nothing(saved, number, step):
    script = f"""
import os
from fempsr.cli.main import main
from fempsr.io.storage import Manifest, paraview
{step} = lambda *arguments: os.kill(os.getpid(), {int(number)})
main()
"""
    before = contents(saved)
    arguments = "solve", *QUICK, "--kappa", 9, "--out", saved, "--overwrite"
    run(*arguments, script=script, status=None, env=SHARING)
    assert contents(saved) == before
    drafts = list(Path().glob(".unfinished-*"))
    assert len(drafts) == (number == signal.SIGKILL)
    for draft in drafts:
        with pytest.raises(fempsr.ResultError):
            fempsr.load(draft)


def test_a_full_disk_harms_nothing(saved):
    script = """
import resource
import fempsr.solution.solving  # MPI needs files of its own to start.
from fempsr.cli.main import main
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
main()
"""
    before = contents(saved)
    arguments = ("solve", *QUICK, "--out", saved, "--overwrite")
    done = run(*arguments, script=script, status=1)
    assert done.stderr.splitlines()[-1] == f"fempsr: error: cannot write {saved}: File too large"
    assert f"{quick().open_flux:.2f}" in done.stdout
    assert contents(saved) == before
    assert not list(Path().glob(".unfinished-*"))


@pytest.mark.slow
def test_solves_leak_neither_memory_nor_communicators():
    script = """
import contextlib, ctypes, gc
from mpi4py import MPI
import fempsr

class Heap(ctypes.Structure):
    _fields_ = [(f"count{n}", ctypes.c_size_t) for n in range(10)]

def in_use():
    '''The C heap's bytes, and how many more communicators MPI would give.'''
    libc, held = ctypes.CDLL(None), []
    with contextlib.suppress(MPI.Exception):
        while len(held) < 5000:
            held.append(MPI.COMM_SELF.Dup())
    for each in held:
        each.Free()
    libc.mallinfo2.restype = Heap
    heap = libc.mallinfo2()
    return heap.count4 + heap.count7, len(held)

gc.disable()  # Nothing may wait for the collector, which ranks run at different times.
for count in range(24):
    fempsr.solve(fempsr.Magnetosphere(y_point=0.5 + count / 2000, star_radius=0.3), 0.1)
    if count in (3, 23):
        print(*in_use())
"""
    early, free_early, late, free_late = map(int, run(script=script).stdout.split())
    assert free_late == free_early
    assert (late - early) / 20 < 230_000


def test_a_failed_compile_leaves_the_hosts_logging_alone():
    script = """
import logging
import fempsr

logging.basicConfig()
try:
    fempsr.solve()
except fempsr.FempsrError as error:
    logging.warning("heard: %s", error)
"""
    done = run(script=script, env={"FEMPSR_CACHE": "cache", "TMPDIR": Path.cwd(), "CC": "false"})
    assert "heard: cannot compile" in done.stderr


@pytest.mark.parametrize("room", [100, 40_000])
def test_an_export_that_fills_the_disk_says_so(saved, room):
    script = f"""
import resource
from fempsr.cli.main import main
resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))
main()
"""
    done = run("export", saved, "--out", "e", "--shape", 40, 41, script=script, status=1)
    assert done.stderr.splitlines()[-1] == "fempsr: error: cannot write e/fields.h5: File too large"
    assert "Traceback" not in done.stderr
    assert not list(Path("e").iterdir())
