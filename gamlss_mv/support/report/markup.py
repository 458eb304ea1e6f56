"""Paragraphs and tables as plain text, HTML and Markdown."""

import html
import re
import textwrap

from gamlss_mv.support.report.tables import Table, columns_of, panels_of, rows_of

TEXT_WIDTH = 100


def text_paragraph(paragraph: str) -> str:
    return "\n".join(textwrap.fill(line, TEXT_WIDTH) for line in paragraph.split("\n"))


def text_table(table: Table) -> str:
    panels = []
    for panel in panels_of(columns_of(table), TEXT_WIDTH):
        padded = []
        for column in panel:
            width, pad = column.width, str.rjust if column.numeric else str.ljust
            padded.append([pad(cell, width) for cell in column.cells])
        panels.append("\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True)))
    return (f"{table.heading}\n" if table.heading else "") + "\n\n".join(panels)


def as_html(text: str) -> str:
    # Character references keep the fragment right in a file that declares no encoding.
    return html.escape(text).encode("ascii", "xmlcharrefreplace").decode()


def html_table(table: Table) -> str:
    columns = columns_of(table)
    styles = [f"text-align: {'right' if c.numeric else 'left'}; padding: 0 0.6em" for c in columns]

    def line(tag: str, row: tuple[str, ...]) -> str:
        cells = zip(styles, row, strict=True)
        inner = "".join(f'<{tag} style="{style}">{as_html(cell)}</{tag}>' for style, cell in cells)
        return f"<tr>{inner}</tr>"

    header, *body = rows_of(columns) or [()]
    return "\n".join(
        [
            f"<h4>{as_html(table.heading)}</h4>" if table.heading else "",
            '<div style="overflow-x: auto"><table style="border-collapse: collapse">',
            f'<thead style="border-bottom: 1px solid">{line("th", header)}</thead><tbody>',
            *(line("td", row) for row in body),
            "</tbody></table></div>",
        ]
    )


def as_markdown(text: str) -> str:
    return html.escape(re.sub(r"([\\`*_{}\[\]|~^$#])", r"\\\1", text), quote=False)


def markdown_paragraph(text: str) -> str:
    lines = [as_markdown(line.strip()) for line in text.splitlines()]
    # At the start of a line, these would begin a list or underline a heading.
    lines = [re.sub(r"^([-+=])", r"\\\1", line) for line in lines]
    return "  \n".join(re.sub(r"^(\d+)([.)] )", r"\1\\\2", line) for line in lines)


def markdown_table(table: Table) -> str:
    columns = columns_of(table)
    lines = [f"| {' | '.join(map(as_markdown, row))} |" for row in rows_of(columns)]
    if lines:
        lines.insert(1, f"|{'|'.join('---:' if c.numeric else ':---' for c in columns)}|")
    return (f"#### {as_markdown(table.heading)}\n\n" if table.heading else "") + "\n".join(lines)
