"""Transformed forecasts against SciPy's integrals, closed forms and their own draws."""

import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from forecast_cases import labels_of, make_forecast, observe
from scipy import integrate, special, stats

from gamlss_mv import Family, pit, score
from gamlss_mv.families.multivariate.scale import DenseScale
from gamlss_mv.families.univariate import get_family
from gamlss_mv.forecast import EllipticalForecast, MarginsForecast, SampleForecast, concat
from gamlss_mv.forecast.transformed import TransformedForecast
from gamlss_mv.forecast.warp import Warp
from gamlss_mv.support.errors import ArgumentError, DataError

INF = np.inf


class Laplace(Family):
    """A user's family, whose log-density underflows."""

    default_links = {"mu": "identity", "sigma": "log"}

    def logpdf(self, y, p):
        return np.log(np.exp(-np.abs(y - p["mu"]) / p["sigma"]) / (2 * p["sigma"]))


def warped(base, kinds, center=0.0, scale=1.0, low=-INF, high=INF):
    shape = (len(base), len(base.names))
    kinds = (kinds,) * shape[1] if isinstance(kinds, str) else kinds
    cells = [np.broadcast_to(value, shape).astype(float) for value in (center, scale)]
    ends = [np.broadcast_to(value, shape[1]).astype(float) for value in (low, high)]
    return TransformedForecast(base, Warp(kinds, *cells, *ends))


def single(family, *values, rows=1):
    family = get_family(family)
    p = {name: np.full((1, rows), v) for name, v in zip(family.parameters, values, strict=True)}
    return MarginsForecast(family, p, labels_of(rows, 1))


def pair(rho, nu, mu=(0.2, -0.1), sigma=(0.3, 0.5), rows=1):
    matrix = np.array([[1, rho], [rho, 1]]) * np.outer(sigma, sigma)
    scale, location = DenseScale(np.tile(matrix, (rows, 1, 1))), np.tile(mu, (rows, 1)).T
    nu = None if nu is None else np.full(rows, float(nu))
    return EllipticalForecast(location, scale, nu, {}, labels_of(rows, 2))


def number(result):
    return np.asarray(result).item()


def integral(function, edges):
    return sum(integrate.quad(function, a, b, epsabs=1e-13)[0] for a, b in pairwise(edges))


@pytest.mark.parametrize("correlated", [False, True])
def test_a_normal_under_the_log_is_the_log_normal(correlated):
    normal = make_forecast("normal copula")
    p = {"mu": normal.params["mu"].T, "sigma": normal.params["sigma"].T / 6}
    correlation = normal.correlation if correlated else None
    ours, theirs = (
        MarginsForecast(get_family(code), p, normal.labels, correlation) for code in ("NO", "LOGNO")
    )
    y = observe(theirs)
    y.iloc[0, 1], y.iloc[1, 2], y.iloc[2, 2] = -1.0, 0.0, np.nan
    calls = [
        lambda f: [f.mean(), f.std(), f.median(), f.cdf(y), f.crps(y)],
        lambda f: [f.cov(), f.corr(), f.precision(), f.quantile([0.01, 0.4, 0.9])],
        lambda f: [f.residuals(y, kind) for kind in ("quantile", "response", "whitened")],
        lambda f: [f.logpdf(y), f.residuals(y, "joint")],
        lambda f: f.sample(5, seed=0),
        lambda f: f.aggregate([1, 2, 0]).mean(),
        lambda f: f.condition(y[["y_0"]]).std(),
        lambda f: score(f[3:], y[3:], size=50),
    ]
    for call in calls:
        np.testing.assert_allclose(call(warped(ours, "log")), call(theirs), rtol=1e-8)


@pytest.mark.parametrize("sigma", [0.01, 0.5, 3.0])
def test_quadrature_gives_the_log_normal_too(sigma):
    ours = warped(single("NO", 1.0, sigma, rows=3), "log", high=1e100)
    theirs, y = single("LOGNO", 1.0, sigma, rows=3), [-1.0, 2.7, 1e4]
    for call in (lambda f: f.mean(), lambda f: f.std(), lambda f: f.crps(y)):
        np.testing.assert_allclose(call(ours), call(theirs), rtol=1e-8)


