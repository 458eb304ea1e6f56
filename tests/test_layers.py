"""Imports point down only, and the heavy dependencies load only on use."""

import ast
import subprocess
import sys
from pathlib import Path

import gamlss_mv

PACKAGE = Path(gamlss_mv.__file__).parent
# From the bottom up. Parts on one level do not know each other.
LEVELS = [
    {"support", "datasets"},
    {"families", "solvers", "formula"},
    {"fitting", "forecast"},
    {"evaluation"},
    {"plots"},
    {"combination", "model"},
    {"api", "loading"},
    {"estimators"},
    {"__init__"},
    {"__main__"},
]
LEVEL = {part: number for number, parts in enumerate(LEVELS) for part in parts}


def imports():
    """Each (file, its part of the package, the dotted name of something that it imports)."""
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path} has a relative import"
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((path, part, (prefix + alias.name).split(".")) for alias in node.names)


def test_imports_point_down():
    for path, part, name in imports():
        if name[0] == "gamlss_mv":
            target = name[1] if name[1] in LEVEL else "__init__"
            assert target == part or LEVEL[target] < LEVEL[part], (path, name)


def test_the_engine_sees_only_arrays_and_only_formula_sees_formulaic():
    for path, part, name in imports():
        assert name[0] != "formulaic" or part == "formula", path
        if part in ("families", "solvers", "fitting"):
            assert name[0] != "pandas" and name[:2] != ["gamlss_mv", "formula"], path


def test_importing_loads_no_extra_and_prints_nothing():
    # scipy.stats alone would take half a second.
    extras = "{'matplotlib', 'sklearn', 'dask', 'optuna', 'arviz', 'scipy.stats'}"
    code = f"import sys; from gamlss_mv import *; print({extras} & set(sys.modules))"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("set()\n", "")
