"""Refuses work that cannot fit, before it starts."""

import os
from pathlib import Path

from fempsr.errors import InputError


def machine_memory() -> int:
    """Bytes of memory on this machine, or in this container if that is less."""
    sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        try:
            sizes.append(int(Path(limit).read_text()))
        except (OSError, ValueError):
            continue
    return min(sizes)


def require_room(
    request: str, unknowns: float, bytes_each: int, memory: int, largest_index: int
) -> None:
    """Raise if a solve with `unknowns` needs more than `memory` or than PETSc can index."""
    most = min(memory // bytes_each, largest_index)
    if unknowns > most:
        reason = f"{memory / 1e9:.0f} GB of memory" if most < largest_index else "PETSc's indices"
        raise InputError(
            f"{request} needs at least {unknowns:.1e} unknowns, "
            f"but the limit is {most:.1e}, set by {reason}"
        )
