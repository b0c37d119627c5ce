"""Times the cases of docs/performance.md. Run it on an idle machine."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click
import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI
from threadpoolctl import threadpool_limits

import fempsr
from fempsr.meshing.distributed import DistributedMesh
from fempsr.plotting.style import journal_style, save_figure
from fempsr.solver.design import separatrix_on
from fempsr.solver.problem import Problem
from fempsr.solver.setting import Setting

CORES = sorted(os.sched_getaffinity(0))
REPEATS = 3


def process(arguments: str, ranks: int = 1, repeats: int = REPEATS, cold: bool = False):
    """The median seconds of a whole process, its peak MB on one rank, and its output."""
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as scratch:
            launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
            start = time.perf_counter()
            child = subprocess.Popen(
                [
                    *launcher,
                    "/usr/bin/time",
                    "-o",
                    "peak",
                    "-f",
                    "%M",
                    "fempsr",
                    *arguments.split(),
                ],
                cwd=scratch,
                env=os.environ | ({"FEMPSR_CACHE": scratch, "TMPDIR": scratch} if cold else {}),
                preexec_fn=lambda: os.sched_setaffinity(0, CORES[:ranks]),
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
            )
            out, err = child.communicate()
            assert child.returncode == 0, err
            runs.append((time.perf_counter() - start, int(Path(scratch, "peak").read_text()) / 1e3))
    return *np.median(runs, axis=0), out


def report(name: str, arguments: str, **how):
    seconds, megabytes, out = process(arguments, **how)
    print(f"{name:<44} {seconds:6.2f} s {megabytes:6.0f} MB", flush=True)
    return seconds, megabytes, out


def timed(work) -> float:
    def once() -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return float(np.median([once() for _ in range(REPEATS)]))


@threadpool_limits.wrap(1)
def floor(solution: fempsr.Solution) -> float:
    """One assembly, factorisation and solve on a solution's mesh."""
    state, setting = solution.state, Setting.of(solution.model)
    separatrix = separatrix_on(state.flux.mesh, state.reach, setting, state)
    mesh = DistributedMesh(MPI.COMM_SELF, separatrix.mesh, state.flux.degree)
    seconds = []
    for _ in range(5):
        with Problem(mesh, setting, separatrix, state.current) as problem:
            problem.start_from(mesh.interpolated(state.flux.excess, state.flux.subdivision))
            start = time.perf_counter()
            problem.field.factorise()
            problem.field.correction()
            seconds.append(time.perf_counter() - start)
    return float(np.median(seconds))


def small() -> None:
    process("solve --tolerance 1e-5", repeats=1)  # Compiles the forms.
    warm = report("default, kappa inf", "solve")[0]
    report("default, kappa 2", "solve --kappa 2")
    report("the paper's smeared case", "solve --kappa 2 --separatrix-width 0.05")
    report("tolerance 1e-5, Y-point 1", "solve --tolerance 1e-5")
    report("tolerance 1e-5, Y-point 1, kappa 2", "solve --tolerance 1e-5 --kappa 2")
    report("tolerance 1e-6, Y-point 0.9", "solve --tolerance 1e-6 --y-point 0.9")
    print(f"compiling adds {process('solve', cold=True)[0] - warm:.1f} s")
    one, six = (process(f"sweep --kappa {kappas}")[0] for kappas in ("inf", "inf,40,8,4,2,1"))
    print(f"each further case of a sweep: {(six - one) / 5:.2f} s")
    report("--help", "--help")
    report("paper", "paper", repeats=1)

    for kappa in (np.inf, 2):
        model = fempsr.Magnetosphere(kappa)
        solution, seconds = fempsr.solve(model), timed(lambda model=model: fempsr.solve(model))
        check = fempsr.solve(model, 1e-5, start=solution)
        for name, each in (("reported", solution), ("checking", check)):
            least = floor(each)
            print(
                f"kappa {kappa}: {seconds:.2f} s is {seconds / least:.0f} times the floor, "
                f"{least:.3f} s, of the {name} mesh ({each.unknowns:,} unknowns)"
            )
    with tempfile.TemporaryDirectory() as scratch:
        solution.save(f"{scratch}/r")
        report("info", f"info {scratch}/r")
        report("spectrum", f"spectrum {scratch}/r --period 33ms --b-star 7.6e12")
    x, z = np.random.default_rng(0).uniform((0, -3), (3, 3), (10**6, 2)).T
    print(f"fields at a million points: {timed(lambda: solution.fields(x, z)):.2f} s")


def large() -> None:
    found = {}
    for refine, ranks in ((2, 1), (3, 1), (4, 1), (4, 2)):
        name = f"refine {refine}, {ranks} rank(s)"
        seconds, megabytes, out = report(name, f"solve --refine {refine} --json", ranks=ranks)
        found[refine, ranks] = np.array([json.loads(out)["unknowns"], seconds, megabytes])
        print(f"  {found[refine, ranks][0]:,.0f} unknowns")
    print(f"two ranks are {found[4, 1][1] / found[4, 2][1]:.2f} times as fast")
    for refine in (2, 3):
        growth = np.log(found[4, 1] / found[refine, 1])
        seconds, memory = 10 ** (growth[1:] / growth[0])
        print(f"per tenfold from refine {refine} to 4: time {seconds:.1f}x, memory {memory:.1f}x")


@journal_style()
def error_against_time(path: str) -> None:
    figure = Figure((4.6, 3.3))
    axes = figure.add_subplot(xlabel="seconds on one core, imports aside")
    axes.set_ylabel(r"relative error bar of $\Psi_\mathrm{open}$")
    for label, model, tolerances in (
        (
            r"sharp, $x_\mathrm{Y} = 0.9$",
            fempsr.Magnetosphere(y_point=0.9),
            (1e-2, 2e-4, 3e-6, 5e-7),
        ),
        (r"sharp, $\kappa = \infty$", fempsr.Magnetosphere(), (1e-2, 2e-4, 1e-5, 1e-6)),
        (r"sharp, $\kappa = 2$", fempsr.Magnetosphere(2), (1e-2, 2e-4, 1e-5, 1e-6)),
        (r"smeared, $\kappa = 2$", fempsr.Magnetosphere(2, 1, 0.1, 0.05), (3e-2, 1e-3, 1e-4)),
    ):
        points = []
        for tolerance in tolerances:
            start = time.perf_counter()
            solution = fempsr.solve(model, tolerance)
            points.append(
                (time.perf_counter() - start, solution.error["open_flux"] / solution.open_flux)
            )
        axes.loglog(*zip(*points, strict=True), "o-", markersize=3, label=label)
    axes.legend()
    save_figure(figure, path)


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(["small", "large", "plot"]))
@click.option("--out", default="output/error_against_time.png")
def main(parts: tuple[str, ...], out: str) -> None:
    if not Path("/usr/bin/time").exists():
        sys.exit("this benchmark reads peak memory from GNU time: apt-get install time")
    os.sched_setaffinity(0, CORES[:1])
    runners = {"small": small, "large": large, "plot": lambda: error_against_time(out)}
    for part in parts or runners:
        runners[part]()


if __name__ == "__main__":
    main()
