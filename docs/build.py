"""Build the manual into site/: the pages with their output, the vignettes and the API reference."""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import sources
from reference import write_reference
from sources import LINK, PYTHON_BLOCK, ROOT, read

DOCS, SITE = ROOT / "docs", ROOT / "site"

NOTEBOOK = (
    "---\nfile_format: mystnb\nkernelspec:\n  name: python3\n  display_name: Python 3\n---\n\n"
)

# A page's examples are written as scripts, which show only what they print and draw.
AS_A_SCRIPT = """\
```{code-cell} ipython3
:tags: [remove-cell]
import pandas
pandas.set_option("display.width", 100, "display.max_columns", 20)
get_ipython().ast_node_interactivity = "none"
```"""

NOT_RUN = """\
```{{warning}}
This analysis was not run, because `{}` was not at hand. Build the manual with `--data DIR` if
the file is in `DIR`, or with `--download`.
```"""


def toctree(caption: str, entries: Sequence[str]) -> str:
    listed = "\n".join(entries)
    return f"```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{listed}\n```"


def below_title(text: str, addition: str) -> str:
    return re.sub(r"^# .*\n", lambda title: f"{title[0]}\n{addition}\n", text, count=1, flags=re.M)


def as_notebook(text: str) -> str:
    """A page whose Python blocks myst-nb runs. In the repository they stay plain Markdown."""
    if not PYTHON_BLOCK.search(text):
        return text
    cells = PYTHON_BLOCK.sub(lambda block: f"```{{code-cell}} ipython3\n{block[1]}```", text)
    return NOTEBOOK + below_title(cells, AS_A_SCRIPT)


def with_site_links(text: str) -> str:
    """In the site, the pages of docs/ are at the top. Links to scripts become downloads."""

    def replace(link: re.Match[str]) -> str:
        label, target = link.groups()
        if target.startswith("../docs/"):
            return f"[{label}](../{target.removeprefix('../docs/')})"
        if target.startswith("../vignettes/"):
            return f"[{label}]({target.removeprefix('../')})"
        return label if target.startswith("../") else link[0]

    return LINK.sub(replace, text)


def contents(index: str) -> list[str]:
    """The sidebar's pages: those in each table of the front page, under its heading."""
    sections = (section.split("\n", 1) for section in index.split("\n## ")[1:])
    row = re.compile(r"^\| \[(.+?)\]\(([\w/-]+)\.md\)", re.MULTILINE)
    return [
        toctree(heading, [f"{title} <{stem}>" for title, stem in rows])
        for heading, body in sections
        if (rows := row.findall(body))
    ]


def vignette_page(notebook: Path, data: Path, download: bool) -> str:
    """A vignette with its download link. One that lacks its data is shown without output."""
    text, name = with_site_links(read(notebook)), sources.data_name(notebook)
    if name and not download and not (data / name).is_file():
        text = text.replace("---\n", "---\nmystnb:\n  execution_mode: 'off'\n", 1)
        text = below_title(text, NOT_RUN.format(name))
    link = f"{{nb-download}}`Download as a Jupyter notebook <{notebook.stem}.ipynb>`"
    return below_title(text, link)


def for_jupyter(path: Path) -> None:
    """Rid a notebook to download of what only the site understands, and show its captions."""
    notebook, cells = json.loads(read(path)), []
    for cell in notebook["cells"]:
        cells.append(cell)
        if cell["cell_type"] == "markdown":
            text = re.sub(r"\{nb-download\}.*\n", "", "".join(cell["source"]))
            cell["source"] = LINK.sub(r"\1", text)
        elif figure := cell["metadata"].get("mystnb", {}).get("figure"):
            caption = f"*{figure['caption'].strip()}*"
            cells.append(
                {
                    "cell_type": "markdown",
                    "id": f"caption-{len(cells)}",
                    "metadata": {},
                    "source": caption,
                }
            )
    path.write_text(json.dumps(notebook | {"cells": cells}, indent=1), encoding="utf-8")


def write_sources(target: Path, data: Path, download: bool) -> None:
    """Fill `target` with all that Sphinx reads."""
    for folder, copy in ((DOCS, target), (ROOT / "vignettes", target / "vignettes")):
        shutil.copytree(folder, copy, ignore=shutil.ignore_patterns("__pycache__"))
    for notebook in sources.notebooks():
        text = vignette_page(notebook, data, download)
        (target / "vignettes" / notebook.name).write_text(text, encoding="utf-8")

    reference = toctree(
        "API reference", [f"api/{stem}" for stem in write_reference(target / "api")]
    )
    for page in sources.pages():
        text = with_site_links(read(page))
        if page.stem == "index":
            text = "\n\n".join([text, *contents(text), reference]) + "\n"
        (target / page.name).write_text(as_notebook(text), encoding="utf-8")


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to Sphinx.")
    parser.add_argument(
        "--data",
        type=Path,
        metavar="DIR",
        default=os.environ.get("GAMLSS_MV_DATA", "."),
        help="the folder of electricity_germany.csv (default: $GAMLSS_MV_DATA)",
    )
    parser.add_argument("--download", action="store_true", help="fetch that file if it is missing")
    arguments, options = parser.parse_known_args(argv)
    data, target = arguments.data.resolve(), ROOT / "build" / "docs"
    shutil.rmtree(target, ignore_errors=True)
    write_sources(target / "source", data, arguments.download)

    sphinx = [sys.executable, "-m", "sphinx", "-q", "-W", "--keep-going", "-d", target / "doctrees"]
    environment = os.environ | {"GAMLSS_MV_DATA": str(data)}
    environment.pop("MPLBACKEND", None)  # The notebooks need their own, to show pictures.
    run = subprocess.run([*sphinx, *options, target / "source", target / "html"], env=environment)
    if run.returncode:
        raise SystemExit("Sphinx failed or gave warnings.")
    for notebook in target.glob("html/_downloads/*/*.ipynb"):
        for_jupyter(notebook)
    shutil.rmtree(SITE, ignore_errors=True)
    shutil.move(target / "html", SITE)
    print("The manual is in site/. Open site/index.html.")


if __name__ == "__main__":
    main()
