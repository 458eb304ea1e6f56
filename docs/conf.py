"""Sphinx's settings. Build the site with build.py, which first writes the generated pages."""

import re
from typing import Any

from gamlss_mv import __version__

project = "gamlss_mv"
release = __version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
]
myst_heading_anchors = 3
smartquotes_action = "D"  # Dashes only: formulas in prose keep their straight quotes.

default_role = "code"
add_module_names = False
autodoc_typehints = "none"
autosummary_generate = False
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"gamlss_mv {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False

BAR = re.compile(r"\|(?=[^`]*(`[^`]*`[^`]*)*$)")  # One that is outside backticks.


def escape_bars(
    _app: Any, _what: str, _name: str, _obj: Any, _options: Any, lines: list[str]
) -> None:
    """In a docstring's prose |x| is an absolute value, and no reStructuredText substitution."""
    lines[:] = [
        line if line.lstrip().startswith((">>>", "...")) else BAR.sub(r"\\|", line)
        for line in lines
    ]


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", escape_bars)
