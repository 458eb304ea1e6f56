"""The public interface: its names, signatures and docstrings."""

import inspect
import re
from operator import attrgetter

import pytest
from manual import reference

import gamlss_mv

NAMES = reference.public_names()

PENALTY = "criterion='bic', lam=None, n_lambda=50, unpenalized=(), bounds=None, selection"
STRUCTURE = "structure='MCD', *, band=None, rank=None, links=None"

# User scripts are written against these. Optional arguments may be added after them.
SIGNATURES = {
    "mvgamlss": "mu, sigma='~ 1', dependence='~ 1', nu=None, tau=None, *, data, "
    "family=MvNormal('MCD'), response=None, components=None, penalty=None, forget=0.0, "
    "weights=None, mean_fit='joint', na_action='drop', context=None, control=None, progress=None",
    "gamlss": "mu, sigma=None, nu=None, tau=None, *, data, family='NO', response=None, "
    "penalty=None, forget=0.0, weights=None, na_action='drop', context=None, control=None, "
    "progress=None",
    "MvNormal": STRUCTURE,
    "MvT": STRUCTURE,
    "GaussianCopula": "margin, *, sparse=False",
    "Lasso": f"*, {PENALTY}='quadratic'",
    "Ridge": f"*, {PENALTY}='quadratic'",
    "ElasticNet": f"alpha=0.5, *, {PENALTY}='quadratic'",
    "Control": "*, scoring='fisher'",
    "load": "path",
    "backtest": "fit, data, batch_size=1",
    "score": "forecast, y, rules=None, *, seed=0",
    "compare": "scores",
    "combine": "experts, y, probs, method='boa', *, forget=0.0",
    "FittedModel.summary": "self, full=False",
    "FittedModel.coef": "self, parameter=None",
    "FittedModel.coef_path": "self, parameter, element=None",
    "FittedModel.update": "self, data, weights=None",
    "FittedModel.predict": "self, data",
    "FittedModel.residuals": "self, data, kind='quantile'",
    "FittedModel.vcov": "self",
    "FittedModel.confint": "self",
    "FittedModel.sample_posterior": "self, data",
    "FittedModel.copy": "self",
    "FittedModel.save": "self, path",
    **{f"Report.to_{form}": "self" for form in ("frame", "markdown", "latex")},
    **{f"Forecast.{name}": "self" for name in ("mean", "median", "std", "cov", "corr")},
    "Forecast.logpdf": "self, y",
    "Forecast.cdf": "self, y",
    "Forecast.quantile": "self, p",
    "Forecast.interval": "self, level=0.9",
    "Forecast.sample": "self, size, seed=None",
    "Forecast.marginal": "self, names",
    "Forecast.condition": "self, observed",
    "Forecast.aggregate": "self, weights",
    "Combination.update": "self, experts, y",
    "Combination.predict": "self, experts",
}
ATTRIBUTES = {
    "FittedModel": ["loglik", "aic", "bic", "edf", "nobs", "converged", "structure_path"],
    "Forecast": ["params", "__getitem__"],
    "Combination": ["predictions", "weights", "loss"],
    "Report": ["_repr_html_"],
}
BASES = {
    "FormulaError": (gamlss_mv.GamlssError, ValueError),
    "DataError": (gamlss_mv.GamlssError, ValueError),
    "ConvergenceWarning": (Warning,),
    **dict.fromkeys(["Normal", "StudentT", "JohnsonSU"], (gamlss_mv.Family,)),
    "Log": (gamlss_mv.Link,),
}


def parameters(function):
    return {
        name: (item.kind, item.default)
        for name, item in inspect.signature(function).parameters.items()
    }


@pytest.mark.parametrize("name", SIGNATURES)
def test_signature(name):
    promised = parameters(eval(f"lambda {SIGNATURES[name]}: None", vars(gamlss_mv).copy()))
    actual = parameters(attrgetter(name)(gamlss_mv))
    assert {key: actual.get(key) for key in promised} == promised
    positional = [
        key for key, (kind, _) in promised.items() if kind != inspect.Parameter.KEYWORD_ONLY
    ]
    assert list(actual)[: len(positional)] == positional
    assert all(actual[key][1] is not inspect.Parameter.empty for key in actual.keys() - promised)


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_attributes(name):
    assert set(ATTRIBUTES[name]) <= set(dir(NAMES[name]))


@pytest.mark.parametrize("name", BASES)
def test_base_classes(name):
    assert all(issubclass(NAMES[name], base) for base in BASES[name])


def test_all_lists_what_the_package_imports():
    imported = {name for name, value in vars(gamlss_mv).items() if callable(value)}
    assert {name for name in imported if not name.startswith("_")} <= set(gamlss_mv.__all__)


def has_example(docstring):
    return bool(re.search(r"\nExamples\n-{8}\n(.*\n)*?>>> ", inspect.cleandoc(docstring or "")))


@pytest.mark.parametrize("name", NAMES)
def test_name_has_an_example_and_a_page(name):
    assert has_example(NAMES[name].__doc__)
    assert reference.page_of(NAMES[name]) in reference.PAGES


@pytest.mark.parametrize("name", [name for name in NAMES if inspect.isclass(NAMES[name])])
def test_members_are_documented(name):
    """An override counts under its base class, and "As `Forecast.x`." under that method."""
    for member in reference.own_members(NAMES[name], NAMES):
        value = getattr(NAMES[name], member)
        docstring = inspect.getdoc(value)
        assert docstring, member
        if docstring == f"As `Forecast.{member}`.":
            docstring = getattr(gamlss_mv.Forecast, member).__doc__
        assert isinstance(value, property) or has_example(docstring), member
