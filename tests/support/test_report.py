import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gamlss_mv.support.errors import GamlssError
from gamlss_mv.support.report import Report, Table

AWKWARD = r"<script>a_b 5% & $x$ | ~ ^ {y} \z [1] *λ*"


def report_of(text, rows=1):
    frame = pd.DataFrame({text: [text] * rows, "value": 1.5}, index=[text] * rows)
    return Report(text, [f"{text}\n{text}", Table(text, frame, index=True)])


def parsed(markup):
    tags, texts = set(), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.add(tag)
    parser.handle_data = texts.append
    parser.feed(markup)
    return tags, texts


def test_text_is_aligned_rounded_and_blank_where_missing():
    frame = pd.DataFrame(
        {"term": ["x", "long"], "b": [-1.23456, 20.0], "se": [np.nan, 1e-9], "n": [3, 12000]}
    )
    assert str(Report("", [Table("", frame)])).splitlines() == [
        "term       b     se      n",
        "x     -1.235             3",
        "long  20.000  1e-09  12000",
    ]


@given(st.lists(st.floats(-1e12, 1e12, allow_subnormal=False), min_size=1, max_size=5))
def test_numbers_keep_four_digits(values):
    shown = str(Report("", [Table("", pd.DataFrame({"x": values}))])).split()[1:]
    np.testing.assert_allclose([float(cell) for cell in shown], values, rtol=5.1e-4)


def test_wide_tables_wrap_and_repeat_their_labels():
    frame = pd.DataFrame([np.arange(40) + 0.5], index=["only"])
    text = str(Report("", [Table("", frame, index=True)]))
    assert max(map(len, text.splitlines())) <= 100
    assert text.count("only") > 1 and "39.50" in text


def test_html_shows_text_as_written():
    tags, texts = parsed(report_of(AWKWARD)._repr_html_())
    assert "script" not in tags
    assert texts.count(AWKWARD) == 5 and f"{AWKWARD}\n{AWKWARD}" in texts


def test_markdown_escapes_text_and_keeps_line_breaks():
    text = report_of("a|b_<i>$").to_markdown()
    safe = r"a\|b\_&lt;i&gt;\$"
    assert f"{safe}  \n{safe}" in text and f"| {safe} | {safe} | 1.500 |" in text


def test_latex_escapes_text():
    assert r"a\_\%\&\$\textbar{}\{\}\textbackslash{}$\nu$" in report_of("a_%&$|{}\\ν").to_latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_and_breaks_across_pages(tmp_path):
    body = report_of(AWKWARD, rows=120).to_latex() + report_of("ą þ « Ħ ё 東 ≠ €").to_latex()
    preamble = r"\documentclass{article}\usepackage{longtable}\begin{document}"
    (tmp_path / "r.tex").write_text(f"{preamble}\n{body}\\end{{document}}", encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "r.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
    assert b"[3" in run.stdout and b"Overfull \\vbox" not in run.stdout


def test_a_long_name_wraps_in_latex_and_keeps_its_numbers_beside_it():
    frame = pd.DataFrame({"term": ["long_" * 16], "estimate": [1.5], "z": [2.5]})
    assert r"\strut} & 1.500 & 2.500" in Report("", [Table("", frame)]).to_latex()


def test_each_panel_of_a_wide_table_names_its_rows():
    frame = pd.DataFrame({"element": ["e"], "term": ["t" * 90], "estimate": [1.5], "z": [2.5]})
    rows = str(Report("", [Table("", frame)])).splitlines()[1::3]
    assert [row.split() for row in rows] == [["e", "t" * 90, "1.500"], ["e", "t" * 90, "2.500"]]


@pytest.mark.parametrize("frame", [pd.DataFrame(), pd.DataFrame({"a": []})])
def test_empty_tables_render(frame):
    report = Report("t", [Table("heading", frame)])
    for text in (str(report), report.to_html(), report.to_markdown(), report.to_latex()):
        assert "heading" in text


def test_to_frame_prefers_the_given_frame():
    first, given_frame = pd.DataFrame({"a": [1]}), pd.DataFrame({"b": [2]})
    assert Report("", ["p", Table("", first)]).to_frame().equals(first)
    assert Report("", [Table("", first)], given_frame).to_frame().equals(given_frame)
    with pytest.raises(GamlssError, match="no table"):
        Report("", []).to_frame()
