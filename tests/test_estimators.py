"""The scikit-learn estimators, against scikit-learn's checks and its own regressions."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from gamlss_mv import (
    ArgumentError,
    DataError,
    FormulaError,
    GamlssError,
    GamlssRegressor,
    Lasso,
    MvGamlssRegressor,
    MvT,
    mvgamlss,
)

TOO_FEW_ROWS = "The check has too few rows for its columns, which maximum likelihood refuses."


def expected_failures(estimator):
    names = ["check_sample_weight_equivalence_on_dense_data"]
    if isinstance(estimator, MvGamlssRegressor):
        names.append("check_regressor_multioutput")
    return dict.fromkeys(names, TOO_FEW_ROWS)


# Some checks have responses that their columns give exactly, where no likelihood has a maximum.
@pytest.mark.filterwarnings("ignore::gamlss_mv.ConvergenceWarning")
@estimator_checks.parametrize_with_checks(
    [GamlssRegressor(), MvGamlssRegressor()], expected_failed_checks=expected_failures
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("kind", [GamlssRegressor, MvGamlssRegressor])
def test_the_checks_with_few_rows_pass_with_a_smaller_formula(kind):
    name, estimator = kind.__name__, kind("~ x0 + x1")
    estimator_checks.check_sample_weight_equivalence_on_dense_data(name, estimator)
    estimator_checks.check_dataframe_column_names_consistency(name, kind())
    if kind is MvGamlssRegressor:
        estimator_checks.check_regressor_multioutput(name, estimator)


@pytest.fixture
def rows():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(300, 2)), np.arange(300)[::-1] // 2, ["load", "wind"])
    noise = rng.normal(size=(2, 300))
    a = X["load"] + np.exp(0.6 * X["wind"]) * noise[0]
    return X, pd.DataFrame({"a": a, "b": 0.5 * a - X["wind"] + noise[1]}), rng.uniform(0, 2, 300)


@pytest.mark.parametrize("as_arrays", [False, True])
@pytest.mark.parametrize(
    ("kind", "names"), [(GamlssRegressor, "a"), (MvGamlssRegressor, ["a", "b"])]
)
def test_the_default_is_weighted_least_squares(rows, kind, names, as_arrays):
    X, y, weights = rows
    X, y = (X.to_numpy(), y[names].to_numpy()) if as_arrays else (X, y[names])
    estimator, expected = kind().fit(X, y, weights), LinearRegression().fit(X, y, weights)
    assert_allclose(estimator.predict(X), expected.predict(X), atol=1e-8)
    assert estimator.score(X, y, weights) == pytest.approx(expected.score(X, y, weights))
    terms = estimator.model_.coef("mu")["term"].tolist()[1:3]
    assert terms == (["x0", "x1"] if as_arrays else ["load", "wind"])


def test_the_log_score_is_the_mean_log_density_of_the_complete_rows(rows):
    X, y, weights = rows
    estimator = GamlssRegressor(score_by="loglik").fit(X, y["a"])
    errors = y["a"].to_numpy() - LinearRegression().fit(X, y["a"]).predict(X)
    expected = np.average(stats.norm(0, errors.std()).logpdf(errors)[1:], weights=weights[1:])
    X.iloc[0, 0] = np.nan
    assert estimator.score(X, y["a"], weights) == pytest.approx(expected)
    assert np.isnan(estimator.predict(X)).tolist() == [True] + [False] * 299
    with pytest.raises(DataError, match="missing value"):
        estimator.set_params(na_action="raise").score(X, y["a"])


def test_partial_fit_is_update_and_matches_responses_by_name(rows):
    X, y, weights = rows
    X["kind"] = ["p", "q", "r"] * 100
    options = {"sigma": "~ wind", "family": MvT(), "forget": 0.01, "penalty": Lasso()}
    estimator = clone(MvGamlssRegressor(**options)).partial_fit(X[:200], y[:200])
    estimator.partial_fit(X[200:], y[200:][["b", "a"]], weights[200:])
    data = pd.concat([X, y], axis=1)
    expected = mvgamlss("a + b ~ .", data=data[:200], **options).update(data[200:], weights[200:])
    assert_allclose(estimator.predict_dist(X).cov(), expected.predict(X).cov())
    assert estimator.fit(X[:100], y[:100]).model_.nobs == 100


def test_parts_of_a_penalty_can_be_searched():
    estimator = MvGamlssRegressor(penalty=Lasso(criterion="aic"), family=MvT())
    assert clone(estimator).set_params(penalty__lam=0.1).penalty == Lasso(criterion="aic", lam=0.1)
    for key, message in (("penalty__lamb", "Did you mean 'lam'"), ("family__band", "as a whole")):
        with pytest.raises(ArgumentError, match=message):
            estimator.set_params(**{key: 1})


def test_a_parallel_search_over_a_pipeline_finds_the_spread(rows):
    X, y, _ = rows
    scaler = make_column_transformer(
        (StandardScaler(), ["load", "wind"]), verbose_feature_names_out=False
    ).set_output(transform="pandas")
    pipeline = make_pipeline(scaler, MvGamlssRegressor(score_by="loglik"))
    grid = {"mvgamlssregressor__sigma": ["~ 1", "~ load", "~ wind"]}
    search = GridSearchCV(pipeline, grid, cv=KFold(3), n_jobs=2, error_score="raise").fit(X, y)
    assert search.best_params_ == {"mvgamlssregressor__sigma": "~ wind"}
    assert search.predict(X).shape == (300, 2)


def test_a_column_called_y_stays_a_covariate(rows):
    X, y, _ = rows
    estimator = GamlssRegressor().fit(X.rename(columns={"wind": "y"}), y["a"].to_numpy())
    assert estimator.model_.coef("mu")["term"].tolist() == ["Intercept", "load", "y"]


def test_errors_name_their_cause(rows):
    X, y, _ = rows
    with pytest.raises(FormulaError, match="one-sided"):
        GamlssRegressor("a ~ load").fit(X, y["a"])
    with pytest.raises(DataError, match="'load' is both in X and in y"):
        GamlssRegressor().fit(X, X["load"])
    with pytest.raises(ArgumentError, match="score_by"):
        GamlssRegressor(score_by="crps").fit(X, y["a"])
    estimator = MvGamlssRegressor().fit(X, y)
    with pytest.raises(DataError, match="same order"):
        estimator.predict(X[["wind", "load"]])
    with pytest.raises(DataError, match="y has the columns"):
        estimator.partial_fit(X, y.set_axis(["b", "c"], axis=1))
    with pytest.raises(DataError, match="300 rows, but y has 5"):
        estimator.fit(X, y[:5])
    with pytest.raises(NotFittedError) as raised:
        estimator.predict(X)
    assert isinstance(raised.value, GamlssError)


def test_a_pickle_of_the_first_release_lacks_the_later_arguments_and_still_works():
    released = GamlssRegressor(forget=0.01)
    for name in ("transform", "time", "step", "recalibrate"):
        del vars(released)[name]
    content = pickle.dumps(released, protocol=0)
    assert b"gamlss_mv.estimators\nGamlssRegressor" in content
    estimator = pickle.loads(content)
    assert not hasattr(estimator, "transform")
    assert estimator.get_params() == GamlssRegressor(forget=0.01).get_params()
    assert estimator.fit([[0], [1], [2], [3]], [0, 2, 1, 3]).model_.nobs == 4


def test_without_scikit_learn_only_the_estimators_are_missing():
    code = """
import sys
sys.modules["sklearn"] = None
from gamlss_mv import *
try:
    from gamlss_mv import GamlssRegressor
except MissingExtraError as error:
    print(error)
"""
    run = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True)
    assert "'sklearn' extra" in run.stdout
