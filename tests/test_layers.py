"""Imports point down only, and the heavy dependencies load only on use."""

import ast
import subprocess
import sys
from collections import Counter, defaultdict
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import gamlss_mv

PACKAGE = Path(gamlss_mv.__file__).parent
# From the bottom up. Parts on one level do not know each other.
LEVELS = [
    {"support"},
    {"data", "families", "solvers", "datasets"},
    {"formula"},
    {"design", "fitting", "forecast"},
    {"model", "evaluation"},
    {"inference", "plots"},
    {"results", "combination"},
    {"api", "loading"},
    {"estimators", "compilation"},
    {"__init__"},
    {"__main__"},
]
LEVEL = {part: number for number, parts in enumerate(LEVELS) for part in parts}


@cache
def imports():
    """Each (file, its part of the package, the dotted name of something that it imports)."""
    found = []
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path} has a relative import"
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                found += [(path, part, (prefix + alias.name).split(".")) for alias in node.names]
    return found


def test_imports_point_down():
    for path, part, name in imports():
        if name[0] == "gamlss_mv":
            target = name[1] if name[1] in LEVEL else "__init__"
            assert target == part or LEVEL[target] < LEVEL[part], (path, name)


def test_the_engine_sees_only_arrays_and_only_the_formulas_parts_see_formulaic():
    for path, part, name in imports():
        assert name[0] != "formulaic" or part in ("formula", "design"), path
        if part in ("families", "solvers", "fitting"):
            assert name[0] != "pandas" and not {"data", "formula", "design"} & {*name[1:2]}, path


def test_no_modules_import_each_other_in_a_circle():
    """Imports for type hints and within functions count too."""
    needs = defaultdict(set)
    for path, _, name in imports():
        if name[0] == "gamlss_mv":
            stems = (PACKAGE.joinpath(*name[1:end]) for end in (len(name), len(name) - 1))
            files = (file for at in stems for file in (at.with_suffix(".py"), at / "__init__.py"))
            needs[path].add(next(file for file in files if file.exists()))
    assert len(list(TopologicalSorter(needs).static_order())) > 100  # It raises on a circle.


def test_a_class_name_has_one_meaning():
    counts = Counter(
        node.name
        for path in PACKAGE.rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for name, count in counts.items() if count > 1] == []


def test_no_folder_is_crowded():
    modules = Counter(path.parent for path in PACKAGE.rglob("*.py") if path.stem != "__init__")
    assert [folder for folder, count in modules.items() if count > 22] == []


def test_importing_loads_no_extra_and_prints_nothing():
    # scipy.stats alone would take half a second.
    extras = "{'matplotlib', 'sklearn', 'dask', 'optuna', 'arviz', 'scipy.stats'}"
    code = f"import sys; from gamlss_mv import *; print({extras} & set(sys.modules))"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("set()\n", "")
