"""Typesets equations as MathML while the site is built, so that no script has to be fetched."""

import shutil
from importlib import resources
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

_FONT = "STIXTwoMath-Regular.ttf"


def _inline(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(tex2mathml(node.astext(), as_block=False))
    raise nodes.SkipNode


def _displayed(writer: HTML5Translator, node: nodes.math_block) -> None:
    writer.body.append(f'<div class="equation">{tex2mathml(node.astext(), as_block=True)}</div>')
    raise nodes.SkipNode


def _copy_font(app: Sphinx, error: Exception | None) -> None:
    """A browser needs a font for mathematics, which many machines lack."""
    if error is None:
        with resources.as_file(resources.files("ziamath") / "fonts" / _FONT) as font:
            shutil.copy(font, Path(app.outdir, "_static"))


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_inline, None), (_displayed, None))
    app.connect("build-finished", _copy_font)
