"""Paragraphs and tables that print as text, HTML, Markdown and LaTeX."""

import html
import math
import numbers
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gamlss_mv.support.errors import ArgumentError

DIGITS = 4
SMALLEST_P_VALUE = 2e-16  # As in R. No approximation holds that far into a tail.
TEXT_WIDTH = 100
LATEX_WIDTH = 72  # Characters that fit across a page of the article class.
LATEX_UNBROKEN_ROWS = 15
LATEX_CELL_WIDTH = 32  # A longer cell takes several lines.


@dataclass(frozen=True, eq=False)
class Table:
    """A DataFrame under a heading, as one part of a `Report`.

    Parameters
    ----------
    heading : str
        Shown above the table, unless empty.
    frame : DataFrame
        Numbers are rounded for display, and NaN is left blank.
    index : bool
        Whether to show the index as the first columns.
    decimals : int, optional
        Fixed decimals for all numbers, in place of about four significant digits.
    formats : dict, optional
        Formats such as ".2f" for some columns, by name. A column `p_value` has its own.

    Examples
    --------
    >>> import pandas as pd
    >>> Table("Scores", pd.DataFrame({"crps": [3.30219]})).heading
    'Scores'
    """

    heading: str
    frame: pd.DataFrame
    index: bool = False
    decimals: int | None = None
    formats: Mapping[Any, str] | None = None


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
            _wrapped(part) if isinstance(part, str) else _text_table(part) for part in self.parts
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
            f'<p style="white-space: pre-wrap">{_html(part)}</p>'
            if isinstance(part, str)
            else _html_table(part)
            for part in self.parts
        ]
        # These classes stop MathJax in a notebook from reading $...$ as mathematics.
        opening = '<div class="gamlss-mv tex2jax_ignore mathjax_ignore">'
        return "\n".join([opening, f"<h3>{_html(self.title)}</h3>", *blocks, "</div>"])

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
            _markdown_paragraph(part) if isinstance(part, str) else _markdown_table(part)
            for part in self.parts
        ]
        return "\n\n".join([f"### {_markdown(self.title)}", *blocks]) + "\n"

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
            _latex_paragraph(part) if isinstance(part, str) else _latex_table(part)
            for part in self.parts
        ]
        opening = [r"% Needs \usepackage{longtable}", rf"\subsection*{{{_latex(self.title)}}}"]
        return "\n\n".join([*opening, *blocks]) + "\n"


@dataclass
class _Column:
    cells: list[str]  # The header comes first.
    numeric: bool
    is_index: bool

    @property
    def width(self) -> int:
        return max(map(len, self.cells))


def _columns(table: Table) -> list[_Column]:
    frame, columns = table.frame, []
    if table.index:
        for level, name in enumerate(frame.index.names):
            labels = frame.index.get_level_values(level).astype(str)
            cells = ["" if name is None else name, *labels]
            columns.append(_Column([_one_line(cell) for cell in cells], False, True))
    for position, name in enumerate(frame.columns):
        values = [_none_if_missing(value) for value in frame.iloc[:, position].tolist()]
        numeric = all(value is None or _is_number(value) for value in values)
        if numeric and name == "p_value":
            cells = [_format_p_value(value) for value in values]
        elif numeric and table.formats and name in table.formats:
            cells = [_formatted(value, table.formats[name]) for value in values]
        elif numeric:
            cells = _format_numbers(values, table.decimals)
        else:
            cells = [_format_cell(value) for value in values]
        columns.append(_Column([_one_line(name), *cells], numeric, False))
    return columns


def _rows(columns: list[_Column]) -> list[tuple[str, ...]]:
    return list(zip(*(column.cells for column in columns), strict=True))


def _panels(columns: list[_Column], width: int, widest: float = math.inf) -> list[list[_Column]]:
    """Cut a wide table into panels that each repeat the row labels, as R does."""
    labels = [column for column in columns if column.is_index]
    if not labels:  # The text before the first number, or else the first column.
        labels = columns[: next((at for at, c in enumerate(columns) if c.numeric), 1)]
    panels = [list(labels)]
    for column in columns[len(labels) :]:
        used = sum(min(other.width, widest) + 2 for other in panels[-1])
        if used + min(column.width, widest) > width and len(panels[-1]) > len(labels):
            panels.append(list(labels))
        panels[-1].append(column)
    return [panel for panel in panels if panel]


