"""The Sphinx extension that adds to the plain Markdown what only the site has."""

import re
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.util.display import progress_message

from manual import gallery, reference
from manual.pages import DOCS, ROOT, contents, reading_order
from manual.pictures import GENERATED, draw_all, figure, of_page

_PICTURE = re.compile(r"^<!-- (gallery|picture): (\S+) (.*) -->\n", re.MULTILINE)
_GENERATED = re.compile(r"^<!-- generated: (\w+) -->\n", re.MULTILINE)
_SECTIONS = {
    "views": gallery.views,
    "demos": gallery.demos,
    "python": reference.python,
    "commands": reference.commands,
}
_CONTRIBUTING = GENERATED / "contributing.md"


def _prepare(app: Sphinx) -> None:
    with progress_message("drawing the pictures, which takes a few minutes the first time"):
        pictured = [page for page in reading_order() if "\n<!-- picture: " in page.read_text()]
        draw_all([*map(of_page, pictured), *gallery.drawings()])
    _CONTRIBUTING.write_text((ROOT / "CONTRIBUTING.md").read_text().replace("](docs/", "](/"))


def _complete(app: Sphinx, name: str, source: list[str]) -> None:
    text = _with_pictures(source[0], DOCS / f"{name}.md")
    if (marker := "<!-- generated: plots -->\n") in text:
        text = gallery.with_plots(text, marker)
    text = _GENERATED.sub(lambda found: _SECTIONS[found[1]](), text)
    source[0] = _with_links_on_the_site(text) + _navigation() * (name == "index")


def _with_pictures(text: str, page: Path) -> str:
    def shown(found: re.Match[str]) -> str:
        kind, name, caption = found.groups()
        drawings = gallery.drawings() if kind == "gallery" else [of_page(page)]
        pictures = [each for drawing in drawings for each in drawing.pictures if each.name == name]
        if len(pictures) != 1:
            raise ValueError(f"{page} shows {name}, but {len(pictures)} such pictures were drawn")
        return figure(pictures[0], caption)

    return _PICTURE.sub(shown, text)


def _with_links_on_the_site(text: str) -> str:
    """The Markdown links to files of the checkout, of which the site has pages."""
    text = re.sub(
        r"\]\((?:\.\./)+demos/(\w+)\.py\)", lambda found: f"](#{gallery.label_of(found[1])})", text
    )
    return text.replace("](../CONTRIBUTING.md", f"](/{_CONTRIBUTING.relative_to(DOCS)}")


def _navigation() -> str:
    def entry(page: Path) -> str:
        return str((page if page.is_relative_to(DOCS) else _CONTRIBUTING).relative_to(DOCS))

    return "".join(
        "\n".join(["\n```{toctree}", ":hidden:", f":caption: {part}", *map(entry, pages), "```\n"])
        for part, pages in contents().items()
    )


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", _prepare)
    app.connect("source-read", _complete)
    # What is generated depends on the package, and Sphinx watches only the pages.
    app.connect("env-get-outdated", lambda app, env, *changes: env.found_docs)
