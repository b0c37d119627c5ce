"""What a launcher such as mpirun or srun has told this process. Needs no MPI."""

import os

_RANKS = ("PMI_RANK", "PMI_ID", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
_TASKS = {
    "OMPI_COMM_WORLD_SIZE": "Open MPI's launcher",
    "PMI_SIZE": "The MPI launcher",
    "MPI_LOCALNRANKS": "The MPI launcher",  # Hydra's -pmi-port gives no other count.
    "SLURM_STEP_NUM_TASKS": "srun",
}
"""The first that is set counts, since an mpirun may itself run through srun."""


def launched_rank() -> int | None:
    """None unless an MPI launcher started this process."""
    ranks = (os.environ.get(name, "") for name in _RANKS)
    return next((int(rank) for rank in ranks if rank.isdigit()), None)


def offers_only_pmix() -> bool:
    """As Open MPI's launcher and `srun --mpi=pmix` do. PMIx is one way for ranks to meet."""
    return "PMIX_NAMESPACE" in os.environ and not {"PMI_RANK", "PMI_ID"} & os.environ.keys()


def launcher_cure(vendor: str) -> str:
    """How to launch the MPI of that `vendor`, as mpi4py names it."""
    cure = f"use the mpirun of the {vendor} that mpi4py was built for"
    if "SLURM_STEP_ID" in os.environ:
        return f"give srun --mpi={'pmix' if vendor == 'Open MPI' else 'pmi2'}, or {cure}"
    return cure


def launcher_caution(world_size: int, vendor: str) -> str | None:
    """One line if several tasks were started, but MPI did not join them."""
    tasks = _TASKS | ({"SLURM_NTASKS": "srun"} if "SLURM_STEP_ID" in os.environ else {})
    name = next(filter(os.environ.get, tasks), "")
    if world_size > 1 or not (count := os.environ.get(name, "")).isdigit() or int(count) < 2:
        return None
    return (
        f"{tasks[name]} started {count} tasks, but MPI sees only one, so each works alone: "
        + launcher_cure(vendor)
    )
