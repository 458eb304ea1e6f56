"""Sums that the loop expects go along with others. That saves round trips, and changes nothing."""

import re

import dask
import numpy as np
import pytest
from dask_cases import drifting_rows, partitioned

from gamlss_mv import MvT, gamlss, mvgamlss
from gamlss_mv.fitting.partitioned import PartitionedRows
from gamlss_mv.support.partitions import Partitions


@pytest.fixture
def trips(monkeypatch):
    """Gets an entry for each trip that adds up anything over the partitions."""
    made, merge = [], Partitions.merge
    monkeypatch.setattr(Partitions, "merge", lambda *given: made.append(1) or merge(*given))
    with dask.config.set(scheduler="sync"):
        yield made


def trivariate_t(data):
    return mvgamlss("cbind(a, b, c) ~ x + z", "~ z", dependence="~ x", family=MvT("MCD"), data=data)


def updated_smooth(data):
    fit = gamlss("a ~ s(x) + s(g, bs='re')", sigma="~ z", data=data, forget=0.001)
    return fit.update(data)


def test_a_sweep_takes_at_most_seven_trips_with_the_start_and_the_checks(trips):
    fit = trivariate_t(partitioned(drifting_rows(), (0, 300, 600)))
    sweeps = int(re.search(r"(\d+) sweeps", str(fit.summary()))[1])
    assert fit.converged and sweeps < len(trips) <= 7 * sweeps


@pytest.mark.parametrize("model", [trivariate_t, updated_smooth])
def test_expecting_sums_changes_no_digit(model, trips, monkeypatch):
    data = partitioned(drifting_rows(), (0, 300, 600))
    fit, fused = model(data), len(trips)
    monkeypatch.setattr(PartitionedRows, "expect", lambda *request: None)
    plain = model(data)
    assert fused < 0.75 * (len(trips) - fused)
    assert fit.coef()["estimate"].tolist() == plain.coef()["estimate"].tolist()
    assert fit.loglik == plain.loglik


def two_partitions():
    parts = [dask.delayed(tuple)([x, x, np.ones(2)]) for x in np.arange(4.0).reshape(2, 1, 2)]
    return PartitionedRows.of(Partitions(parts), [2, 2])


def scaled(chunk, factor):
    if chunk.y.max() * factor[0] > 100:
        raise OverflowError("too far")
    return (chunk.y.sum() * factor,)


def test_only_the_very_sum_that_was_expected_saves_its_trip(trips):
    rows = two_partitions()
    rows.expect(scaled, np.array([2.0]))
    rows.expect(scaled, np.array([3.0]))
    assert rows.sum(scaled, np.array([1.0])) == (6,)
    assert rows.sum(scaled, np.array([2.0])) == (12,) and len(trips) == 1
    assert rows.sum(scaled, np.array([3.0 + 1e-15]))[0] > 18 and len(trips) == 2


def test_an_expected_sum_fails_only_when_it_is_asked_for(trips):
    rows, far = two_partitions(), np.array([50.0])  # Too far for the second partition alone.
    rows.expect(scaled, far)
    assert rows.sum(scaled, np.array([1.0])) == (6,)
    with pytest.raises(Exception, match="too far"):
        rows.sum(scaled, far)