@pytest.mark.parametrize(
    ("base", "law", "kind", "low", "high"),
    [
        (pair(0.5, 2.2).marginal([0]), stats.t(2.2, 0.2, 0.3), "asinh", -500, 4000),
        (pair(0.5, 30).marginal([0]), stats.t(30, 0.2, 0.3), "asinh", 40, 50),
        (single("TF", 0.2, 0.3, 4), stats.t(4, 0.2, 0.3), "log", -INF, 1e4),
        (single("NO", 0.5, 1), stats.norm(0.5, 1), "sqrt", -INF, 900),
        (single("LO", 0.5, 2), stats.logistic(0.5, 2), "logit", -INF, INF),
        (single("GA", 1, 1.5), stats.gamma(1 / 2.25, scale=2.25), "identity", 0, 200),
    ],
)
def test_moments_and_crps_against_integrals_of_the_cdf(base, law, kind, low, high):
    forecast = warped(base, kind, 40, 30, low, high)
    forward = {"asinh": np.arcsinh, "log": np.log, "sqrt": np.sqrt, "logit": special.logit}
    low, high = low if kind == "asinh" else 40, 70 if kind == "logit" else high
    edges = np.unique(np.clip([low, 0, 40, 47, 100, 400, high], low, high))

    def cdf(y):
        return law.cdf(forward.get(kind, float)((y - 40) / 30))

    mean = low + integral(lambda y: 1 - cdf(y), edges)
    variance = (low - mean) ** 2 + integral(lambda y: 2 * (y - mean) * (1 - cdf(y)), edges)
    crps = integral(lambda y: (cdf(y) - (y > 47)) ** 2, edges)
    ours = [forecast.mean(), forecast.cov(), forecast.crps([47]), forecast.cdf(47)]
    np.testing.assert_allclose([number(v) for v in ours], [mean, variance, crps, cdf(47)], 1e-6)


@pytest.mark.parametrize("kind", ["identity", "log", "asinh", "logit", "sqrt"])
def test_the_density_and_the_atoms_add_up_to_one(kind):
    nodes, weights = np.polynomial.legendre.leggauss(60)
    forecast = warped(single("TF", 0.4, 0.5, 5, rows=60), kind, 1, 4, 1.5, 4.5)
    inside = 1.5 * weights @ np.exp(forecast.logpdf(3 + 1.5 * nodes))
    atoms = forecast.cdf(1.5) + forecast.cdf(4.5) - forecast.cdf(4.5 - 1e-11)
    assert inside + atoms.iloc[0, 0] == pytest.approx(1, abs=1e-9)
    at_ends = forecast[:4].logpdf([1.4, 4.6, 4.5, 4.5 - 1e-11]).to_numpy()
    assert np.isneginf(at_ends[:2]).all() and at_ends[2] == pytest.approx(at_ends[3])
    assert not forecast.cdf(1.49).to_numpy().any()


def logistic_mgf(t):
    return np.pi * t / np.sin(np.pi * t)


@pytest.mark.parametrize(
    ("base", "kind", "mean", "square"),
    [
        (single("TF", 0, 0.01, 1e6), "log", np.nan, np.nan),
        (pair(0.5, 200).marginal([0]), "asinh", np.nan, np.nan),
        (single("JSU", 0, 0.1, 0, 20), "asinh", np.nan, np.nan),
        (single("ST3", 0, 0.1, 1.2, 50), "log", np.nan, np.nan),
        (single("LOGNO", 0, 0.05), "log", np.nan, np.nan),
        (single("PE", 0, 0.01, 0.9), "log", np.nan, np.nan),
        (single("LO", 0, 0.499), "log", logistic_mgf(0.499), logistic_mgf(0.998)),
        (single("LO", 0, 0.5), "log", np.pi / 2, np.nan),
        (single("LO", 0, 1.0), "asinh", np.nan, np.nan),
        (single("GA", 1, 0.5), "log", 0.75**-4, 0.5**-4),
        (single("GA", 3, 0.5), "log", 0.25**-4, np.nan),
        (single("GU", 0, 2), "log", 2, 24),
        (single("RG", 0, 0.6), "log", special.gamma(0.4), np.nan),
        (single(Laplace(), 0, 0.3), "log", 1 / 0.91, 1 / 0.64),
        (single(Laplace(), 0, 0.6), "log", 1 / 0.64, np.nan),
        (single("TF", 0, 1, 2), "sqrt", np.nan, np.nan),
        (single("TF", 0, 1, 4), "sqrt", 1, np.nan),
        (single("TF", 0, 1, 4.01), "sqrt", 4.01 / 4.02, 1.5 * 4.01**2 / (2.01 * 0.01)),
        (single("BE", 0.5, 3**-0.5), "log", np.e - 1, (np.e**2 - 1) / 2),
        (single("ZAGA", 1, 0.5, 0.3), "log", 0.3 + 0.7 * 0.75**-4, 0.3 + 0.7 * 0.5**-4),
        (single("PO", 3), "sqrt", 12, stats.poisson(3).moment(4)),
        (single("PO", 2), "log", np.exp(2 * np.expm1(1)), np.exp(2 * np.expm1(2))),
        (single("NBI", 2, 0.4), "log", np.nan, np.nan),
    ],
)
def test_a_moment_exists_if_the_tail_allows_it(base, kind, mean, square):
    forecast = warped(base, kind)
    ours = [number(forecast.mean()), number(forecast.cov())]
    np.testing.assert_allclose(ours, [mean, square - mean**2], rtol=1e-5)


