"""Keeps each finished stage on disk, so that an interrupted solve goes on from there."""

import hashlib
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import fempsr
from fempsr.model.frozen import frozen, function_arrays
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.record import inputs_of
from fempsr.numerics.arrays import Array
from fempsr.runtime.files import replacing
from fempsr.runtime.parallel import Comm, on_root
from fempsr.solver.progress import Progress
from fempsr.state.state import State


@dataclass(frozen=True)
class Checkpoint:
    """With no `folder`, nothing is kept."""

    comm: Comm
    folder: Path | None
    model: Magnetosphere
    progress: Progress

    def stage(self, resolution: object, solve: Callable[[], State]) -> State:
        """The solution that was kept for `resolution`, or else that of `solve`. Collective."""
        if self.folder is None:
            return solve()
        path = self.folder / f"stage-{self._key(resolution)}.npz"
        if (arrays := on_root(self.comm, lambda: self._read(path))) is not None:
            self.progress(
                "resuming: an earlier run finished this mesh, so it is read from the disk"
            )
            kept = State.from_arrays(arrays, arrays["excess"], self.model)
            curves = kept.curves and replace(kept.curves, star_radius=float(arrays["star_radius"]))
            return replace(kept, curves=curves)
        solved = solve()
        on_root(self.comm, lambda: self._write(path, solved))
        return solved

    def _key(self, resolution: object) -> str:
        asked = repr((fempsr.__version__, inputs_of(self.model), resolution))
        return hashlib.sha256(asked.encode() + self._functions(1)).hexdigest()[:16]

    def _functions(self, deepest: float) -> bytes:
        """A digest of the user's functions, with `closed_current` out to the excess `deepest`."""
        tables = function_arrays(frozen(self.model, deepest)).values()
        return hashlib.sha256(b"".join(table.tobytes() for table in tables)).digest()

    def _used_by(self, excess: Array) -> Array:
        """Only a solution shows how much of `closed_current` it has read."""
        is_read = callable(self.model.closed_current)
        return np.frombuffer(self._functions(float(excess.max())) if is_read else b"", np.uint8)

    def _read(self, path: Path) -> dict[str, Array] | None:
        unreadable = OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile
        with suppress(*unreadable), path.open("rb") as file, np.load(file) as archive:
            arrays = dict(archive)
            if np.array_equal(arrays["functions"], self._used_by(arrays["excess"])):
                return arrays
        return None

    def _write(self, path: Path, state: State) -> None:
        excess = state.flux.excess
        arrays = state.small_arrays() | {"excess": excess, "functions": self._used_by(excess)}
        # The mesh has it only to round-off, and even that would change the next mesh.
        arrays["star_radius"] = np.array((state.curves or state.flux.mesh).star_radius)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as draft:
                np.savez(draft, allow_pickle=False, **arrays)
        except OSError as error:
            self.progress(f"going on, but an interrupted run could not resume from here: {error}")


def discard_checkpoint(folder: Path) -> None:
    for stage in folder.glob("*stage-*.npz"):
        stage.unlink(missing_ok=True)
    with suppress(OSError):
        folder.rmdir()
