import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import BSpline, RBFInterpolator
from scipy.optimize import brentq

from gamlss_mv.support.errors import GamlssError


def hat(x, penalty):
    return x @ np.linalg.solve(x.T @ x + penalty, x.T)


def with_edf(smoother, edf):
    """The smoother at the λ that gives `edf`, since two forms may scale λ differently."""
    return smoother(np.exp(brentq(lambda log: np.trace(smoother(np.exp(log))) - edf, -12, 12)))


def our_smoother(learn, formula, frame):
    design, rows = learn(formula, frame)
    element = design.elements[0]
    is_ridge = np.isin(np.arange(len(element.columns)), element.smooths[0].ridge)
    return lambda lam: hat(rows.x[element.columns].T, lam * np.diag(is_ridge))


def test_p_spline_equals_b_splines_with_a_difference_penalty(learn, frame):
    x = frame["x"].to_numpy()
    knots = x.min() + np.ptp(x) / 9 * np.arange(-3, 13)
    basis = BSpline.design_matrix(x, knots, 3, extrapolate=True).toarray()
    second = np.diff(np.eye(12), 2, axis=0)
    expected = with_edf(lambda lam: hat(basis, lam * second.T @ second), 5)
    assert_allclose(with_edf(our_smoother(learn, "y ~ s(x, k=12)", frame), 5), expected, atol=1e-8)


@pytest.mark.parametrize("k", [7, 8])
def test_cyclic_spline_equals_wrapped_b_splines(learn, frame, k):
    element = BSpline.basis_element(np.arange(5), extrapolate=False)
    basis = np.nan_to_num(element((frame[["z"]].to_numpy() / 1.5 * k - np.arange(k)) % k))
    second = np.roll(np.eye(k), 1, 0) - 2 * np.eye(k) + np.roll(np.eye(k), -1, 0)
    expected = with_edf(lambda lam: hat(basis, lam * second.T @ second), 4)
    ours = our_smoother(learn, f"y ~ s(z, bs='cc', period=1.5, k={k})", frame)
    assert_allclose(with_edf(ours, 4), expected, atol=1e-8)


@pytest.mark.parametrize(("names", "kernel"), [("x", "cubic"), ("xz", "thin_plate_spline")])
def test_full_thin_plate_basis_equals_scipy(learn, frame, names, kernel):
    frame = frame[:15]
    points = (frame[list(names)] / frame[list(names)].std()).to_numpy()

    def scipys(lam):
        return RBFInterpolator(points, np.eye(15), kernel=kernel, degree=1, smoothing=lam)(points)

    ours = our_smoother(learn, f"y ~ s({', '.join(names)}, bs='tp', k=15)", frame)
    assert_allclose(with_edf(ours, 6), with_edf(scipys, 6), atol=1e-7)


def test_hours_wrap_at_the_period(learn, frame):
    design, _ = learn("y ~ s(hour, bs='cc', period=24)", frame.assign(hour=np.arange(60) % 24))
    x = design.covariates({"hour": [0, 24, 23, -1]})[0]
    assert_array_equal(x[:, [0, 2]], x[:, [1, 3]])
    assert np.abs(x[:, 0] - x[:, 2]).max() > 0.1


@pytest.mark.parametrize("term", ["bs(z, df=5)", "s(z)", "pb(z)", "s(z, bs='tp')"])
def test_beyond_the_range_the_tangent_continues(learn, frame, term):
    design, _ = learn(f"y ~ {term}", frame)
    for edge, outward in [(frame["z"].min(), -1), (frame["z"].max(), 1)]:
        x = design.covariates({"z": edge + outward * np.array([-1e-7, 0, 1, 1000])})[0]
        slope = x[:, 2] - x[:, 1]
        assert_allclose(slope, (x[:, 1] - x[:, 0]) / 1e-7, atol=1e-4)
        assert_allclose(x[:, 3], x[:, 1] + 1000 * slope, atol=1e-7)


@pytest.mark.parametrize("term", ["s(x)", "bs(x, df=5)", "s(x, bs='tp')"])
@pytest.mark.parametrize(("factor", "shift"), [(1e8, 0), (1e-8, 0), (1, 1e9)])
def test_units_do_not_matter(learn, frame, term, factor, shift):
    frame["x"] = np.round(frame["x"] * 1024) / 1024  # Exact after the shift.
    x = learn(f"y ~ {term}", frame)[1].x
    moved = learn(f"y ~ {term}", frame.assign(x=frame["x"] * factor + shift))[1].x
    assert_allclose(moved.T @ moved, x.T @ x, atol=1e-4)  # Free of the columns' signs.


def test_centring_and_numeric_by(learn, frame):
    design, rows = learn("y ~ s(x, k=6, df=3) + s(x, k=6, by=z)", frame, weights="z")
    plain, varying = design.elements[0].smooths
    assert (list(plain.columns), list(plain.ridge), plain.df) == ([1, 2, 3, 4, 5], [2, 3, 4, 5], 3)
    assert (list(varying.ridge), varying.df) == ([8, 9, 10, 11], None)
    assert_allclose(rows.x[plain.columns] @ rows.weights, 0, atol=1e-12)
    assert_allclose(rows.x[varying.columns], rows.x[:6] * frame["z"].to_numpy())


def test_factor_by_and_random_effects(learn, frame):
    design, rows = learn("y ~ s(x, k=5) + s(x, k=5, by=h) + s(k, bs='re', by=z)", frame)
    plain, first, second, random = design.elements[0].smooths
    assert (first.label, second.label) == ("s(x, k=5, by=h)[v]", "s(x, k=5, by=h)[u]")
    assert_allclose(rows.x[second.columns], rows.x[plain.columns] * (frame["h"] == "u").to_numpy())
    assert_array_equal(random.ridge, random.columns)
    columns = design.term_columns(0, random.label, frame)[1]
    assert_allclose(columns.T, pd.get_dummies(frame["k"]).mul(frame["z"], axis=0))


def test_one_term_from_its_own_variables(learn, frame):
    design, rows = learn("y ~ g + s(x, by=h) + log(z):C(k)", frame)
    element = design.elements[0]
    for term in [*element.terms[1::19], "log(z):C(k)", "s(x, by=h)[u]"]:
        positions, x = design.term_columns(0, term, frame[list(design.term_variables(0, term))])
        assert_array_equal(x, rows.x[element.columns[positions]])
    assert len(positions) == 19
    seen = {"x": (frame["x"].min(), frame["x"].max()), "h": ["v", "u"]}
    assert design.term_variables(0, "s(x, by=h)") == seen
    with pytest.raises(GamlssError, match=r"Did you mean 's\(x, by=h\)'"):
        design.term_variables(0, "s(x,by=h)")


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("s(k, k=8)", "4 distinct values, too few for k=8"),
        ("s(flag)", "linear term"),
        ("s(x, bs='cc')", "period=24"),
        ("s(x, period=3)", "not cyclic"),
        ("s(x, bs='xy')", "unknown basis 'xy'"),
        ("s(x, k=2)", "from 4 to"),
        ("s(x, k=5, df=9)", "between 1 and 4"),
        ("s(x, knots=3)", "knots"),
        ("s(g)", "bs='re'"),
        ("s(x):g", "by=z"),
        ("s(log(x))", "not finite in row"),
        ("I(2 * s(x))", "cannot be computed"),
    ],
)
def test_bad_smooths(learn, frame, term, message):
    with pytest.raises(GamlssError, match=message):
        learn(f"y ~ {term}", frame)
