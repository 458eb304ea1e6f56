"""Fit, update and predict seeded random models, and count how they end.

    python benchmarks/random_models.py --models 1000

Each must give a finite fit, a ConvergenceWarning or a GamlssError. A NaN in silence, any other
error or warning, or a fit that takes over a minute is a failure, and makes the exit status 1.
"""

import argparse
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gamlss_mv as gm
from gamlss_mv.families.univariate.registry import FAMILIES

GOOD = ("finite fit", "ConvergenceWarning", "GamlssError")
LATER_ROWS = 8
FIRST_WITH_OPTIONS = 1000  # From this seed on, models also take lags, transforms and the like.
FIRST_WITH_LIMITS = 1150  # And from this one on, censoring, mixed margins and further smooths.


def responses(rng: np.random.Generator, margin: Any, signal: np.ndarray) -> np.ndarray:
    """Values in the family's support, seldom from the family itself."""
    noise = rng.standard_t(rng.choice([1.5, 4, 100]), signal.shape).cumsum(axis=1)
    y, unit = signal + noise * 10 ** rng.uniform(-2, 1), 10 ** rng.uniform(-8, 8, signal.shape[1])
    if margin is None or margin.response_range[0] < 0:
        return y * unit
    y = np.exp(np.arcsinh(y / 2))
    if margin.discrete:
        return (y > 1) * 1.0 if margin.code == "BI" else np.floor(y)
    y = y / (1 + y) if margin.response_range[1] == 1 else y * unit
    for atom in margin.atoms:
        y[rng.random(y.shape) < 0.15] = atom
    return y


def random_model(seed: int) -> tuple[Any, dict[str, Any], pd.DataFrame]:
    """A fitting function, its arguments, and rows of which the last are for updates."""
    rng = np.random.default_rng(seed)

    def one_of(*options: Any) -> Any:
        return options[rng.integers(len(options))]

    kind = one_of("univariate", "univariate", "copula", "joint", "joint", "joint")
    dimension = 1 if kind == "univariate" else int(rng.integers(2, 7))
    n = dimension + 2 + int(one_of(0, 3, 12, 50, 300) * rng.uniform(0.5, 1.5)) + LATER_ROWS
    x = rng.standard_normal((n, 5))
    x[:, 3] = one_of(x[:, 0], x[:, 0] - 2 * x[:, 1], x[:, 0] + 1e-7 * x[:, 3], 0, x[:, 3] > 1.5)
    margin = None if kind == "joint" else FAMILIES[one_of(*FAMILIES)]()
    y = responses(rng, margin, x[:, :2] @ rng.standard_normal((2, dimension)))
    x = (x + one_of(0, 0, 1e4)) * 10 ** rng.uniform(-8, 8, 5)
    data = pd.DataFrame(y).add_prefix("y").join(pd.DataFrame(x).add_prefix("x"))

    def formula() -> str:
        return "~ " + one_of("1", "1", "x0", "x0 + x3", "x0 + x1 + x2 + x3 + x4", "x1 + s(x0, k=5)")

    family: Any = gm.GaussianCopula(margin, sparse=one_of(True, False)) if margin else None
    settings = {
        "penalty": one_of(None, None, "lasso", "ridge", "elasticnet", gm.Lasso(selection="rss")),
        "forget": one_of(0, 0, 0.002, 0.05),
        "control": gm.Control(scoring=one_of("fisher", "fisher", "newton")),
    }
    if kind == "joint":
        structure = one_of("MCD", "CD", "LRA", "FA", "AR1", "CC")
        size = {"MCD": "band", "CD": "band", "LRA": "rank", "FA": "rank"}.get(structure)
        sizes = {size: one_of(None, 0, 1, "auto")} if size else {}
        family = one_of(gm.MvNormal, gm.MvT)(structure, **sizes)
        settings["mean_fit"] = one_of("joint", "marginal")
        settings["dependence"] = "~ 1" if structure == "CC" else formula()
    settings |= {name: formula() for name in family.parameters if name != "dependence"}
    if seed >= FIRST_WITH_OPTIONS:
        add_options(rng, settings, data, dimension, margin)
    response = "y0"
    if seed >= FIRST_WITH_LIMITS:
        add_smooth(rng, settings, data)
        if kind == "univariate" and "recalibrate" not in settings and rng.random() < 0.2:
            data["event"], response = (rng.random(n) < 0.7) * 1, "Surv(y0, event)"
            data.loc[n - LATER_ROWS, "event"] = 1  # Its cdf is checked, which a censored row lacks.
        elif margin is not None and rng.random() < 0.5:
            margin = with_limit(rng, margin, data, dimension)
            family = gm.GaussianCopula(margin, sparse=family.sparse)
        if kind == "copula" and rng.random() < 0.4:
            others = one_of("NO", "TF", "LO")
            family = gm.GaussianCopula({"y0": margin, "default": others}, sparse=family.sparse)
    if kind == "univariate":
        return gm.gamlss, {**settings, "family": margin, "response": response}, data
    return gm.mvgamlss, {**settings, "family": family, "response": list(data)[:dimension]}, data


