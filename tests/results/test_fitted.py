"""The fitted model's members, weights, forgetting and updates."""

import io
import pickle
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from textbook import LinearModel, estimates, regression_data

from gamlss_mv import (
    ArgumentError,
    Control,
    ConvergenceWarning,
    DataError,
    ExtrapolationWarning,
    GaussianCopula,
    Lasso,
    MvNormal,
    MvT,
    gamlss,
    mvgamlss,
)
from gamlss_mv.solvers import cholesky

MODEL = LinearModel("MCD", True, dimension=3)


def joint(data, **settings):
    return mvgamlss(**{**MODEL.formulas, "family": MvT(), **settings}, data=data)


def test_coefficients_are_tidy():
    fit = joint(MODEL.simulate(200))
    table = fit.coef()
    assert list(table) == ["parameter", "element", "term", "estimate", "std_error"]
    elements = table.groupby("parameter", sort=False)["element"].unique().map(list).to_dict()
    components, pairs = ["0", "1", "2"], ["1,0", "2,0", "2,1"]
    assert elements == {"mu": components, "sigma": components, "dependence": pairs, "nu": [""]}
    assert list(fit.coef("sigma")["term"]) == ["Intercept", "x"] * 3
    assert (fit.nobs, fit.edf, fit.converged) == (200, 19, True)
    assert fit.aic == pytest.approx(-2 * fit.loglik + 38)
    assert fit.bic == pytest.approx(-2 * fit.loglik + 19 * np.log(200))


def test_all_ways_to_name_the_responses_agree():
    data = MODEL.simulate(100)
    forms = [
        {"mu": "cbind(y0, y1, y2) ~ x"},
        {"mu": "y0 + y1 + y2 ~ ."},
        {"mu": "~ x", "response": ["y0", "y1", "y2"]},
        {"mu": ["y0 ~ x", "y1 ~ x", "y2 ~ x"]},
        {"mu": "y{i} ~ x", "components": range(3), "sigma": lambda i: "~ 1"},
    ]
    fits = [mvgamlss(**form, data=data) for form in forms]
    for fit in fits[1:]:
        np.testing.assert_array_equal(estimates(fit), estimates(fits[0]))
    assert pickle.loads(pickle.dumps(fits[-1])).loglik == fits[0].loglik


def test_offsets_shift_the_predictor():
    data = MODEL.simulate(300)
    plain = joint(data)
    shifted = joint(data, mu="y{i} ~ x + offset(3 * x + 50)", sigma="~ x + offset(x)")
    np.testing.assert_allclose(
        estimates(plain, "mu") - estimates(shifted, "mu"), [50, 3] * 3, atol=1e-4
    )
    assert shifted.loglik == pytest.approx(plain.loglik, abs=1e-7)


@pytest.mark.parametrize("penalty", [None, "lasso"])
def test_weight_two_is_the_row_twice(penalty):
    data = MODEL.simulate(260).assign(w=np.tile([2, 1, 0, 3], 65))
    twice = data.loc[data.index.repeat(data["w"])]
    weighted = joint(data[:200], weights="w", penalty=penalty)
    repeated = joint(twice.loc[:199], penalty=penalty)
    for _ in range(2):
        np.testing.assert_allclose(estimates(weighted), estimates(repeated), atol=1e-7)
        assert (weighted.nobs, weighted.bic) == (repeated.nobs, pytest.approx(repeated.bic))
        weighted.update(data[200:]), repeated.update(twice.loc[200:])


def test_forgetting_is_weighting_by_age():
    data = MODEL.simulate(400)
    weighted = joint(data, weights=0.99 ** np.arange(399, -1, -1))
    forgetful = joint(data, forget=0.01)
    np.testing.assert_allclose(estimates(forgetful), estimates(weighted), atol=1e-5)
    assert forgetful.bic == pytest.approx(weighted.bic) and forgetful.nobs == 400


@pytest.mark.parametrize("structure", ["MCD", "CD"])
def test_each_parameter_forgets_at_its_own_rate(structure):
    data = LinearModel("MCD", False, dimension=2).simulate(300)
    fit = mvgamlss(
        "y0 + y1 ~ 1",
        family=MvNormal(structure),
        data=data,
        forget={"sigma": 0.05},
        mean_fit="marginal",
    )
    r = data["y0"] - fit.predict(data[:1]).mean().iloc[0, 0]
    np.testing.assert_allclose(estimates(fit, "mu"), data[["y0", "y1"]].mean())
    expected = np.average(r**2, weights=0.95 ** np.arange(299, -1, -1))
    assert fit.predict(data[:1]).cov()[0, 0, 0] == pytest.approx(expected, rel=1e-4)


