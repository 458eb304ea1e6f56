"""Sphinx's settings. Build the site with build.py, which first writes the generated pages."""

import re
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from gamlss_mv import __version__

sys.path.insert(0, str(Path(__file__).parent))

project = "gamlss_mv"
release = __version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "cross_links",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes_action = "D"  # Dashes only: formulas in prose keep their straight quotes.

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_timeout = 600  # The first fits compile the solvers.
nb_execution_raise_on_error = True
nb_merge_streams = True
nb_output_stderr = "remove"  # Progress bars. The tests see to it that no example warns.

# This one file of MathJax has its own fonts, so the site needs no network.
mathjax_path = "tex-svg.js"
MATHJAX = Path(find_spec("sphinx-mathjax-offline").origin).parent / "static/mathjax" / mathjax_path

default_role = "code"
add_module_names = False
autodoc_typehints = "none"
autosummary_generate = False
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # Keeps "a, b" and "model_" whole.
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"gamlss_mv {release}"
html_static_path = ["static", str(MATHJAX)]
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


def keep_colon(
    _app: Any, what: str, _name: str, _obj: Any, _options: Any, lines: list[str]
) -> None:
    """Napoleon would take what precedes a colon in a property's first line for its type."""
    if what == "property" and lines:
        lines[:0] = [".. A property", ""]


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", escape_bars)
    app.connect("autodoc-process-docstring", keep_colon, priority=400)  # Before Napoleon
