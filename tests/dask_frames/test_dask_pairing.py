"""Two computations of one lazy frame pair the right rows, or refuse."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gamlss_mv import DataError, DataWarning, compare, gamlss, pit, score

X, NOISE = np.random.default_rng(0).normal(size=(2, 400))
ROWS = pd.DataFrame({"id": range(400), "g": np.arange(400) % 9, "x": X, "y": 3 * X + NOISE})


def lazy(columns=ROWS.columns, parts=4):
    return dd.from_pandas(ROWS[list(columns)], npartitions=parts)


SHUFFLED = {
    "merge": lambda: lazy(["id", "x"]).merge(lazy(["id", "y"], 3), on="id", broadcast=False),
    "set_index": lambda: lazy().set_index("g"),
    "by name": lambda: lazy().shuffle("g", ignore_index=True, shuffle_method="disk"),
    "twice": lambda: lazy().shuffle("id").sort_values("g").reset_index(drop=True),
}


@pytest.fixture(scope="module")
def fit():
    return gamlss("y ~ x", data=ROWS)


@pytest.mark.parametrize("make", SHUFFLED.values(), ids=SHUFFLED)
def test_shuffled_rows_keep_their_forecasts(fit, make):
    data, exact = make(), fit.predict(ROWS)
    forecast = fit.predict(data)
    pairs = [
        (score(forecast, data, "ls")["ls"], -exact.logpdf(ROWS)),
        (forecast.persist().cdf(data["y"]), exact.cdf(ROWS)),
        (pit(forecast, data[["y"]]), pit(exact, ROWS)),
    ]
    for found, expected in pairs:
        assert_allclose(np.sort(found.compute(num_workers=4)), np.sort(expected))


def test_separate_computations_have_one_order(fit):
    data = SHUFFLED["merge"]()
    table = score(fit.predict(data), data, "ls")
    assert table.compute(num_workers=4).equals(table.compute(scheduler="sync"))
    other = gamlss("I(2 * y) ~ x", data=ROWS)
    with pytest.warns(DataWarning, match="responses differ"):
        compare({"a": table, "b": score(other.predict(data), data, "ls")})


def test_a_frame_that_changes_is_refused(fit):
    rng = np.random.default_rng(0)
    data = lazy().map_partitions(
        lambda rows: rows.iloc[rng.permutation(len(rows))].set_axis(rows.index), meta=ROWS[:0]
    )
    with pytest.raises(DataError, match="do not pair up"):
        fit.predict(data).persist().logpdf(data).compute()


def test_a_scenario_is_scored_against_the_real_rows(fit):
    found = fit.predict(lazy().assign(x=0.0)).logpdf(lazy()).compute()
    assert_allclose(found, fit.predict(ROWS.assign(x=0.0)).logpdf(ROWS))


def test_results_beside_a_shuffled_frame_warn_until_it_is_persisted(fit):
    data = SHUFFLED["merge"]()
    with pytest.warns(DataWarning, match="do not line up") as caught:
        fit.predict(data).interval()
    assert len(caught) == 1
    data = data.persist()
    errors = (data["y"] - fit.predict(data).mean()).compute()
    assert_allclose(np.sort(errors), np.sort(fit.residuals(ROWS, "response")))
