"""Follows a page's code in the working folder. As a program, it reads the page from stdin."""

import io
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from manual.pages import ROOT, Block, blocks_of

_STAND_INS = Path(__file__).with_name("stand_ins.sh")
_HOOK = str(ROOT / "tools/manual/site_hook"), str(ROOT / "tools")
SHARING_PATH = os.pathsep.join(filter(None, [*_HOOK, os.environ.get("PYTHONPATH")]))
"""With this PYTHONPATH, a process shares its solves with the others."""
SOLVES_FOLDER = "FEMPSR_SHARED_SOLVES"
"""The variable that names where those are kept. They must not outlive the code."""
END_OF_BLOCK = "\f"
_LONGEST = 600
"""The seconds that one block of commands may take."""


def follow(text: str, page: str = "page") -> Iterator[tuple[Block, str]]:
    """Run each block in turn, and yield it with what it printed. The Python shares its names."""
    names: dict[str, Any] = {"__name__": "manual_page"}
    for block in blocks_of(text):
        printed = io.StringIO()
        if block.saved_as:
            Path(block.saved_as).write_text(block.code)
        elif block.language == "sh":
            printed.write(run_commands(block.code, Path.cwd()))
        elif block.language == "python":
            with redirect_stdout(printed):
                exec(compile("\n" * (block.line - 1) + block.code, page, "exec"), names)
        else:
            raise ValueError(f"{page}:{block.line}: a reader can neither run nor save this block")
        yield block, printed.getvalue()


def run_commands(commands: str, folder: Path, stdin: str = "") -> str:
    """Run shell commands in `folder`, as if it were a checkout with no screen."""
    for name in ("demos", "meshes", "tools", "pyproject.toml"):
        if not (folder / name).exists():
            (folder / name).symlink_to(ROOT / name)
    env = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{env['PATH']}"
    env["CHECKOUT"] = str(ROOT)
    env["PYTHONPATH"] = SHARING_PATH
    env["OMP_NUM_THREADS"] = env["OPENBLAS_NUM_THREADS"] = "1"  # Each core follows its own page.
    with subprocess.Popen(
        ["bash", "-euc", f"{_STAND_INS.read_text()}\n{commands}"],
        cwd=folder,
        env=env,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as shell:
        try:
            printed, _ = shell.communicate(stdin, timeout=_LONGEST)
        except BaseException:
            os.killpg(shell.pid, signal.SIGTERM)  # Unlike a kill, this lets mpirun end its ranks.
            raise
    if shell.returncode:
        raise RuntimeError(f"these commands failed:\n{commands}\nThey printed:\n{printed}")
    return printed


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # So that it ends its own commands.
    for _, output in follow(sys.stdin.read()):
        print(output, end=END_OF_BLOCK, flush=True)