def add_options(
    rng: np.random.Generator, settings: dict[str, Any], data: Any, dimension: int, margin: Any
) -> None:
    """Add time functions, special terms, a transform, recalibration or gaps, each by chance."""
    terms = ["lag(y0)", "ewm(lag(y0), 3)", "rolling(x1, 3, 'std')", "s(g, bs='re')"]
    terms += ["te(x0, x1, k=4)", "s(x2, k=5, monotone='increasing')"]
    settings["mu"] += " + " + rng.choice(terms)
    data["g"] = rng.choice(list("abcde"), len(data))
    if (margin is None or margin.response_range[0] < 0) and rng.random() < 0.4:
        settings["transform"] = gm.Transform("asinh", center="lag({i})")
    if not (margin and margin.discrete) and rng.random() < 0.4:
        settings["recalibrate"] = 0.05
    if dimension > 1 and rng.random() < 0.4:
        settings["na_action"] = "partial"
        data.iloc[:, 1] = data.iloc[:, 1].mask(rng.random(len(data)) < 0.2)


def add_smooth(rng: np.random.Generator, settings: dict[str, Any], data: Any) -> None:
    """Perhaps add a further smooth to the mean or the scale, and a new level to the updates."""
    terms = ["s(x4, k=5, bs='cr')", "s(x4, k=5, bs='tp')", "s(x2, x4, k=8)", "pbc(x4)"]
    terms += ["ti(x2, x4, k=4)", "s(g, bs='re', by=x4)", "random(g)", "s(x4, k=4, by=x2)"]
    name = rng.choice(["mu", "sigma"])
    if name in settings and rng.random() < 0.5:
        settings[name] += " + " + rng.choice(terms)
    if rng.random() < 0.3:
        data.loc[data.index[-5], "g"] = "f"


def with_limit(rng: np.random.Generator, margin: Any, data: Any, dimension: int) -> Any:
    """The family, censored or truncated on one side at a limit for each component."""
    side, is_censored = str(rng.choice(["lower", "upper"])), rng.random() < 0.7
    for name in list(data)[:dimension]:
        share = rng.choice([0.1, 0.3, 0.6, 1.0], p=[0.4, 0.3, 0.2, 0.1]) * is_censored
        level = share if side == "lower" else 1 - share
        data[f"limit_{name}"] = limit = data[name].quantile(level, interpolation="nearest")
        data[name] = data[name].clip(**{side: limit})
    limit = {side: "limit_y0" if dimension == 1 else "limit_{i}"}
    return (gm.Censored if is_censored else gm.Truncated)(margin, **limit)


def survives_saving(fit: Any, rows: pd.DataFrame) -> bool:
    """Whether the model can be saved, and then forecasts the same."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            fit.save(Path(folder) / "model.zip")
            loaded = gm.load(Path(folder) / "model.zip")
        except gm.GamlssError:
            return False
    ours, theirs = fit.predict(rows).params, loaded.predict(rows).params
    return all(np.array_equal(ours[name], theirs[name], equal_nan=True) for name in ours)


def outcome(seed: int) -> str:
    """How one model ends: one of `GOOD`, or what went wrong."""
    function, settings, data = random_model(seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        # Heavy-tailed covariates and fits of a handful of rows are what the guard is for.
        warnings.simplefilter("ignore", gm.ExtrapolationWarning)
        warnings.simplefilter(
            "ignore", gm.CalibrationWarning
        )  # The family is seldom the right one.
        warnings.simplefilter("ignore", gm.DataWarning)  # Nor do the covariates suit every smooth.
        try:
            fit = function(**settings, data=data[:-LATER_ROWS])
            known = data[:1] if seed < FIRST_WITH_OPTIONS else data[: 1 - LATER_ROWS].fillna(0)
            values = [fit.coef()["estimate"], fit.loglik, fit.predict(known).cdf(known)[-1:]]
            fit.update(data[-LATER_ROWS:-7]).update(data[-7:-6]).update(data[-6:-2])
            values += [fit.coef()["estimate"], fit.loglik, fit.edf]
            forecast = fit.predict(data[-2:])
            # Mixed margins may lack a parameter, and one that is always censored lacks them all.
            values += forecast.params.values() if seed < FIRST_WITH_LIMITS else [forecast.median()]
            str(fit.summary())
            if seed >= FIRST_WITH_OPTIONS and not survives_saving(fit, data[-2:]):
                return "not the same once saved"
        except gm.GamlssError:
            return "GamlssError"
        except Exception as error:
            return f"raw {error!r}"
    others = [w for w in caught if w.category is not gm.ConvergenceWarning]
    if others:
        return f"warning {others[0].message!r} at {others[0].filename}:{others[0].lineno}"
    if not np.isfinite(values[0]).all():
        return "coefficients that are not finite"
    if caught:
        return "ConvergenceWarning"
    finite = all(np.isfinite(np.asarray(value)).all() for value in values)
    return "finite fit" if finite else "NaN in silence"


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args(argv)
    counts, longest = Counter[str](), 0.0
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.models):
        start = time.process_time()
        result, seconds = outcome(seed), time.process_time() - start
        result, longest = "over a minute" if seconds > 60 else result, max(longest, seconds)
        counts[result if result in GOOD else "failure"] += 1
        if result not in GOOD:
            print(f"seed {seed}: {result}", flush=True)
    print(*(f"{name}: {counts[name]}" for name in (*GOOD, "failure")), sep="\n")
    print(f"slowest model: {longest:.1f} CPU seconds")
    return int(counts["failure"] > 0)


if __name__ == "__main__":
    sys.exit(main())
