"""Runs the code that the manual shows, once for both the site's pictures and the tests."""

import hashlib
import os
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from matplotlib.image import imread

from manual.pages import DOCS, ROOT
from manual.reader import SOLVES_FOLDER, run_commands

GENERATED = DOCS / "_generated"
_SCALE = 0.62
"""At 200 pixels to the inch, this makes a picture's text about as large as the page's."""


@dataclass(frozen=True)
class Drawing:
    """Shell commands that write pictures. They run again only if they or the package change."""

    name: str
    commands: str
    source: str = ""
    """The script or the page that they run. It is also their standard input."""

    @property
    def folder(self) -> Path:
        return GENERATED / self.name

    @property
    def pictures(self) -> list[Path]:
        return sorted(self.folder.glob("*.png"))

    @property
    def printed(self) -> str:
        return (self.folder / "printed").read_text()

    def draw(self) -> None:
        key = hashlib.sha256(_package_digest() + (self.commands + self.source).encode())
        done = self.folder / key.hexdigest()
        if done.exists():
            return
        shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir(parents=True)
        with tempfile.TemporaryDirectory() as name:
            scratch = Path(name)
            (self.folder / "printed").write_text(run_commands(self.commands, scratch, self.source))
            for picture in (*scratch.glob("*.png"), *scratch.glob("output/*.png")):
                shutil.copy(picture, self.folder)
        done.touch()


def of_page(page: Path) -> Drawing:
    name = page.relative_to(ROOT).with_suffix("")
    return Drawing(f"pages/{name}", "python -m manual.reader", page.read_text())


def of_demo(demo: Path) -> Drawing:
    return Drawing(f"demos/{demo.stem}", f"python -W ignore demos/{demo.name}", demo.read_text())


def draw_all(drawings: list[Drawing]) -> None:
    with tempfile.TemporaryDirectory() as solves:
        os.environ.setdefault(SOLVES_FOLDER, solves)
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
            list(pool.map(Drawing.draw, drawings))


def figure(picture: Path, caption: str, is_shown: bool = True) -> str:
    """In MyST. The caption also stands for the picture where that cannot be seen."""
    return (
        f"```{{figure}} /{picture.relative_to(DOCS)}\n:alt: {caption}\n"
        f":width: {round(_SCALE * imread(picture).shape[1])}px\n\n{caption * is_shown}\n```\n"
    )


@cache
def _package_digest() -> bytes:
    files = [ROOT / name for name in ("environment.yml", "requirements.txt", "pyproject.toml")]
    for folder in ("fempsr", "demos", "meshes", "tools"):
        files += sorted((ROOT / folder).rglob("*.*"))
    contents = (file.read_bytes() for file in files if file.suffix != ".pyc")
    return hashlib.sha256(b"".join([sys.prefix.encode(), *contents])).digest()