def test_the_crps_of_heavy_tails():
    cauchy_like, y = single("TF", 0, 1, 0.7), [0.3]
    nearly_unbounded = warped(cauchy_like, "identity", low=-1e200)
    np.testing.assert_allclose(nearly_unbounded.crps(y), cauchy_like.crps(y), rtol=1e-3)
    mild = single("TF", 0, 0.3, 6)
    np.testing.assert_allclose(
        warped(mild, "log").crps(y), warped(mild, "log", high=1e4).crps(y), rtol=1e-7
    )
    assert number(warped(single("TF", 0, 3, 2), "log").crps(y)) == INF


def covariance_on_a_grid(forecast, rho, nu):
    """Integrate over both components, by the t's own conditional distribution."""
    x = np.linspace(-9, 9, 1201)
    latent, slope = np.sinh(x), np.cosh(x)
    first = stats.norm() if nu is None else stats.t(nu)
    second = stats.norm() if nu is None else stats.t(nu + 1)
    spread = np.sqrt((1 - rho**2) * (1 if nu is None else (nu + latent**2) / (nu + 1)))
    mass = np.outer(first.pdf(latent) * slope, second.pdf(latent) * slope)
    mass /= mass.sum()
    z = 0.2 + 0.3 * latent[:, None], -0.1 + 0.5 * (rho * latent + spread * latent[:, None]).T
    a, b = (np.clip(30 * np.sinh(np.clip(v, -9, 9)), -50, 4000) for v in z)
    return (mass * a * b).sum() - (mass * a).sum() * (mass * b).sum()


@pytest.mark.parametrize(("rho", "nu"), [(0.98, 2.3), (0.6, 5), (-0.9, 4), (0, 8), (0.9, None)])
def test_covariance_against_a_double_integral(rho, nu):
    forecast = warped(pair(rho, nu), "asinh", 0, 30, -50, 4000)
    expected = covariance_on_a_grid(forecast, rho, nu) / forecast.std().to_numpy().prod()
    assert forecast.corr()[0, 0, 1] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("kind", ["normal", "t", "copula", "conditional", "independent"])
def test_mixed_kinds_agree_with_their_draws(kind):
    forecast = warped(make_forecast(kind, n=1), ("asinh", "logit", "sqrt"), 1, 2, -9, [12, INF, 9])
    draws = SampleForecast(forecast.sample(40_000, seed=0), forecast.labels)
    np.testing.assert_allclose(forecast.mean(), draws.mean(), atol=0.1)
    np.testing.assert_allclose(forecast.std(), draws.std(), rtol=0.03)
    np.testing.assert_allclose(forecast.corr(), draws.corr(), atol=0.02)
    np.testing.assert_allclose(forecast.cdf(2), draws.cdf(2), atol=0.01)


