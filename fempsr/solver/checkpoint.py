"""Keeps each finished stage on disk, so that an interrupted solve goes on from there."""

import hashlib
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import fempsr
from fempsr.field.state import State
from fempsr.model.frozen import frozen, function_arrays
from fempsr.model.magnetosphere import Magnetosphere
from fempsr.model.record import inputs_of
from fempsr.numerics.arrays import Array
from fempsr.runtime.files import replacing
from fempsr.runtime.parallel import Comm, on_root
from fempsr.solver.continuation import Progress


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
        arrays = on_root(self.comm, lambda: _read(path))
        if arrays is not None:
            self.progress("resuming: this stage was finished earlier")
            return State.from_arrays(arrays, arrays["excess"], self.model)
        solved = solve()
        on_root(self.comm, lambda: self._write(path, solved))
        return solved

    def _key(self, resolution: object) -> str:
        digest = hashlib.sha256(
            repr((fempsr.__version__, inputs_of(self.model), resolution)).encode()
        )
        for table in function_arrays(frozen(self.model, 1)).values():
            digest.update(table.tobytes())
        return digest.hexdigest()[:16]

    def _write(self, path: Path, state: State) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as draft:
                np.savez(
                    draft, allow_pickle=False, excess=state.flux.excess, **state.small_arrays()
                )
        except OSError as error:
            self.progress(f"going on without a checkpoint: {error}")


def discard_checkpoint(folder: Path) -> None:
    for stage in folder.glob("*stage-*.npz"):
        stage.unlink(missing_ok=True)
    with suppress(OSError):
        folder.rmdir()


def _read(path: Path) -> dict[str, Array] | None:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            return dict(arrays) if "excess" in arrays else None
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
        return None
