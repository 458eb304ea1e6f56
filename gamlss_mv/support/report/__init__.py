"""Paragraphs and tables that print as text, HTML, Markdown and LaTeX."""

from collections.abc import Sequence

import pandas as pd

from gamlss_mv.support.errors import ArgumentError
from gamlss_mv.support.report.latex import as_latex, latex_paragraph, latex_table
from gamlss_mv.support.report.markup import (
    as_html,
    as_markdown,
    html_table,
    markdown_paragraph,
    markdown_table,
    text_paragraph,
    text_table,
)
from gamlss_mv.support.report.tables import Table, number_format

__all__ = ["Report", "Table", "number_format"]


class Report:
    """A title, then paragraphs and tables, in four formats.

    Parameters
    ----------
    title : str
    parts : sequence of str or Table
        A string is a paragraph, and keeps its line breaks.
    frame : DataFrame, optional
        What `to_frame` returns. The default is the first table.

    Examples
    --------
    >>> import pandas as pd
    >>> scores = pd.DataFrame({"model": ["a", "b"], "crps": [3.30219, 12.5]})
    >>> Report("Study", ["Two models.", Table("Scores", scores)])
    Study
    <BLANKLINE>
    Two models.
    <BLANKLINE>
    Scores
    model    crps
    a       3.302
    b      12.500
    """

    def __init__(
        self, title: str, parts: Sequence[str | Table], frame: pd.DataFrame | None = None
    ) -> None:
        self.title = title
        self.parts = list(parts)
        self._frame = frame

    def __repr__(self) -> str:
        blocks = [
            text_paragraph(part) if isinstance(part, str) else text_table(part)
            for part in self.parts
        ]
        return "\n\n".join(block for block in [self.title, *blocks] if block)

    def _repr_html_(self) -> str:
        return self.to_html()

    def to_frame(self) -> pd.DataFrame:
        """Return the main table, unrounded.

        Examples
        --------
        >>> import pandas as pd
        >>> Report("Study", [Table("", pd.DataFrame({"a": [1]}))]).to_frame().shape
        (1, 1)
        """
        if self._frame is not None:
            return self._frame.copy()
        for part in self.parts:
            if isinstance(part, Table):
                return part.frame.copy()
        raise ArgumentError(f"The report {self.title!r} holds no table.")

    def to_html(self) -> str:
        """Return an HTML fragment.

        Examples
        --------
        >>> "a &lt; b" in Report("a < b", []).to_html()
        True
        """
        blocks = [
            f'<p style="white-space: pre-wrap">{as_html(part)}</p>'
            if isinstance(part, str)
            else html_table(part)
            for part in self.parts
        ]
        # These classes stop MathJax in a notebook from reading $...$ as mathematics.
        opening = '<div class="gamlss-mv tex2jax_ignore mathjax_ignore">'
        return "\n".join([opening, f"<h3>{as_html(self.title)}</h3>", *blocks, "</div>"])

    def to_markdown(self) -> str:
        """Return Markdown with pipe tables.

        Examples
        --------
        >>> print(Report("Study", ["Two models."]).to_markdown())
        ### Study
        <BLANKLINE>
        Two models.
        """
        blocks = [
            markdown_paragraph(part) if isinstance(part, str) else markdown_table(part)
            for part in self.parts
        ]
        return "\n\n".join([f"### {as_markdown(self.title)}", *blocks]) + "\n"

    def to_latex(self) -> str:
        r"""Return a LaTeX fragment. The document needs ``\usepackage{longtable}``.

        Examples
        --------
        >>> print(Report("90% bands", []).to_latex())
        % Needs \usepackage{longtable}
        <BLANKLINE>
        \subsection*{90\% bands}
        """
        blocks = [
            latex_paragraph(part) if isinstance(part, str) else latex_table(part)
            for part in self.parts
        ]
        opening = [r"% Needs \usepackage{longtable}", rf"\subsection*{{{as_latex(self.title)}}}"]
        return "\n\n".join([*opening, *blocks]) + "\n"
