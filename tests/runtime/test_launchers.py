"""Launchers that are not those of this MPI. tools/trials/launchers tries the real ones."""

import json
import os
import subprocess

import pytest
from support import QUICK, command, refusal, run

from fempsr.runtime.launchers import launcher_caution
from fempsr.runtime.mpi import VENDOR

PMIX_STEP = {"PMIX_NAMESPACE": "slurm.pmix.8.0", "PMIX_RANK": 0, "SLURM_STEP_ID": 0}
with_mpich = pytest.mark.skipif(VENDOR != "MPICH", reason="it is about MPICH")


@pytest.mark.parametrize(
    ("env", "vendor", "said"),
    [
        ({"SLURM_NTASKS": 4, "SLURM_STEP_ID": 0}, "MPICH", "--mpi=pmi2, or"),
        ({"SLURM_STEP_NUM_TASKS": 4, "SLURM_STEP_ID": 0}, "Open MPI", "--mpi=pmix, or"),
        ({"PMI_ID": 0, "MPI_LOCALNRANKS": 2}, "Open MPI", "the mpirun of the Open MPI"),
        ({"SLURM_NTASKS": 4, "SLURM_PROCID": 0}, "MPICH", None),
        ({"PMI_SIZE": 1, "SLURM_STEP_NUM_TASKS": 2, "SLURM_STEP_ID": 0}, "MPICH", None),
    ],
    ids=["srun", "srun with Open MPI", "Hydra's port", "batch script", "mpirun -n 1 in a job"],
)
def test_the_advice_suits_the_mpi(env, vendor, said, monkeypatch):
    monkeypatch.setattr(os, "environ", {name: str(value) for name, value in env.items()})
    caution = launcher_caution(1, vendor)
    assert said in caution if said else caution is None
    assert launcher_caution(2, vendor) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env", "named"),
    [
        ({"OMPI_COMM_WORLD_SIZE": 2, "OMPI_COMM_WORLD_RANK": 0}, "Open MPI's launcher started 2"),
        ({"SLURM_NTASKS": 4, "SLURM_PROCID": 0, "SLURM_STEP_ID": 0}, "srun started 4"),
    ],
)
def test_a_launcher_that_mpi_does_not_know_is_named(env, named):
    lines = run("solve", *QUICK, "--no-save", env=env).stderr.splitlines()
    warned = [line for line in lines if "warning" in line.lower()]
    assert len(warned) == 1
    assert named in warned[0]


@with_mpich
def test_a_step_in_which_mpich_would_abort(saved):
    assert "--mpi=pmi2" in refusal("solve", *QUICK, env=PMIX_STEP, status=2)
    assert "version" in run("--version", env=PMIX_STEP).stdout
    assert "--kappa" in run("solve", "--help", env=PMIX_STEP).stdout
    assert "open_flux" in run("info", saved, env=PMIX_STEP).stdout
    assert run("info", saved, env=PMIX_STEP | {"PMIX_RANK": 1}).stdout == ""


@pytest.mark.slow
def test_no_serial_command_starts_mpi(saved_kappa2):
    """It would wait for the other ranks, which have nothing to do and have ended."""
    script = f"""
import sys
sys.modules["mpi4py"] = None
from fempsr.cli.main import cli
for name, *rest in map(str.split, [
    "info --pulsar vela", "plot", "view --screenshot v.png", "export --out e --shape 8 9",
    "spectrum --pulsar vela --out s.png", "orbit --pulsar vela --end 1.41",
]):
    cli.main([name, {str(saved_kappa2)!r}, *rest], standalone_mode=False)
"""
    run(script=script)


@with_mpich
@pytest.mark.slow
def test_hydras_port_gives_one_output():
    def through_a_port(*arguments):
        line = ["mpirun", "-pmi-port", "-n", "2", *command(*arguments)]
        return subprocess.run(line, capture_output=True, text=True, timeout=60)

    assert json.loads(through_a_port("solve", *QUICK, "--json", "--out", "r").stdout)["converged"]
    assert json.loads(through_a_port("info", "r", "--json").stdout)["converged"]
    for mistake in (("--kappa", -1), ("--kapa", 2)):
        assert through_a_port("solve", *mistake).stderr.count("fempsr: error") == 1
