"""Shared solves, and running the product in another process."""

import csv
import functools
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fempsr
from manual.reader import SHARING_PATH
from manual.shared_solves import shared

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
QUICK = ("--y-point", "0.8", "--tolerance", "0.05")
"""The cheapest solve that the command line offers."""
TWO_THREADS = {"OMP_NUM_THREADS": 2, "OPENBLAS_NUM_THREADS": 2}
SHARING = {"PYTHONPATH": SHARING_PATH}
"""For `run`, where the solve itself is not what is tested."""

solve, match, follow_branch = map(shared, (fempsr.solve, fempsr.match, fempsr.follow_branch))


@functools.cache
def _solved(model, tolerance):
    return solve(model, tolerance)


def solved(kappa=math.inf, tolerance=None, **others):
    return _solved(fempsr.Magnetosphere(kappa, **others), tolerance)


def quick():
    return solved(y_point=0.8, tolerance=0.05)


def vela():
    return solved(8, period="89.3ms", radius="12km", mass=1.4)


def ring():
    """The southern cap is a ring, and the sheet is dissipative and well off the equator."""
    return solved(3, star_radius=0.2, quadrupole=2)


def twisted_star():
    """Every new piece of physics at once, and all of it strong."""
    return solved(4, star_radius=0.2, compactness=0.3, twist=3)


def lagging_star():
    """Likewise, with open lines so slow that next to the star the frames outrun them."""
    return solved(2, star_radius=0.2, compactness=0.3, twist=1, y_point=0.9, open_rate=0.15)


def slow_after(count, cases):
    """For `parametrize`: only the first few of `cases` are among the quick tests."""
    rest = (case if isinstance(case, tuple) else (case,) for case in cases[count:])
    return [*cases[:count], *(pytest.param(*case, marks=pytest.mark.slow) for case in rest)]


def assert_nothing_is_cut_off(figure):
    from fempsr.plotting.style import journal_style

    with journal_style():
        figure.draw_without_rendering()
        drawn = figure.get_tightbbox()
    assert min(drawn.x0, drawn.y0) > -0.01
    assert (np.array(drawn.max) < figure.get_size_inches() + 0.01).all()


def table_of(name):
    lines = [line for line in (DATA / name).read_text().splitlines() if line[0] != "#"]
    return [{key: float(value) for key, value in row.items()} for row in csv.DictReader(lines)]


def command(*arguments, ranks=1, script=None):
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    program = ["-m", "fempsr"] if script is None else ["-c", script]
    return [*launcher, sys.executable, *program, *map(str, arguments)]


def run(*arguments, ranks=1, script=None, status=0, env=None, timeout=120, **options):
    """Run `fempsr`, or a Python `script`, and check its exit status (None for any failure)."""
    process = subprocess.Popen(
        command(*arguments, ranks=ranks, script=script),
        env=os.environ | {key: str(value) for key, value in (env or {}).items()},
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options,
    )
    try:
        out, err = process.communicate(timeout=timeout)
    except BaseException:
        process.terminate()  # Unlike a kill, this lets mpirun end its ranks.
        raise
    assert process.returncode != 0 if status is None else process.returncode == status, (
        process.returncode,
        err,
    )
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def refusal(*arguments, status=None, **options):
    """The one line with which a command refuses."""
    lines = run(*arguments, status=status, **options).stderr.splitlines()
    assert len(lines) == 1, lines
    assert lines[0].startswith("fempsr: error: ")
    return lines[0]


def scattered(count, nearest=0.15, farthest=8.0):
    """Seeded points of both hemispheres."""
    random = np.random.default_rng(0)
    radius = np.exp(random.uniform(np.log(nearest), np.log(farthest), count))
    theta = random.uniform(0, np.pi, count)
    return radius * np.sin(theta), radius * np.cos(theta)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}
