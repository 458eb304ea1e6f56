"""Models of censored and truncated responses, against R and a general optimiser."""

import json

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from gamlss_mv import (
    Censored,
    DataError,
    Family,
    StorageError,
    Transform,
    Truncated,
    backtest,
    gamlss,
    load,
    score,
)

TOBIT = Censored("LO", lower=0, upper=3)


class OwnLogistic(Family):
    default_links = {"mu": "identity", "sigma": "log"}

    def logpdf(self, y, p):
        distance = np.abs(y - p["mu"]) / p["sigma"]
        return -distance - 2 * np.log1p(np.exp(-distance)) - np.log(p["sigma"])


@pytest.fixture(scope="module")
def data(data_file):
    return pd.read_csv(data_file("simulated_more.csv"))


@pytest.fixture(scope="module")
def tobit(data):
    return gamlss("tobit ~ x", "~ z", family=TOBIT, data=data)


def estimates(fit):
    return fit.coef()["estimate"].to_numpy()


@pytest.mark.parametrize("case", ["truncated", "censored", "right", "interval"])
def test_fits_agree_with_r(case, data, data_file):
    known = json.loads(data_file("gamlss_censored.json").read_text())[case]
    family = known["family"]
    if "lower" in known:
        wrapper = Truncated if case == "truncated" else Censored
        family = wrapper(family, known["lower"], known.get("upper"))
    fit = gamlss(known["mu"], known["sigma"], family=family, data=data)
    assert fit.converged
    assert_allclose(fit.loglik, known["loglik"], atol=1e-6)
    expected = [value for name in ("mu", "sigma") for value in known["coef"][name].values()]
    assert_allclose(estimates(fit), expected, atol=1e-5)
    assert_allclose(fit.predict(data).logpdf(data).sum(), fit.loglik, rtol=1e-10)


def test_standard_errors_are_those_of_the_observed_information(tobit, data):
    def loglik(b):
        base, y = stats.logistic(b[0] + b[1] * data.x, np.exp(b[2] + b[3] * data.z)), data.tobit
        return np.select([y == 0, y == 3], [base.logcdf(y), base.logsf(y)], base.logpdf(y)).sum()

    at, steps = estimates(tobit), 1e-3 * np.eye(4)
    hessian = [
        [sum(s * t * loglik(at + s * a + t * b) for s in (-1, 1) for t in (-1, 1)) for a in steps]
        for b in steps
    ]
    expected = np.sqrt(np.diag(np.linalg.inv(-np.array(hessian) / 4e-6)))
    assert_allclose(tobit.coef()["std_error"], expected, rtol=1e-4)


def test_forecasts_have_atoms_and_residuals_are_normal(tobit, data):
    forecast = tobit.predict(data)
    draws = forecast[:3].sample(20_000, seed=0)
    assert_allclose((draws == 0).mean(axis=1), forecast[:3].cdf(0), atol=0.01)
    assert_allclose(draws.mean(axis=1), forecast[:3].mean(), atol=0.03)
    assert_allclose(draws.std(axis=1), forecast[:3].std(), atol=0.03)
    assert stats.kstest(tobit.residuals(data), "norm").pvalue > 0.05
    assert np.isfinite(score(forecast, data)).all(axis=None)
    assert set(forecast.params) == {"mu", "sigma"}


def test_a_row_censored_forty_standard_deviations_out():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"y": np.r_[rng.normal(size=3000), -80.0]})
    fit = gamlss("y ~ 1", family=Censored("NO", lower=-80), data=frame)

    def loss(b):
        z = (frame.y.to_numpy() - b[0]) / np.exp(b[1])
        return (z[:-1] ** 2 / 2 + b[1] + np.log(2 * np.pi) / 2).sum() - special.log_ndtr(z[-1])

    best = optimize.minimize(loss, [0, 0.4], method="Nelder-Mead", tol=1e-7)
    assert fit.converged and 80 / np.exp(best.x[1]) > 40
    assert_allclose(fit.loglik, -best.fun, atol=1e-6)
    assert np.isfinite(fit.residuals(frame)).all()
    assert np.isfinite(estimates(fit.update({"y": -80.0}))).all()


def test_updates_follow_the_fit_of_all_rows(tobit, data):
    online = gamlss("tobit ~ x", "~ z", family=TOBIT, data=data[:300]).update(data[300:700])
    for row in range(700, 800):
        online.update(data[row : row + 1])
    assert (np.abs(estimates(online) - estimates(tobit)) < 0.25 * tobit.coef()["std_error"]).all()


