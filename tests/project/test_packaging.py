"""Each way to install names all that fempsr needs. tools/trials/installs follows them."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from support import QUICK, ROOT, run

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
WHEEL, *LIBRARIES = map(Requirement, PROJECT["dependencies"])
IN_CONDA = {
    "astropy": "astropy-base",
    "build": "python-build",
    "gmsh": "python-gmsh",
    "matplotlib": "matplotlib-base",
}


def test_conda_and_the_pinned_wheels_have_every_library():
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())
    assert conda["channels"] == ["conda-forge"]
    lines = (ROOT / "requirements.txt").read_text().lower().splitlines()
    pinned = dict(line.split("==") for line in lines if line[0] != "#")
    for each in (*LIBRARIES, *map(Requirement, PROJECT["optional-dependencies"]["dev"])):
        assert IN_CONDA.get(each.name, each.name) in conda["dependencies"]
        assert pinned[each.name] in each.specifier
    assert pinned[WHEEL.name] in WHEEL.specifier


def test_the_list_for_a_clusters_dolfinx_keeps_the_least_versions():
    listed = subprocess.check_output([sys.executable, ROOT / "tools/libraries.py"], text=True)
    assert list(map(Requirement, listed.splitlines())) == LIBRARIES
    assert "1.14.1" not in next(each for each in LIBRARIES if each.name == "scipy").specifier


@pytest.mark.parametrize(
    ("platform", "libc", "said"),
    [
        ("Darwin arm64", "", "no wheel for Darwin arm64"),
        ("Linux aarch64", "glibc 2.41", "no wheel for Linux aarch64"),
        ("Linux x86_64", "glibc 2.28", "this machine has glibc 2.28"),
    ],
)
def test_run_says_in_one_line_what_to_install_where_no_wheel_serves(platform, libc, said):
    (tools := Path("bin").absolute()).mkdir()
    for name in ("bash", "cat", "cksum", "dirname", "readlink"):
        (tools / name).symlink_to(shutil.which(name))
    for name, answer in (("uname", platform), ("getconf", libc)):
        (tools / name).write_text(f"#!/bin/sh\necho {answer}\n")
        (tools / name).chmod(0o755)
    env = {"PATH": str(tools), "FEMPSR_VENV": "env"}
    done = subprocess.run([ROOT / "run", "true"], env=env, capture_output=True, text=True)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and said in line and "install micromamba" in line
    assert not os.path.exists("env")


def test_the_wheel_runs_outside_the_checkout():
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", ".", ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(Path().glob("*.whl"))) as wheel:
        wheel.extractall("site")
    script = """
import fempsr.cli.main
assert "/site/" in fempsr.cli.main.__file__
fempsr.cli.main.main()
"""
    done = run("solve", *QUICK, "--json", script=script, env={"PYTHONPATH": Path("site").resolve()})
    assert json.loads(done.stdout)["converged"]
