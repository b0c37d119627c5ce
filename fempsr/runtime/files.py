"""Writing files and folders so that an interruption harms nothing."""

import ctypes
import errno
import os
import shutil
import stat
import tempfile
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fempsr.errors import InputError, ResultError

StrPath = str | os.PathLike[str]
_AT_CURRENT_FOLDER, _RENAME_EXCHANGE = -100, 2
_ACCESS_LIST = "system.posix_acl_access"
_LOST = (errno.EIO, errno.ENOSPC, errno.EDQUOT)
_REFUSED = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS)


def path_of(name: str, path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{name} must be a path, not {path!r}")
    return Path(path)


def draft_beside(path: Path) -> Path:
    """An unused hidden name on the same file system, with the same suffix."""
    return path.with_name(f".unfinished-{uuid.uuid4().hex[:8]}-{path.name[-60:]}")


def is_stream(path: StrPath) -> bool:
    """Whether `path` is a pipe or a device, which is written into and never replaced."""
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def keep_permissions(earlier: Path, draft: Path) -> None:
    """Give `draft` the owner, group, mode and access list of what it replaces, as far as we may."""
    if not (earlier.exists() and draft.exists()):
        return
    before = earlier.stat()
    for owner, group in ((-1, before.st_gid), (before.st_uid, -1)):
        with suppress(OSError):
            os.chown(draft, owner, group)
    with suppress(OSError):
        draft.chmod(stat.S_IMODE(before.st_mode))
    with suppress(OSError, AttributeError):
        os.setxattr(draft, _ACCESS_LIST, os.getxattr(earlier, _ACCESS_LIST))


def require_writable(path: StrPath, folder_allowed: bool = False) -> None:
    """Raise unless something new can be put at `path`. Leaves nothing behind."""
    target = Path(os.path.realpath(path_of("the output", path)))
    if is_stream(path) and not folder_allowed:
        if not os.access(path, os.W_OK):
            raise ResultError(f"cannot write {path}: Permission denied")
        return
    if os.path.isdir(target) and not folder_allowed:
        raise ResultError(f"cannot write {path}: it is a folder")
    with explaining(path):
        probe = draft_beside(next(up for up in target.parents if up.exists()) / target.name)
        probe.mkdir()
        probe.rmdir()


@contextmanager
def explaining(path: StrPath) -> Iterator[None]:
    """Turn the system's errors into ones that name `path`."""
    try:
        yield
    except ResultError:
        raise
    except OSError as error:
        raise ResultError(f"cannot write {path}: {error.strerror or error}") from error


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yield a draft to write to. It takes the place of `path` only once it is whole."""
    if is_stream(path):
        with explaining(path), tempfile.TemporaryDirectory() as scratch:
            yield (draft := Path(scratch, Path(path).name))
            with draft.open("rb") as whole, open(path, "wb") as stream:
                shutil.copyfileobj(whole, stream)
        return
    target = Path(os.path.realpath(path))
    draft = draft_beside(target.with_suffix(Path(path).suffix))
    try:
        with explaining(path):
            target.parent.mkdir(parents=True, exist_ok=True)
            yield draft
            flush(draft)
            keep_permissions(target, draft)
            draft.replace(target)
    finally:
        if os.path.exists(draft):
            draft.unlink()


def flush(path: Path) -> None:
    """Force a file or a folder's entries onto the disk, where a late error would show."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        # Some file systems refuse to be asked, above all of a folder. That loses nothing.
        if error.errno in _LOST or not (path.is_dir() or error.errno in _REFUSED):
            raise


def exchange(first: Path, second: Path) -> None:
    """Swap two folders: in one step where the file system can."""
    swap = getattr(ctypes.CDLL(None), "renameat2", None)
    here = _AT_CURRENT_FOLDER
    if swap and swap(here, bytes(first), here, bytes(second), _RENAME_EXCHANGE) == 0:
        return
    aside = second.with_name(f"{second.name}.replaced-{uuid.uuid4().hex[:8]}")
    try:
        second.rename(aside)
        first.rename(second)
    finally:
        if aside.exists():
            aside.rename(first if second.exists() else second)


def checksum(path: Path) -> int:
    total = 0
    with path.open("rb") as file:
        while block := file.read(1 << 22):
            total = zlib.crc32(block, total)
    return total
