"""Finds the manual's examples and the vignettes, for the site and for the tests."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PYTHON_BLOCK = re.compile(r"^```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)
CODE_CELL = re.compile(
    r"^```\{code-cell\} ipython3\n(?:---\n.*?^---\n)?(.*?)^```$", re.MULTILINE | re.DOTALL
)
LINK = re.compile(r"\[([^\]]*)\]\(([^)\s]+)\)")

# A vignette needs a data file if its source has the mark.
DATA_BY_MARK = {
    "datasets.german_electricity()": "electricity_germany.csv",
    "from parts.electricity_": "electricity_germany.csv",
    "from parts.market_periods": "electricity_germany.csv",
    "innsbruck_temperature.csv": "innsbruck_temperature.csv",
    "innsbruck_rain.csv": "innsbruck_rain.csv",
}


def read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def pages() -> list[Path]:
    return sorted((ROOT / "docs").glob("*.md"))


def notebooks() -> list[Path]:
    return sorted((ROOT / "vignettes").glob("*.md"))


def vignettes() -> list[Path]:
    """The study scripts, without the modules that they import."""
    return [path for path in sorted((ROOT / "vignettes").glob("*.py")) if "def main(" in read(path)]


def data_name(vignette: Path) -> str | None:
    """The name of the file that a vignette takes, if it takes one."""
    source = read(vignette)
    return next((name for mark, name in DATA_BY_MARK.items() if mark in source), None)


def run_block(page: Path, block: re.Match[str], namespace: dict[str, object]) -> None:
    """Run a `PYTHON_BLOCK` or `CODE_CELL`, so that a traceback shows the page's own lines."""
    padding = "\n" * block.string.count("\n", 0, block.start(1))
    exec(compile(padding + block[1], str(page), "exec"), namespace)
