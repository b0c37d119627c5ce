"""Where a result may be saved, and how it takes its place."""

import os
import shutil
from pathlib import Path

from fempsr.errors import ResultError
from fempsr.io.manifest import own_files
from fempsr.runtime.files import (
    StrPath,
    exchange,
    explaining,
    flush,
    keep_permissions,
    path_of,
    require_writable,
)


def check_destination(folder: StrPath, overwrite: bool) -> Path:
    """Raise unless a result can go to `folder`; return its real path. Leaves nothing behind."""
    target = Path(os.path.realpath(path_of("the folder", folder)))
    with explaining(folder):
        if target.exists():
            _check_existing(folder, target, overwrite)
    require_writable(folder, folder_allowed=True)
    return target


def _check_existing(folder: StrPath, target: Path, overwrite: bool) -> None:
    if own_files(target) is None and (not target.is_dir() or any(target.iterdir())):
        raise ResultError(f"{folder} exists and is not a fempsr result: it is never replaced")
    if own_files(target) is not None and not overwrite:
        raise ResultError(
            f"{folder} already holds a result: replace it with --overwrite (overwrite=True)"
        )
    if not os.access(target, os.W_OK):
        raise ResultError(f"cannot write {folder}: Permission denied")
    if os.path.ismount(target) or target == Path.cwd():
        raise ResultError(
            f"{folder} is a mount point or the working folder, which cannot be replaced in one "
            "step: name a new folder inside it"
        )


def install(draft: Path, target: Path, overwrite: bool) -> None:
    """Put the finished `draft` at `target`. What a user added to an earlier result is kept."""
    check_destination(target, overwrite)  # Another job may have got there meanwhile.
    earlier = own_files(target)
    for name in ("", *(earlier or ())):
        keep_permissions(target / name, draft / name)
    if earlier is None:
        draft.rename(target)
    else:
        for entry in target.iterdir():
            if entry.name in earlier:
                continue
            if entry.is_dir() and not entry.is_symlink():
                shutil.copytree(entry, draft / entry.name, symlinks=True)
            elif not (draft / entry.name).exists():
                shutil.copy2(entry, draft / entry.name, follow_symlinks=False)
            for copied in (draft / entry.name, *(draft / entry.name).rglob("*")):
                if not copied.is_symlink():
                    keep_permissions(target / copied.relative_to(draft), copied)
        exchange(draft, target)
    flush(target.parent)