def test_residuals_are_randomised_at_the_bounds():
    forecast = warped(pair(0.0, None, rows=3000), ("sqrt", "asinh"), low=-0.2, high=0.3)
    y = observe(forecast)
    assert (y == 0.3).to_numpy().mean() > 0.1 and (y["y_0"] == 0).mean() > 0.1
    uniform = [*pit(forecast, y).to_numpy().T, special.ndtr(forecast.residuals(y, "joint"))]
    assert min(stats.kstest(values, "uniform").pvalue for values in uniform) > 0.01


def test_an_atom_of_the_family_has_no_jacobian():
    base = single("ZAGA", 1, 0.5, 0.3, rows=2)
    logpdf = warped(base, "asinh", 5, 7).logpdf([5, 12])
    continuous = base.logpdf([0, np.arcsinh(1)]).iloc[1] - np.log(7 * np.sqrt(2))
    np.testing.assert_allclose(logpdf, [np.log(0.3), continuous])


@pytest.mark.parametrize("kind", ["t", "copula"])
def test_condition_is_the_ratio_of_densities(kind):
    forecast = warped(make_forecast(kind), ("log", "asinh", "logit"), np.arange(5)[:, None], 3)
    y = observe(forecast)
    ratio = forecast.logpdf(y) - forecast.marginal([0]).logpdf(y)
    np.testing.assert_allclose(forecast.condition(y[["y_0"]]).logpdf(y), ratio, rtol=1e-7)
    with pytest.raises(DataError, match=r"'y_0' = 2 in row .* between 2 and inf"):
        forecast.condition({"y_0": 2.0})


def test_an_affine_warp_aggregates_exactly():
    base, scale = make_forecast("t"), np.arange(1.0, 16).reshape(5, 3)
    forecast = warped(base, ("identity", "identity", "asinh"), 2, scale)
    total, weights = forecast.aggregate([1, -2, 0]), scale * [1, -2, 0]
    np.testing.assert_allclose(total.mean()["aggregate"], (weights * base.mean()).sum(axis=1) - 2)
    variance = np.einsum("ni,nij,nj->n", weights, base.cov(), weights)
    np.testing.assert_allclose(total.cov().ravel(), variance)
    assert isinstance(forecast.aggregate([1, 1, 1], size=10), SampleForecast)


@pytest.mark.parametrize(("nu", "kind", "high"), [(4, "asinh", 300), (None, "log", INF)])
def test_a_nested_shift_equals_moved_parameters(nu, kind, high):
    inner = warped(pair(0.7, nu), "identity", 0.1, 2)
    moved = pair(0.7, nu, mu=(0.5, -0.1), sigma=(0.6, 1.0))
    ours, theirs = (warped(base, kind, 3, 10, -100, high) for base in (inner, moved))
    y = pd.DataFrame({"y_0": 20.0, "y_1": 300.0}, ours.index)
    calls = [
        lambda f: score(f, y, size=20),
        lambda f: f.cov(),
        lambda f: f.residuals(y, "whitened"),
        lambda f: concat([f, f]).marginal([1]).quantile([0.1, 0.99]),
        lambda f: f.condition(y[["y_0"]]).mean(),
    ]
    for call in calls:
        np.testing.assert_allclose(call(ours), call(theirs), rtol=1e-7)


@pytest.mark.parametrize("kind", ["t", "copula", "sample", "quantile"])
def test_rows_are_sliced_joined_and_left_out(kind):
    center = np.ones((5, 3))
    center[1, 2] = np.nan
    base = make_forecast(kind, missing_row=3)
    forecast, y = warped(base, "asinh", center, 2, -20, 30), observe(make_forecast("t"))
    joined = pickle.loads(pickle.dumps(concat([forecast[:0], *forecast])))
    table = score(joined, y, size=20)
    assert table.iloc[[1, 3]].isna().all(axis=None) and table.iloc[::2].notna().all(axis=None)
    assert forecast.marginal([0]).median()["y_0"].isna().tolist() == [0, 1, 0, 1, 0]
    assert score(forecast[:0], y[:0]).shape == (0, table.shape[1])
    pd.testing.assert_frame_equal(joined.median(), forecast.median(), check_freq=False)


def test_forecasts_with_other_bounds_cannot_be_joined():
    with pytest.raises(ArgumentError, match="kind or bounds"):
        concat([warped(make_forecast("t"), "log", high=high) for high in (5, 6)])
