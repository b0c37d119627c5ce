"""The manual's pages in reading order, and the blocks of code on each."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
FENCE = re.compile(r"^```(\w*)\n(.*?)^```\n", re.MULTILINE | re.DOTALL)
_SAVED_AS = re.compile(r"Save (?:this|it) as `(\S+)`:\s*$")


@dataclass(frozen=True)
class Block:
    language: str
    code: str
    line: int
    saved_as: str | None = None
    """The file to which the reader is told to write it, and not run it."""
    prints: str = ""
    """What the page shows of its output."""


def contents() -> dict[str, list[Path]]:
    """The pages of each part, as the index lists them."""
    _, *parts = re.split(r"^## ", (DOCS / "index.md").read_text(), flags=re.MULTILINE)
    return {
        part.partition("\n")[0]: [
            (DOCS / link).resolve() for link in re.findall(r"^- \[.*?\]\((.*?)\)", part, re.M)
        ]
        for part in parts
    }


def reading_order() -> list[Path]:
    listed = [page for pages in contents().values() for page in pages]
    return [ROOT / "README.md", DOCS / "index.md", *listed, ROOT / "meshes/README.md"]


def blocks_of(text: str) -> list[Block]:
    blocks: list[Block] = []
    for fence in FENCE.finditer(text):
        (language, code), before = fence.groups(), text[: fence.start()]
        if language == "text":
            blocks[-1] = replace(blocks[-1], prints=code)
        else:
            saved = _SAVED_AS.search(" ".join(before[-200:].split()))
            blocks.append(Block(language, code, before.count("\n") + 2, saved and saved[1]))
    return blocks