def test_limits_by_row_under_a_transform_that_changes_by_row(data, tmp_path):
    frame = data.assign(cap=4 + data.x**2, unit=1.5 + data.z.abs())
    frame["y"] = np.clip(frame.gg, 0.7, frame.cap)
    family, transform = Censored("NO", 0.7, "cap"), Transform("log", scale="unit")
    fit = gamlss("y ~ x", family=family, transform=transform, data=frame)

    def loss(b):
        base, y = (
            stats.lognorm(np.exp(b[2]), scale=frame.unit * np.exp(b[0] + b[1] * frame.x)),
            frame.y,
        )
        cases = [y == 0.7, y == frame.cap]
        return -np.select(cases, [base.logcdf(y), base.logsf(y)], base.logpdf(y)).sum()

    best = optimize.minimize(loss, estimates(fit) + 0.1)
    assert_allclose(fit.loglik, -best.fun, atol=1e-6)
    fit.save(tmp_path / "model.zip")
    forecast = load(tmp_path / "model.zip").predict(frame)
    assert_allclose(forecast.logpdf(frame).sum(), fit.loglik)
    ends = forecast.quantile([1e-12, 1 - 1e-12])
    assert (ends[:, 0] == 0.7).all() and (ends[:, 1] == frame.cap).all()
    assert_allclose(forecast[:3].mean(), forecast[:3].sample(20_000, 0).mean(axis=1), rtol=0.02)
    assert stats.kstest(forecast.residuals(frame), "norm").pvalue > 0.01


def test_counts_without_zeros_and_with_a_top_class(data):
    frame = data[data.pig > 0].assign(y=lambda rows: rows.pig.clip(upper=6))
    fit = gamlss("y ~ x", family=Censored(Truncated("PO", lower=1), upper=6), data=frame)

    def loss(b):
        base = stats.poisson(np.exp(b[0] + b[1] * frame.x))
        return -(np.where(frame.y == 6, base.logsf(5), base.logpmf(frame.y)) - base.logsf(0)).sum()

    assert_allclose(fit.loglik, -optimize.minimize(loss, [1, 0]).fun, atol=1e-6)


def test_a_family_of_the_users_own_is_censored_and_saved(data, tmp_path):
    family, rows = Censored(OwnLogistic(), 0, 3), data[:40]
    own, built_in = (gamlss("tobit ~ 1", family=each, data=rows) for each in (family, TOBIT))
    assert_allclose(own.coef().iloc[:, 3:], built_in.coef().iloc[:, 3:], rtol=1e-3)
    own.save(path := tmp_path / "model.zip")
    assert load(path, family=family).family == load(path, family=OwnLogistic).family == family
    for other in (None, Censored(OwnLogistic(), 0, 4)):
        with pytest.raises(StorageError):
            load(path, family=other)


def test_smooths_penalties_backtests_and_dask(tobit, data):
    fit = gamlss("tobit ~ s(x) + gg + gb2", "~ z", family=TOBIT, data=data[:790], penalty="lasso")
    assert fit.converged and len(backtest(fit, data[790:], progress=False)) == 10
    assert np.corrcoef(fit.predict(data).mean(), tobit.predict(data).mean())[0, 1] > 0.99
    parts = gamlss("tobit ~ x", "~ z", family=TOBIT, data=dd.from_pandas(data, 2))
    assert_allclose(estimates(parts), estimates(tobit), rtol=1e-6)


def test_the_square_root_of_a_censored_zero_is_an_atom(data):
    frame, family = data.assign(rain=data.tobit**2), Censored("LO", 0, 9)
    fit = gamlss("rain ~ x", family=family, transform="sqrt", data=frame)
    plain, inside = (
        gamlss("tobit ~ x", family=TOBIT, data=data),
        data.tobit.between(0, 3, "neither"),
    )
    assert_allclose(estimates(fit), estimates(plain), rtol=1e-6)
    assert_allclose(fit.loglik, plain.loglik - np.log(2 * data.tobit[inside]).sum())
    p = plain.predict(data).params
    assert_allclose(fit.predict(frame).cdf(0), special.expit(-p["mu"] / p["sigma"]), rtol=1e-5)


@pytest.mark.parametrize(
    ("family", "message"),
    [
        (Censored("LO", 0, 2), r"in row \d+ is .*, above the upper limit 2 .*clip"),
        (Truncated("LO", 0.5), "in row 0 is 0, below the lower limit 0.5"),
        (Censored("LO", "high", "low"), "in row 0 are in the wrong order"),
        (Censored("GA", 0), "only if the family can reach"),
    ],
)
def test_values_beyond_limits_are_errors(family, message, data):
    with pytest.raises(DataError, match=message):
        gamlss("tobit ~ x", family=family, data=data)


def test_an_update_beyond_a_limit_changes_nothing(tobit):
    with pytest.raises(DataError, match="above the upper limit 3"):
        tobit.update({"tobit": 3.5, "x": 0.0, "z": 0.0})
    assert tobit.nobs == 800
