import numpy as np
import pandas as pd
import pytest
from forecast_cases import make_forecast, observe
from numpy.testing import assert_allclose
from scipy import stats

from gamlss_mv import evaluation as ev
from gamlss_mv.support.errors import GamlssError

RNG = np.random.default_rng(0)
A = pd.DataFrame(RNG.normal(size=(50, 2)), columns=["crps", "ls"])
B = A + RNG.normal(0.5, size=(50, 2))


def rejections(test, samples):
    return np.mean([test(sample).pvalue < 0.05 for sample in samples])


@pytest.mark.parametrize("alternative", ["less", "greater", "two-sided"])
def test_at_horizon_one_diebold_mariano_is_the_paired_t_test(alternative):
    expected = stats.ttest_rel(A["ls"], B["ls"], alternative=alternative)
    assert_allclose(ev.diebold_mariano(A["ls"], B["ls"], alternative=alternative), expected[:2])


def test_diebold_mariano_holds_its_size_under_autocorrelation():
    noise = np.random.default_rng(1).normal(size=(2000, 202))
    overlapping = noise[:, 2:] + noise[:, 1:-1] + noise[:, :-2]
    assert 0.035 < rejections(lambda d: ev.diebold_mariano(d, 0), noise) < 0.065
    assert 0.035 < rejections(lambda d: ev.diebold_mariano(d, 0, horizon=3), overlapping) < 0.065
    assert rejections(lambda d: ev.diebold_mariano(d, 0), overlapping) > 0.12


def test_diebold_mariano_in_degenerate_cases():
    assert ev.diebold_mariano([1, 2, 3], [1, 2, 3]).pvalue == 0.5
    assert ev.diebold_mariano([1, 2, 3], [2, 3, 4]).pvalue == 0
    assert 0 < ev.diebold_mariano([1, -1.2] * 10, 0, horizon=2).pvalue < 0.5


def test_coverage_tests_hold_their_size():
    hits = np.random.default_rng(2).random((1500, 1000)) < 0.8
    assert 0.035 < rejections(lambda h: ev.kupiec_test(h, 0.8), hits) < 0.065
    assert 0.035 < rejections(lambda h: ev.christoffersen_test(h, 0.8), hits) < 0.065


def test_coverage_tests_equal_scipy_likelihood_ratio_tests():
    hits = np.repeat(np.random.default_rng(3).random(60) < 0.8, 2)
    rate = stats.power_divergence(np.bincount(hits), [12, 108], lambda_=0)
    assert_allclose(ev.kupiec_test(hits, 0.9), rate[:2])
    steps = stats.chi2_contingency(pd.crosstab(hits[:-1], hits[1:]), correction=False, lambda_=0)
    assert_allclose(ev.christoffersen_test(hits, 0.9, "independence"), steps[:2])
    assert_allclose(ev.christoffersen_test(hits, 0.9).statistic, rate[0] + steps[0])
    assert_allclose(ev.kupiec_test([1, 1, np.nan], 0.9).statistic, -4 * np.log(0.9))


def test_coverage_table_and_pit():
    forecast = make_forecast("t", n=2000)
    y = observe(forecast)
    assert_allclose(ev.pit(forecast, y), forecast.cdf(y))
    table = ev.coverage_tests(forecast, y.assign(y_1=y["y_1"] + 2, y_2=np.nan), 0.8)
    assert table["rows"].tolist() == [2000, 2000, 0]
    assert table.loc["y_0", "coverage"] == pytest.approx(0.8, abs=0.025)
    assert table.loc["y_1", "kupiec"] < 1e-6 and table.loc["y_0", "kupiec"] > 0.01


@pytest.mark.parametrize("prerank", ["average", "band_depth", "multivariate"])
def test_rank_histograms_are_flat_only_under_the_right_dependence(prerank):
    forecast = make_forecast("copula", n=3000, dimension=6)
    y = observe(forecast)
    counts = ev.rank_histogram(forecast, y, prerank, size=9)
    assert counts.sum() == 3000 and stats.chisquare(counts).pvalue > 0.01
    wrong = ev.rank_histogram(make_forecast("independent", 3000, 6).sample(9, 0), y, prerank)
    assert stats.chisquare(wrong).pvalue < 0.001


def test_compare_uses_the_shared_rows_and_says_so():
    holed = B.iloc[5:].iloc[::-1].assign(es=1.0)
    holed.loc[20, "ls"] = np.nan
    result = ev.compare({"a": A, "b": holed})
    rows = [row for row in range(5, 50) if row != 20]
    assert result.n_rows == 44 and "44 rows that all models share (of 50)" in str(result)
    assert "not every model has them: es" in str(result)
    assert_allclose(result.to_frame(), [A.loc[rows].mean(), B.loc[rows].mean()])
    expected = stats.ttest_rel(A.loc[rows, "ls"], B.loc[rows, "ls"], alternative="less").pvalue
    assert_allclose(result.pvalues.loc["ls"], [[np.nan, expected], [1 - expected, np.nan]])


def test_compare_keeps_an_infinite_score_in_the_mean():
    result = ev.compare({"a": A, "b": B.assign(ls=[np.inf] + [0.0] * 49)})
    assert result.means.loc["b", "ls"] == np.inf and "infinite" in str(result)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ev.compare([A, B]), "must be a dict"),
        (lambda: ev.compare({"a": A, "b": make_forecast("t")}), r"from score\(\)"),
        (lambda: ev.compare({"a": A[:20], "b": B[20:]}), "share 0 rows"),
        (lambda: ev.compare({"a": A[["ls"]], "b": B[["crps"]]}), "no rule in common"),
        (lambda: ev.compare({"a": A, "b": B}, "es"), "'crps', 'ls'"),
        (lambda: ev.compare({"a": A, "b": B.iloc[[0, 0, 1]]}), "repeated labels"),
        (lambda: ev.diebold_mariano([1, 2], [2, 1], horizon=2), "more than 2 rows"),
        (lambda: ev.kupiec_test([0, 2], 0.9), "only 0, 1"),
        (lambda: ev.kupiec_test([0, 1], 90), r"\(0, 1\)"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(GamlssError, match=message):
        call()
