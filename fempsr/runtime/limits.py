"""Refuses work that cannot fit, before it starts."""

import os
from contextlib import suppress
from pathlib import Path

from fempsr.errors import InputError

_ENTRIES_PER_UNKNOWN = 18
"""At degree p a triangle has p²/2 unknowns, and asks for (3p)² entries of the skeleton's matrix."""


def machine_memory(root: Path = Path("/")) -> int:
    """Bytes of memory on this machine, or what a container or a Slurm job allows if less."""
    sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    groups = {Path("/")}
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, own = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                groups |= {Path(own), *Path(own).parents}
    for group in groups:
        for limit in ("sys/fs/cgroup{}/memory.max", "sys/fs/cgroup/memory{}/memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                sizes.append(int((root / limit.format(group)).read_text()))
    return min(sizes + _slurm_limits())


def _slurm_limits() -> list[int]:
    """Slurm need not put its limits in a cgroup. They are in MiB, and 0 means the whole node."""
    counts = {"NODE": None, "CPU": "SLURM_CPUS_ON_NODE", "GPU": "SLURM_GPUS_ON_NODE"}
    limits = []
    for each, count in counts.items():
        with suppress(KeyError, ValueError):
            size = int(os.environ[f"SLURM_MEM_PER_{each}"]) * 2**20
            limits.append(size * (int(os.environ[count]) if count else 1))
    return [limit for limit in limits if limit > 0]


def most_indexed(ranks: int, largest_index: int) -> int:
    """The most unknowns that PETSc can index: it counts the room for each rank's entries too."""
    return min(largest_index, ranks * largest_index // _ENTRIES_PER_UNKNOWN)


def require_room(request: str, unknowns: float, bytes_each: int, memory: int, indexed: int) -> None:
    """Raise if a solve with `unknowns` needs more than `memory`, or more than can be `indexed`."""
    most = min(memory // bytes_each, indexed)
    if unknowns > most:
        indices = "PETSc's indices, which count a rank's nonzeros: use more ranks or 64-bit indices"
        reason = f"{memory / 1e9:.3g} GB of memory" if most < indexed else indices
        raise InputError(
            f"{request} needs at least {unknowns:.1e} unknowns, "
            f"but the limit is {most:.1e}, set by {reason}"
        )