@given(
    columns=st.sampled_from([3, 70]),
    forget=st.sampled_from([0, 0.01]),
    batches=st.lists(st.integers(1, 3), min_size=1, max_size=25),
)
def test_least_squares_updates_are_exact_in_any_batches(columns, forget, batches):
    data = regression_data(150 + sum(batches), columns)
    fit = gamlss("y ~ .", "~ 0", data=data[:150], forget=forget)
    for end, size in zip(150 + np.cumsum(batches), batches, strict=True):
        fit.update(data[end - size : end])
    root = (1 - forget) ** (np.arange(len(data))[::-1] / 2)
    x = np.c_[np.ones(len(data)), data.drop(columns="y")]
    expected = np.linalg.lstsq(x * root[:, None], data["y"] * root, rcond=None)[0]
    np.testing.assert_allclose(estimates(fit), expected, atol=1e-9)
    assert fit.loglik == pytest.approx(root**2 @ stats.norm.logpdf(data["y"] - x @ expected))


def test_wide_models_update_their_factor_and_stay_exact_for_long(monkeypatch):
    data = regression_data(2200, 70)
    fit = gamlss("y ~ .", "~ 0", data=data[:200], forget=0.02)
    with monkeypatch.context() as patch:
        patch.delattr(cholesky.PlainBlocks, "factorise")
        for row in range(200, 2200):
            fit.update(data[row : row + 1])
    np.testing.assert_allclose(estimates(fit), estimates(fit.fit_again(data)), atol=1e-8)


@pytest.mark.parametrize("size", [7, 500])
def test_mini_batches_stay_with_the_batch_fit(size):
    data = MODEL.simulate(2000)
    fit, batch = joint(data[:500]), joint(data)
    for start in range(500, 2000, size):
        assert fit.update(data[start : start + size]) is fit
    gaps = np.abs(estimates(fit) - estimates(batch))
    assert (gaps < MODEL.standard_errors(estimates(batch), data)).all()
    assert fit.nobs == 2000 and fit.loglik == pytest.approx(batch.loglik, rel=1e-3)


def test_a_model_does_not_grow_and_its_copies_go_their_own_way():
    data = MODEL.simulate(3000)
    fit = joint(data[:300], penalty="lasso")
    before, twin, thawed = estimates(fit), fit.copy(), pickle.loads(pickle.dumps(fit))
    size = len(pickle.dumps(fit))
    for model in (twin, thawed):
        model.update(data[300:2999]).update(data[2999:])
    np.testing.assert_array_equal(estimates(fit), before)
    np.testing.assert_array_equal(estimates(twin), estimates(thawed))
    assert (estimates(twin) != before).any() and len(pickle.dumps(twin)) < 1.1 * size


@pytest.mark.parametrize(
    "settings", [{"penalty": "lasso"}, {}, {"family": MvT("CC"), "dependence": "~ 1"}]
)
def test_threads_change_nothing(settings):
    model = LinearModel("MCD", True, dimension=16, size=2)
    data = model.simulate(1200)
    data = data.join(regression_data(1200, 40).drop(columns="y"))
    settings = {
        **model.formulas,
        "mu": "y{i} ~ .",
        "family": MvT(band=2),
        "mean_fit": "marginal",
        **settings,
    }
    fits = [mvgamlss(**settings, data=data[:1199], control=Control(threads=k)) for k in (1, 2)]
    one, two = (estimates(fit.update(data[1199:])) for fit in fits)
    np.testing.assert_allclose(one, two, rtol=0, atol=1e-10)


def test_models_in_several_python_threads_do_not_disturb_each_other():
    def work(seed):
        data = MODEL.simulate(6000, seed)
        fit = joint(data[:5980], penalty="lasso", control=Control(threads=2))
        for row in data[5980:].to_dict("records"):
            fit.update(row)
        return estimates(fit)

    together = {}
    threads = [threading.Thread(target=lambda k=k: together.update({k: work(k)})) for k in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    for seed in range(4):
        np.testing.assert_array_equal(together[seed], work(seed))


def test_stopping_short_warns_once():
    with pytest.warns(ConvergenceWarning, match="2 sweeps") as caught:
        fit = joint(MODEL.simulate(300), control=Control(max_iter=2))
    assert len(caught) == 1 and caught[0].filename == __file__
    assert not fit.converged and "NOT CONVERGED" in str(fit.summary())


def test_a_diverging_fit_warns_and_keeps_sound_coefficients():
    data = regression_data(100, 3).assign(once=np.arange(100) == 7)
    with pytest.warns(ConvergenceWarning):
        fit = gamlss("y ~ .", "~ once", data=data)  # That row's variance can shrink for ever.
    assert np.isfinite(fit.predict(data).quantile([0.1, 0.9])).all()
    np.testing.assert_allclose(estimates(fit, "mu")[1:4], [2, -1, 0.5], atol=0.4)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "fit", [lambda d: gamlss("y ~ a + b", data=d), lambda d: mvgamlss("y + z ~ a + b", data=d)]
)
def test_a_response_without_noise_warns(seed, fit):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.integers(0, 3, (16, 2)), columns=["a", "b"]).assign(
        z=rng.normal(size=16)
    )
    with pytest.warns(ConvergenceWarning, match="follows exactly"):
        fit(data.assign(y=data["a"] + 2 * data["b"]))


