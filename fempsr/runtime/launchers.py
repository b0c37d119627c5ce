"""Notices a launcher that MPI does not know."""

import os

_LAUNCHERS = {
    "OMPI_COMM_WORLD_SIZE": "Open MPI's launcher",
    "PMI_SIZE": "The MPI launcher",
    "SLURM_STEP_NUM_TASKS": "srun",
}


def launcher_caution(world_size: int) -> str | None:
    """One line if several tasks were started, but MPI did not join them."""
    started = {who: os.environ.get(name, "") for name, who in _LAUNCHERS.items()}
    # A batch script has SLURM_NTASKS too, but it is no task of a step.
    if os.environ.get("SLURM_STEP_ID") or os.environ.get("SLURM_PROCID", "0") != "0":
        started["srun"] = started["srun"] or os.environ.get("SLURM_NTASKS", "")
    for who, count in started.items():
        if world_size == 1 and count.isdigit() and int(count) > 1:
            cure = "use the mpirun of the MPI that mpi4py was built for"
            if who == "srun":
                cure = "give srun --mpi=pmi2 or --mpi=pmix, or " + cure
            return (
                f"{who} started {count} tasks, but MPI sees only one, so each works alone: {cure}"
            )
    return None
