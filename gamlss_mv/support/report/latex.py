"""Paragraphs and tables as LaTeX, for pdflatex as well as XeLaTeX and LuaLaTeX."""

import re
import unicodedata

from gamlss_mv.support.report.tables import Table, columns_of, one_line, panels_of, rows_of

LATEX_WIDTH = 72  # Characters that fit across a page of the article class.
LATEX_UNBROKEN_ROWS = 15
LATEX_CELL_WIDTH = 32  # A longer cell takes several lines.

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


def as_latex(text: str) -> str:
    composed = unicodedata.normalize("NFC", one_line(text))
    return re.sub("-(?=-)", "-{}", "".join(map(_latex_character, composed)))


def latex_paragraph(text: str) -> str:
    lines = "\\newline\n".join(map(as_latex, text.splitlines()))
    return rf"{{\raggedright\noindent {lines}\par}}\medskip"


def _latex_cell(text: str) -> str:
    if len(text) <= LATEX_CELL_WIDTH:
        return as_latex(text)
    breakable = r"\allowbreak{}".join(map(as_latex, re.split(r"(?<=[_(:,])", text)))
    return rf"\parbox[t]{{{0.45 * LATEX_CELL_WIDTH:g}em}}{{\raggedright {breakable}\strut}}"


def latex_table(table: Table) -> str:
    lines = [rf"\subsubsection*{{{as_latex(table.heading)}}}"] if table.heading else []
    for panel in panels_of(columns_of(table), LATEX_WIDTH, LATEX_CELL_WIDTH):
        header, *body = (" & ".join(map(_latex_cell, row)) + r" \\" for row in rows_of(panel))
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