def test_a_row_with_a_collapsed_scale_warns_and_spares_the_means():
    data = regression_data(500, 3, noise=0)
    data["y"] += np.exp(data["x0"]) * np.random.default_rng(1).standard_normal(500)
    fit = gamlss("y ~ x1 + x2 + x0", "~ x0", data=data)
    before = estimates(fit, "mu")
    with (
        pytest.warns(ExtrapolationWarning, match="nothing from row 3"),
        pytest.warns(ConvergenceWarning, match="collapsed in row 3"),
    ):
        fit.update(data[3:4].assign(x0=-40))
    np.testing.assert_array_equal(estimates(fit, "mu"), before)
    assert not fit.converged and fit.update(data[:50]).converged


def test_an_impossible_parameter_is_an_error_not_a_forecast():
    data = regression_data(500, 3).assign(z=np.linspace(0, 1, 500))
    data["y"] = (1 + 3 * data["z"]) * np.random.default_rng(0).standard_normal(500)
    fit = mvgamlss("y + x0 ~ 1", "~ z", family=MvNormal(links={"sigma": "identity"}), data=data)
    wrong = data[:2].assign(z=[0.5, -50])
    with pytest.raises(DataError, match="sigma has the impossible value .* in row 1"):
        fit.predict(wrong)
    with pytest.raises(DataError, match="not finite"):
        fit.update(wrong)
    assert fit.nobs == 500


def test_progress_is_silent_unless_asked(monkeypatch, capsys):
    joint(MODEL.simulate(100))
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    joint(MODEL.simulate(100), progress=True)
    assert "Fitting" in sys.stderr.getvalue()


def test_residuals_of_a_right_model_are_standard():
    data = MODEL.simulate(3000)
    fit = joint(data)
    assert stats.kstest(fit.residuals(data)["y1"], "norm").pvalue > 0.05
    expected = data[["y0", "y1", "y2"]] - fit.predict(data).mean()
    pd.testing.assert_frame_equal(fit.residuals(data, "response"), expected)
    white = fit.residuals(data, "whitened")
    np.testing.assert_allclose(white.corr(), np.eye(3), atol=0.07)
    np.testing.assert_allclose(fit.residuals(data, "mahalanobis"), (white**2).sum(axis=1))


def test_a_24_dimensional_summary_fits_on_two_screens():
    rng, hours = np.random.default_rng(0), range(24)
    names = [f"{name}_{hour}" for name in ("price", "lag1", "lag2", "load") for hour in hours]
    data = pd.DataFrame(rng.standard_normal((300, 96)), columns=names)
    fit = mvgamlss(
        "price_{i} ~ lag1_{*} + lag2_{i} + load_{i}",
        "~ load_{i}",
        "~ load_{i} + lag2_{j}",
        family=MvT(band=2),
        components=hours,
        data=data,
        penalty="lasso",
    )
    brief, full = str(fit.summary()), str(fit.summary(full=True))
    assert len(brief.splitlines()) < 60 and max(map(len, brief.splitlines())) <= 100
    assert all(term in brief for term in ("lag1_{*}", "lag2_{i}", "lag2_{j}", "load_{i}"))
    assert len(full.splitlines()) > len(fit.coef()) == len(fit.summary().to_frame())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.coef("sgima"), "Did you mean 'sigma'"),
        (lambda fit: fit.coef_path("mu"), "element must be one of '0', '1', '2'"),
        (lambda fit: fit.coef_path("dependence", "0,1"), "'1,0'"),
        (lambda fit: fit.coef_path("sigma", 0), "no penalty"),
        (lambda fit: fit.coef_path("tau"), "no coefficients"),
        (lambda fit: joint(None, forget=1), "forget"),
        (lambda fit: joint(None, forget={"sigma": -0.1}), "forget"),
        (lambda fit: joint(None, forget={"sigam": 0.1}), "Did you mean 'sigma'"),
        (lambda fit: joint(None, mean_fit="margin"), "Did you mean 'marginal'"),
        (lambda fit: joint(None, control={"tol": 1}), "Control"),
        (lambda fit: Control(tol=0), "tol"),
        (lambda fit: Control(max_iter=0), "max_iter"),
        (lambda fit: Control(scoring="bfgs"), "scoring"),
        (lambda fit: gamlss("y ~ x", family=MvT(), data=None), "mvgamlss"),
    ],
)
def test_bad_arguments(call, message):
    fit = joint(MODEL.simulate(100), penalty={"mu": Lasso(), "dependence": Lasso()})
    with pytest.raises(ArgumentError, match=message):
        call(fit)


@pytest.mark.parametrize("family", [MvNormal("CC"), GaussianCopula("NO")])
def test_a_response_that_is_the_sum_of_others_warns(family):
    data = pd.DataFrame(np.random.default_rng(1).normal(size=(300, 2)), columns=["a", "b"])
    with pytest.warns(ConvergenceWarning, match="follows exactly"):
        mvgamlss("a + b + c ~ 1", family=family, data=data.assign(c=data.a + data.b))


def test_tiny_weights_do_not_end_a_fit_early():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=300), "y": rng.gamma(3, size=300), "w": 1e-12})
    fits = [gamlss("y ~ x", "~ x", family="GA", data=data, weights=w) for w in (None, "w")]
    np.testing.assert_allclose(*map(estimates, fits), atol=1e-4)