def _none_if_missing(value: Any) -> Any:
    return None if pd.api.types.is_scalar(value) and pd.isna(value) else value


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _one_line(value: object) -> str:
    return " ".join(str(value).splitlines())


def _format_cell(value: Any) -> str:
    if value is None:
        return ""
    if not _is_number(value):
        return _one_line(value)
    return f"{value + 0:.0f}" if 1000 <= abs(value) < 1e9 else f"{value + 0:.{DIGITS}g}"


def number_format(precise: Iterable[float], others: Iterable[float] = ()) -> str:
    """One format that shows three digits of each `precise` value, and suits the `others` too."""
    sizes = [abs(value) for value in precise if value and math.isfinite(value)]
    every = sizes + [abs(value) for value in others if value and math.isfinite(value)]
    if not every:
        return ".0f"
    decimals = max(0, 2 - math.floor(math.log10(min(sizes or every))))
    # A single small value may lose a digit before all turn to exponents.
    return f".{min(decimals, 6)}f" if decimals <= 7 and max(every) < 1e9 else ".3e"


def _formatted(value: Any, style: str) -> str:
    return "" if value is None else format(value + 0, style)


def _format_p_value(value: Any) -> str:
    if value is not None and value < SMALLEST_P_VALUE:
        return f"<{SMALLEST_P_VALUE:g}"
    return _formatted(value, ".1e" if value is not None and value < 1e-4 else ".4f")


def _format_numbers(values: list[Any], decimals: int | None) -> list[str]:
    """Give a column common decimals, unless its magnitudes are too far apart for that."""
    if decimals is None:
        sizes = [abs(value) for value in values if value and math.isfinite(value)]
        whole = all(size == round(size) for size in sizes)
        decimals = 0 if whole else max(0, DIGITS - 1 - math.floor(math.log10(min(sizes))))
        if decimals > 6 or max(sizes, default=0) >= 10.0 ** (9 - decimals):
            return [_format_cell(value) for value in values]
    return ["" if value is None else f"{value + 0:.{decimals}f}" for value in values]


def _wrapped(paragraph: str) -> str:
    return "\n".join(textwrap.fill(line, TEXT_WIDTH) for line in paragraph.split("\n"))


