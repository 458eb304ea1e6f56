"""Time this package against ondil on the electricity models, in one run.

    make benchmark-peers DATA=folder/with/the/data

That installs ondil 0.4.8 in an environment of its own. Both sides fit the same model to the same
rows, and are timed after compilation. We start from DataFrames; ondil is handed finished arrays.

- 24 hours: an unpenalised t with joint means, whose MCD band is chosen from 0 to 3. The lines
  marked * set another model of ours against it: the LASSO with marginal means at band 3.
- 1 hour: a t with ν above 2, and a LASSO path of 100 values from which BIC chooses by the residual
  sum of squares. Both sides' log scores over the test days follow the times.
"""

import argparse
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from formulaic import model_matrix
from scipy import stats

from gamlss_mv import Control, Lasso, MvT, StudentT, backtest, gamlss, mvgamlss

sys.path.insert(0, str(Path(__file__).parents[1] / "vignettes"))
from parts.electricity_data import FORMULAS, HOURS, PENALTY, read_days, split  # noqa: E402

BAND, HOUR = 3, 12
Seconds = tuple[float, float]
Times = dict[str, tuple[Seconds, Seconds]]  # By kind of work: ours and ondil's.


def timed(calls: list[Callable[[], Any]]) -> Seconds:
    """The median wall time and the mean CPU time of the calls."""
    walls, cpu = [], time.process_time()
    for call in calls:
        wall = time.perf_counter()
        call()
        walls.append(time.perf_counter() - wall)
    return statistics.median(walls), (time.process_time() - cpu) / len(calls)


def in_turns(
    ours: list[Callable[[], Any]], theirs: list[Callable[[], Any]], rounds: int
) -> tuple[Seconds, Seconds]:
    """Time both sides in alternating rounds, so that a slow spell of the machine hits both."""
    turns = zip(np.array_split(ours, rounds), np.array_split(theirs, rounds), strict=True)
    times = [[timed(list(calls)) for calls in turn] for turn in turns]
    (our_wall, our_cpu), (their_wall, their_cpu) = np.median(times, axis=0)
    return (our_wall, our_cpu), (their_wall, their_cpu)


class Columns:
    """One matrix for all formulas, as ondil wants it, and each formula's columns in it."""

    def __init__(self, days: pd.DataFrame) -> None:
        self.days, self.columns = days, dict[str, np.ndarray]()

    def of(self, template: str, i: int = 0, j: int = 0) -> np.ndarray:
        everyone = " + ".join(f"lag1_{hour}" for hour in HOURS)
        formula = template.split("~")[1].replace("lag1_{*}", everyone).format(i=i, j=j)
        matrix = model_matrix(formula, self.days).drop(columns="Intercept")
        self.columns |= {name: matrix[name].to_numpy(float) for name in matrix}
        return np.array([list(self.columns).index(name) for name in matrix])

    def matrix(self) -> np.ndarray:
        return np.column_stack(list(self.columns.values()))


def race(
    ours: Callable[[pd.DataFrame], Any],
    theirs: Callable[[], Any],
    days: pd.DataFrame,
    x: np.ndarray,
    y: np.ndarray,
    their_fits: int,
    their_updates: int,
) -> Times:
    """Time both sides' first fit and one-row update."""
    train, test = split(days)
    n, fit, peer = len(train), ours(train), theirs()
    rows = [test.iloc[[day]] for day in range(300)]
    fit.update(rows[0])
    fits = in_turns(
        [lambda: ours(train)] * (5 * their_fits),
        [lambda: peer.fit(x[:n], y[:n])] * their_fits,
        rounds=their_fits,
    )
    peer.update(x[[n]], y[[n]])
    later = range(n + 1, n + 1 + their_updates)
    updates = in_turns(
        [lambda row=row: fit.update(row) for row in rows[1:]],
        [lambda t=t: peer.update(x[[t]], y[[t]]) for t in later],
        rounds=10,
    )
    return {"fit": fits, "update": updates}


def report(name: str, times: Times) -> None:
    for work, (ours, theirs) in times.items():
        cells = (f"{a:12.5f}{b:12.5f}{b / a:8.1f}" for a, b in zip(ours, theirs, strict=True))
        print(f"{name + ', ' + work:18}" + "".join(cells), flush=True)


