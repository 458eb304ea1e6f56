"""Fit, update and predict seeded random models, and count how they end.

    python benchmarks/random_models.py --models 1000

Each must give a finite fit, a ConvergenceWarning or a GamlssError. A NaN in silence, any other
error or warning, or a fit that takes over a minute is a failure, and makes the exit status 1.
"""

import argparse
import sys
import time
import warnings
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

import gamlss_mv as gm
from gamlss_mv.families.univariate.registry import FAMILIES

GOOD = ("finite fit", "ConvergenceWarning", "GamlssError")
LATER_ROWS = 8
FIRST_WITH_OPTIONS = 1000  # From this seed on, models also take lags, transforms and the like.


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
    if kind == "univariate":
        return gm.gamlss, {**settings, "family": margin, "response": "y0"}, data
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
            values += fit.predict(data[-2:]).params.values()
            str(fit.summary())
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