def _text_table(table: Table) -> str:
    panels = []
    for panel in _panels(_columns(table), TEXT_WIDTH):
        padded = []
        for column in panel:
            width, pad = column.width, str.rjust if column.numeric else str.ljust
            padded.append([pad(cell, width) for cell in column.cells])
        panels.append("\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True)))
    return (f"{table.heading}\n" if table.heading else "") + "\n\n".join(panels)


def _html(text: str) -> str:
    # Character references keep the fragment right in a file that declares no encoding.
    return html.escape(text).encode("ascii", "xmlcharrefreplace").decode()


def _html_table(table: Table) -> str:
    columns = _columns(table)
    styles = [f"text-align: {'right' if c.numeric else 'left'}; padding: 0 0.6em" for c in columns]

    def line(tag: str, row: tuple[str, ...]) -> str:
        cells = zip(styles, row, strict=True)
        inner = "".join(f'<{tag} style="{style}">{_html(cell)}</{tag}>' for style, cell in cells)
        return f"<tr>{inner}</tr>"

    header, *body = _rows(columns) or [()]
    return "\n".join(
        [
            f"<h4>{_html(table.heading)}</h4>" if table.heading else "",
            '<div style="overflow-x: auto"><table style="border-collapse: collapse">',
            f'<thead style="border-bottom: 1px solid">{line("th", header)}</thead><tbody>',
            *(line("td", row) for row in body),
            "</tbody></table></div>",
        ]
    )


def _markdown(text: str) -> str:
    return html.escape(re.sub(r"([\\`*_{}\[\]|~^$#])", r"\\\1", text), quote=False)


def _markdown_paragraph(text: str) -> str:
    lines = [_markdown(line.strip()) for line in text.splitlines()]
    # At the start of a line, these would begin a list or underline a heading.
    lines = [re.sub(r"^([-+=])", r"\\\1", line) for line in lines]
    return "  \n".join(re.sub(r"^(\d+)([.)] )", r"\1\\\2", line) for line in lines)


def _markdown_table(table: Table) -> str:
    columns = _columns(table)
    lines = [f"| {' | '.join(map(_markdown, row))} |" for row in _rows(columns)]
    if lines:
        lines.insert(1, f"|{'|'.join('---:' if c.numeric else ':---' for c in columns)}|")
    return (f"#### {_markdown(table.heading)}\n\n" if table.heading else "") + "\n".join(lines)


_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*`"},  # After \\, [ and * are options.
    **{digit: f"$_{value}$" for value, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    "\\": r"\textbackslash{}",
    "~": r"$\sim$",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    '"': r"\texttt{\char34}",
    "−": "$-$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "≠": r"$\neq$",
    "≈": r"$\approx$",
    "∞": r"$\infty$",
    "²": "$^2$",
    "³": "$^3$",
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_ONLY_IN_T1 = "ĄąĘęĮįŲųǪǫÐðÞþĐđŊŋ«»‹›„‚"  # pdflatex's default fonts lack these.


def _latex_character(character: str) -> str:
    if character in _GREEK:  # pdflatex knows Greek letters only as mathematics.
        name = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.title() if character.isupper() else name}$"
    if character in _LATEX:
        return _LATEX[character]
    if character in _ONLY_IN_T1:
        for_pdflatex = rf"{{\fontencoding{{T1}}\selectfont {character}}}"
    elif ord(character) > 0xFF and character not in "€–—‘’“”…":
        # pdflatex stops at a letter that no package has declared, so a ? stands in.
        is_declared = rf"\ifcsname u8:\detokenize{{{character}}}\endcsname"
        for_pdflatex = rf"{is_declared} {character}\else?\fi"
    else:
        return character
    # Only XeLaTeX and LuaLaTeX, which read any letter, have \Umathcode.
    return rf"{{\ifdefined\Umathcode {character}\else{for_pdflatex}\fi}}"


def _latex(text: str) -> str:
    composed = unicodedata.normalize("NFC", _one_line(text))
    return re.sub("-(?=-)", "-{}", "".join(map(_latex_character, composed)))


def _latex_paragraph(text: str) -> str:
    lines = "\\newline\n".join(map(_latex, text.splitlines()))
    return rf"{{\raggedright\noindent {lines}\par}}\medskip"


def _latex_cell(text: str) -> str:
    if len(text) <= LATEX_CELL_WIDTH:
        return _latex(text)
    breakable = r"\allowbreak{}".join(map(_latex, re.split(r"(?<=[_(:,])", text)))
    return rf"\parbox[t]{{{0.45 * LATEX_CELL_WIDTH:g}em}}{{\raggedright {breakable}\strut}}"


def _latex_table(table: Table) -> str:
    lines = [rf"\subsubsection*{{{_latex(table.heading)}}}"] if table.heading else []
    for panel in _panels(_columns(table), LATEX_WIDTH, LATEX_CELL_WIDTH):
        header, *body = (" & ".join(map(_latex_cell, row)) + r" \\" for row in _rows(panel))
        alignment = "".join("r" if column.numeric else "l" for column in panel)
        head = [r"\hline", header, r"\hline"]
        if len(body) <= LATEX_UNBROKEN_ROWS:
            lines += [rf"\noindent\begin{{tabular}}{{{alignment}}}", *head, *body, r"\hline"]
            lines.append(r"\end{tabular}\par\medskip")
        else:
            # An unprinted row of the widest cells lines up the header in LaTeX's first run.
            widest = " & ".join(_latex_cell(max(column.cells, key=len)) for column in panel)
            lines += [rf"\begin{{longtable}}[l]{{{alignment}}}", widest + r" \kill", *head]
            lines += [r"\endhead", r"\hline", r"\endfoot", *body, r"\end{longtable}"]
    return "\n".join(lines)
