"""Standard output and error that cannot stop a command, whatever they lead to."""

import codecs
import io
import os
import select
import sys
import unicodedata
from typing import cast

_SPELLED = {"±": "+/-", "−": "-", "²": "^2", "³": "^3", "°": " deg", "′": "'", "∞": "inf", "×": "x"}


class _Lossy(io.RawIOBase):
    """A descriptor that drops what cannot be written, and remembers why."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self.failure: OSError | None = None

    def write(self, data: bytes) -> int:  # type: ignore[override]
        try:
            return os.write(self._descriptor, data)
        except BlockingIOError:
            select.select([], [self._descriptor], [])
            return 0
        except OSError as error:
            self.failure = error
            return len(data)

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._descriptor

    def isatty(self) -> bool:
        return os.isatty(self._descriptor)


_OUTPUT = _Lossy(1)


def harden_streams() -> None:
    codecs.register_error("fempsr.spell", _spell)
    for name, raw in (("stdout", _OUTPUT), ("stderr", _Lossy(2))):
        stream = getattr(sys, name)
        if stream is None:  # Closed: the next file to be opened must not take its number.
            os.dup2(os.open(os.devnull, os.O_WRONLY), raw.fileno())
        elif stream is not getattr(sys, f"__{name}__"):  # The caller's own.
            continue
        encoding, buffer = (
            getattr(stream, "encoding", "utf-8"),
            io.BufferedWriter(cast(io.RawIOBase, raw)),
        )
        setattr(sys, name, io.TextIOWrapper(buffer, encoding, "fempsr.spell", line_buffering=True))


def output_failure() -> OSError | None:
    """Why some of the standard output was lost, if it was."""
    sys.stdout.flush()
    return _OUTPUT.failure


def _spell(error: UnicodeError) -> tuple[str | bytes, int]:
    """ASCII for a character that the encoding lacks."""
    assert isinstance(error, UnicodeEncodeError)
    char = error.object[error.start]
    if "\udc80" <= char <= "\udcff":  # A byte of a file's name.
        return bytes([ord(char) - 0xDC00]), error.start + 1
    words = unicodedata.name(char, "").split()
    if words[:1] == ["GREEK"]:
        text = words[-1].title() if char.isupper() else words[-1].lower()
    else:
        text = _SPELLED.get(char) or char.encode("ascii", "backslashreplace").decode()
    return text, error.start + 1
