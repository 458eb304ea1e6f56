"""Writes the API reference: every public name, on the page of the module that defines it."""

import inspect
import re
from pathlib import Path
from typing import Any

import gamlss_mv
from gamlss_mv import datasets, forecast, plots

# A name goes on the page with the longest matching module prefix.
PAGES = {
    "Fitting": ("api", "loading", "fitting", "solvers"),
    "The fitted model": ("results", "inference", "support.report"),
    "Multivariate families": ("families",),
    "Univariate families": ("families.univariate",),
    "Links": ("families.links", "families.link_base", "families.bounded_links"),
    "Forecasts": ("forecast",),
    "Evaluation": ("evaluation",),
    "Combination": ("combination",),
    "Plots": ("plots",),
    "Data": ("families.transform", "data", "datasets"),
    "Estimators": ("estimators",),
    "Errors": ("support.errors", "support.warnings"),
}

STRUCTURES = (
    "MCD and CD are the modified and the plain Cholesky decomposition, LRA is the low-rank "
    "approximation, and FA is factor analysis. See :doc:`/structures`."
)
NOTES = {
    "Fitting": STRUCTURES,
    "Multivariate families": STRUCTURES,
    "Estimators": STRUCTURES,
    "Combination": "BOA is Bernstein online aggregation. See :doc:`/combination`.",
}

# Methods of public classes that only the package itself calls.
INTERNAL = {
    "gamlss_mv.forecast.labels": ".*",
    "gamlss_mv.solvers.penalties": "settings",
    "gamlss_mv.estimators": "set_.*_request",  # scikit-learn adds these.
}


# Users get these from a function or a method, so the reference leaves out their constructors.
RETURNED = {
    "Combination",
    "Comparison",
    "FittedModel",
    "Forecast",
    "PartitionedForecast",
    "Posterior",
    "Report",
    "forecast.EllipticalForecast",
    "forecast.MarginsForecast",
}


# For links: the pages' usual variables, the one-word methods that they name without brackets, and
# the public names that are also columns.
VARIABLES = {"fit": "FittedModel", "forecast": "Forecast", "pool": "Combination"}
PLAIN_METHODS = {"aggregate", "condition", "impute", "predict", "update"}
ALSO_WORDS = {"coverage", "load"}

# The class whose methods a page, or a section of one, names without their object.
SUBJECTS = {
    "api/combination": "Combination",
    "api/estimators": "GamlssRegressor",
    "combination": "Combination",
    "evaluation#comparing-models": "Report",
    "forecasts": "Forecast",
    "inference#posterior-samples": "Posterior",
    "own-family": "Family",
    "reporting#the-summary": "Report",
    "scikit-learn": "GamlssRegressor",
    "univariate-families#methods": "Family",
}


def public_names() -> dict[str, Any]:
    """The public functions and classes, by their path within the package."""
    top = [*gamlss_mv.__all__, "GamlssRegressor", "MvGamlssRegressor"]
    names = {name: getattr(gamlss_mv, name) for name in top}
    for module in (datasets, forecast, plots):
        prefix = module.__name__.removeprefix("gamlss_mv.")
        for name in module.__all__:
            if getattr(module, name) is not names.get(name):
                names[f"{prefix}.{name}"] = getattr(module, name)
    return {name: value for name, value in names.items() if not inspect.ismodule(value)}


def own_members(cls: type, public: dict[str, Any]) -> list[str]:
    """The methods and properties of `cls` that no public base class has."""
    bases = [base for base in cls.__mro__[1:] if base in public.values()]
    return sorted(
        {
            name
            for owner in cls.__mro__
            if owner.__module__.startswith("gamlss_mv")
            for name, member in vars(owner).items()
            if not name.startswith("_")
            if not re.fullmatch(INTERNAL.get(owner.__module__, ""), name)
            if inspect.isfunction(member) or isinstance(member, property | classmethod)
            if not any(hasattr(base, name) for base in bases)
        }
    )


def page_of(value: Any) -> str:
    module = value.__module__.removeprefix("gamlss_mv.")
    titles = {prefix: title for title, prefixes in PAGES.items() for prefix in prefixes}
    return titles[max(filter(module.startswith, titles), key=len)]


def entry(name: str, value: Any, public: dict[str, Any]) -> str:
    if not inspect.isclass(value):
        return f".. autofunction:: gamlss_mv.{name}\n"
    kind = "exception" if issubclass(value, Exception) else "class"
    text = f".. auto{kind}:: gamlss_mv.{name}\n"
    if members := own_members(value, public):
        text += f"   :members: {', '.join(members)}\n"
    return text


def write_reference(folder: Path) -> list[str]:
    """Write the pages into `folder`, and return their names."""
    names = public_names()
    folder.mkdir()
    stems = []
    for title in PAGES:
        here = [name for name, value in names.items() if page_of(value) == title]
        here.sort(key=lambda name: ("." in name, inspect.isclass(names[name]), name))
        parts = [
            f"{title}\n{'=' * len(title)}\n\n.. currentmodule:: gamlss_mv\n",
            f"{NOTES.get(title, '')}\n",
            ".. autosummary::\n   :nosignatures:\n",
            "".join(f"   {name}\n" for name in here),
            *(entry(name, names[name], names) for name in here),
        ]
        stems.append(title.lower().replace(" ", "-"))
        (folder / f"{stems[-1]}.rst").write_text("\n".join(parts), encoding="utf-8")
    return stems


def link_targets(subject: str | None = None) -> dict[str, str]:
    """The reference's entry for each way of writing a name, in a text about the class `subject`."""
    names = public_names()
    targets = {}
    for variable, owner in VARIABLES.items():
        for member in own_members(names[owner], names):
            for written in (f"{variable}.{member}", f"{owner}.{member}"):
                targets[written] = f"{owner}.{member}"
            is_plain = member in PLAIN_METHODS or "_" in member
            # Without its object, a method is that of the first class that has it.
            targets.setdefault(member if is_plain else f"{member}(", f"{owner}.{member}")
    for name in names:
        targets[f"{name}(" if name in ALSO_WORDS else name] = name
        targets[f"gamlss_mv.{name}"] = name
        targets.setdefault(f"{name.rpartition('.')[2]}(", name)
        if name.startswith("forecast.") and inspect.isclass(names[name]):
            targets[name.removeprefix("forecast.")] = name
    for member in own_members(names[subject], names) if subject else ():
        targets[member if member in targets else f"{member}("] = f"{subject}.{member}"
    return {written: f"gamlss_mv.{name}" for written, name in targets.items()}


def target_of(code: str, targets: dict[str, str]) -> str | None:
    """The entry that a piece of code names or calls, if any."""
    name, bracket, _ = code.partition("(")
    return targets.get(name) or targets.get(name + bracket)
