"""Sphinx's settings. CONTRIBUTING.md says how the site is built."""

import sys
from pathlib import Path

import fempsr

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tools"))

project, author, release = "fempsr", "The fempsr developers", fempsr.__version__
extensions = [
    *("myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"),
    *("sphinx_copybutton", "manual.equations", "manual.reference", "manual.site"),
]
source_suffix = {".md": "markdown"}

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # They would turn an option's two hyphens into a dash.

default_role = "py:obj"
autodoc_typehints = "none"
napoleon_attr_annotations = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"fempsr {release}"
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = False
html_show_search_summary = False  # It fetches each page, which a browser refuses for local files.
copybutton_selector = "div:not(.highlight-text) > div.highlight > pre"
