"""Build the manual into site/: the pages with their output, the vignettes and the API reference."""

import argparse
import ast
import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import sources
from reference import write_reference
from sources import LINK, PYTHON_BLOCK, ROOT, read

DOCS, SITE = ROOT / "docs", ROOT / "site"

SMALL_RUN = """\
```{warning}
This is a **small run**, which only shows what the script does. Its numbers and pictures are not
the study's. For those, see [Results](../results.md) or run the script without `--small`.
```"""


def fenced(text: str, language: str) -> str:
    return f"````{language}\n{text.rstrip()}\n````"


def output_block(text: str) -> str:
    return f"````{{code-block}} text\n:class: output\n\n{text.rstrip()}\n````"


def toctree(caption: str, entries: Sequence[str]) -> str:
    listed = "\n".join(entries)
    return f"```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{listed}\n```"


def with_results(page: Path, target: Path) -> str:
    """Run a page's examples, and put what each prints and draws below it."""
    namespace: dict[str, object] = {"__name__": "__main__"}

    def run(block: re.Match[str]) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            sources.run_block(page, block, namespace)
        parts = [block[0]]
        if printed.getvalue():
            parts.append(output_block(printed.getvalue()))
        for number in plt.get_fignums():
            name = f"{page.stem}-{block.start()}-{number}.png"
            plt.figure(number).savefig(target / name, bbox_inches="tight")
            parts.append(f"![Drawn by the example above]({name})")
        plt.close("all")
        return "\n\n".join(parts)

    start = Path.cwd()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        try:
            return PYTHON_BLOCK.sub(run, read(page))
        finally:
            os.chdir(start)


def with_site_links(text: str) -> str:
    """Point links to vignettes at their pages. Other files outside docs/ are not in the site."""
    scripts = {f"../vignettes/{path.name}": path.stem for path in sources.vignettes()}

    def replace(link: re.Match[str]) -> str:
        if link[2] in scripts:
            return f"[{link[1]}](vignettes/{scripts[link[2]]}.md)"
        return link[1] if link[2].startswith("../") else link[0]

    return LINK.sub(replace, text)


def contents(index: str) -> list[str]:
    """The sidebar's guide pages: those in each table of the front page, under its heading."""
    sections = (section.split("\n", 1) for section in index.split("\n## ")[1:])
    row = re.compile(r"^\| \[(.+?)\]\(([\w-]+)\.md\)", re.MULTILINE)
    return [
        toctree(heading, [f"{title} <{stem}>" for title, stem in rows])
        for heading, body in sections
        if (rows := row.findall(body))
    ]


def vignette_page(script: Path, target: Path, data: Path, full: bool) -> str:
    """Run a vignette, save its pictures in `target`, and return its page."""
    title, _, description = (ast.get_docstring(ast.parse(read(script))) or "").partition("\n")
    # An indented command in a docstring is given anew below, as it was run.
    description = re.sub(r"^ +python .*\n?", "", description, flags=re.MULTILINE)
    name = sources.data_name(script)
    at_hand = name is None or (data / name).is_file()
    options = ["--figures", script.stem, *([] if full else ["--small"])]
    shown = [name] if name else []
    given = [str(data / name)] if name and at_hand else shown
    run = subprocess.run(
        [sys.executable, str(script), *given, *options],
        cwd=target,
        env=os.environ | {"MPLBACKEND": "Agg", "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
    )
    command = " ".join(["python", f"vignettes/{script.name}", *shown, *options])
    parts = [f"# {title.rstrip('.')}", description, "## Output"]
    if not at_hand:
        message = run.stderr.strip().splitlines()[-1].split("error: ")[-1]
        parts += [
            f"This vignette was not run. {message}",
            "Build with `python docs/build.py --data DIR` once the file is in `DIR`, or run:",
            fenced(command, "sh"),
        ]
    elif run.returncode:
        raise SystemExit(f"{command} failed:\n{run.stderr}")
    else:
        parts += [] if full else [SMALL_RUN]
        parts += [fenced(command, "sh"), output_block(run.stdout)]
        pictures = sorted((target / script.stem).glob("*.png"))
        parts += [f"![{path.stem}]({script.stem}/{path.name})" for path in pictures]
    parts += ["## Source", fenced(read(script), "python")]
    for module in imported_modules(script):
        summary = f"<details><summary><code>{module.name}</code>, which it imports</summary>"
        parts += [summary, fenced(read(module), "python"), "</details>"]
    return "\n\n".join(parts) + "\n"


def imported_modules(script: Path) -> list[Path]:
    """The files of vignettes/ that a script imports, directly or through one another."""
    found = [script]
    for path in found:
        for name in re.findall(r"^(?:from|import) ([\w.]+)", read(path), re.MULTILINE):
            module = script.parent / f"{name.replace('.', '/')}.py"
            if module.is_file() and module not in found:
                found.append(module)
    return found[1:]


def write_sources(target: Path, data: Path, full: bool) -> None:
    """Fill `target` with all that Sphinx reads."""
    shutil.copytree(DOCS, target, ignore=shutil.ignore_patterns("__pycache__"))
    for page in sources.pages():
        print(f"Running docs/{page.name}", flush=True)
        text = with_site_links(with_results(page, target))
        (target / page.name).write_text(text, encoding="utf-8")

    folder = target / "vignettes"
    folder.mkdir()
    for script in sources.vignettes():
        print(f"Running vignettes/{script.name}", flush=True)
        text = vignette_page(script, folder, data, full)
        (folder / f"{script.stem}.md").write_text(text, encoding="utf-8")

    index = read(target / "index.md")
    scripts = [f"{path.name} <vignettes/{path.stem}>" for path in sources.vignettes()]
    reference = [f"api/{stem}" for stem in write_reference(target / "api")]
    trees = [*contents(index), toctree("Vignettes", scripts), toctree("API reference", reference)]
    (target / "index.md").write_text("\n\n".join([index, *trees]) + "\n", encoding="utf-8")


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data",
        type=Path,
        metavar="DIR",
        default=os.environ.get("GAMLSS_MV_DATA", ROOT.parent / "shared" / "data"),
        help="the vignettes' data (default: $GAMLSS_MV_DATA, else ../shared/data)",
    )
    parser.add_argument("--full", action="store_true", help="run the vignettes at full size")
    arguments = parser.parse_args(argv)
    plt.switch_backend("Agg")
    pd.set_option("display.width", 100, "display.max_columns", 20)
    target = ROOT / "build" / "docs"
    shutil.rmtree(target, ignore_errors=True)
    write_sources(target / "source", arguments.data.resolve(), arguments.full)

    shutil.rmtree(SITE, ignore_errors=True)
    sphinx = [sys.executable, "-m", "sphinx", "-q", "-W", "--keep-going", "-d", target / "doctrees"]
    if subprocess.run([*sphinx, target / "source", SITE]).returncode:
        raise SystemExit("Sphinx failed or gave warnings.")
    print("The manual is in site/. Open site/index.html.")


if __name__ == "__main__":
    main()