def one_hour(days: pd.DataFrame) -> None:
    from ondil import distributions
    from ondil.estimators import OnlineDistributionalRegression

    names, columns = ("mu", "sigma", "nu"), Columns(days)
    equation = {k: columns.of(FORMULAS[name], HOUR) for k, name in enumerate(names)}
    everyone = " + ".join(f"lag1_{hour}" for hour in HOURS)
    formulas = {n: FORMULAS[n].replace("lag1_{*}", everyone).format(i=HOUR) for n in names}
    x, y = columns.matrix(), days[f"price_{HOUR}"].to_numpy()

    def theirs() -> Any:
        return OnlineDistributionalRegression(
            distributions.StudentT(), equation, method="lasso", ic="bic"
        )

    def ours(train: pd.DataFrame) -> Any:
        family = StudentT(links={"nu": "logshiftto2"})
        penalty = Lasso(criterion="bic", selection="rss", n_lambda=100)
        return gamlss(**formulas, family=family, penalty=penalty, data=train)

    theirs().fit(x[:1000], y[:1000]).update(x[[1000]], y[[1000]])
    report("1 hour", race(ours, theirs, days, x, y, their_fits=15, their_updates=200))

    train, test = split(days)
    peer, their_scores = theirs().fit(x[: len(train)], y[: len(train)]), []
    for t in range(len(train), len(days)):
        mu, sigma, nu = peer.predict_distribution_parameters(x[[t]])[0]
        their_scores.append(-stats.t.logpdf(y[t], nu, mu, sigma))
        peer.update(x[[t]], y[[t]])
    our_score = -backtest(ours(train), test).logpdf(test).mean()
    print(f"{'1 hour, log score':18}{our_score:12.3f}{np.mean(their_scores):12.3f}")


def all_hours(days: pd.DataFrame) -> None:
    from ondil.distributions import MultivariateStudentTInverseModifiedCholesky
    from ondil.estimators import MultivariateOnlineDistributionalRegressionPath

    columns = Columns(days)
    pairs = enumerate(zip(*np.tril_indices(24, -1), strict=True))
    equation = {
        0: {i: columns.of(FORMULAS["mu"], i) for i in HOURS},
        1: {i: columns.of(FORMULAS["sigma"], i) for i in HOURS},
        2: {k: columns.of(FORMULAS["dependence"], i, j) for k, (i, j) in pairs},
        3: {0: columns.of(FORMULAS["nu"])},
    }
    x, y = columns.matrix(), days[[f"price_{hour}" for hour in HOURS]].to_numpy()

    def theirs(equation: Any = equation, size: int = BAND + 1) -> Any:
        return MultivariateOnlineDistributionalRegressionPath(
            MultivariateStudentTInverseModifiedCholesky(),
            equation,
            method="ols",
            max_regularisation_size=size,
            verbose=0,
        )

    def ours(train: pd.DataFrame) -> Any:
        control = Control(max_size=BAND, size_criterion="aic")
        settings = {"components": HOURS, "control": control, "mean_fit": "joint"}
        return mvgamlss(**FORMULAS, family=MvT("MCD", band="auto"), data=train, **settings)

    def our_lasso(train: pd.DataFrame) -> Any:
        family = MvT("MCD", band=BAND)
        settings = {"components": HOURS, "penalty": PENALTY, "mean_fit": "marginal"}
        return mvgamlss(**FORMULAS, family=family, data=train, **settings)

    small = {k: {e: np.arange(2) for e in range(1 if k == 3 else 3)} for k in range(4)}
    theirs(small, 2).fit(x[:300, :2], y[:300, :3]).update(x[[300], :2], y[[300], :3])
    times = race(ours, theirs, days, x, y, their_fits=1, their_updates=20)
    report("24 hours", times)

    train, test = split(days)
    fit, rows = our_lasso(train), [test.iloc[[day]] for day in range(300)]
    fits = timed([lambda: our_lasso(train)] * 5)
    updates = timed([lambda row=row: fit.update(row) for row in rows])
    report("24 hours*", {"fit": (fits, times["fit"][1]), "update": (updates, times["update"][1])})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("--one-hour", action="store_true", help="skip the 24-hour model")
    arguments = parser.parse_args()
    days = read_days(arguments.data)
    warnings.filterwarnings("ignore", module="ondil")
    print(f"{'':18}{'wall seconds':^32}{'CPU seconds':^32}")
    print(f"{'':18}" + f"{'ours':>12}{'ondil':>12}{'ratio':>8}" * 2)
    if not arguments.one_hour:
        all_hours(days)
    one_hour(days)


if __name__ == "__main__":
    main()
