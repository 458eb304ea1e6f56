"""100,000 one-row updates under forgetting, through shocks.

    python benchmarks/long_run.py

After each shock the running model is scored on new rows beside a fresh fit to the rows since the
shock. The exit status is 1 if a forecast is not finite, or the log scores differ by over 0.05.
"""

import argparse
import pickle
import statistics
import sys
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv import GamlssWarning, MvNormal, MvT, gamlss, mvgamlss

FORGET, FIRST_ROWS, ALLOWED_GAP = 0.002, 1000, 0.05
# Each stretch starts with its shock, as a share of the run. The dummy is silent in "silence".
STRETCHES = {
    "calm": 0.08,
    "level shift": 0.12,
    "variance shift": 0.12,
    "outliers": 0.36,
    "silence": 0.2,
    "dummy returns": 0.12,
}
SIGMA = "~ x + holiday"
JOINT = {"mu": "a + b + c ~ x + z + holiday", "sigma": SIGMA, "dependence": "~ x"}
MODELS: dict[str, Any] = {
    "t, MCD, LASSO": lambda **k: mvgamlss(**JOINT, family=MvT(), penalty="lasso", **k),
    "t, CD": lambda **k: mvgamlss(**JOINT, family=MvT("CD"), **k),
    "normal, MCD": lambda **k: mvgamlss(**JOINT, family=MvNormal(), **k),
    "one t": lambda **k: gamlss("a ~ x + z + holiday", SIGMA, family="TF", **k),
    "one normal": lambda **k: gamlss("a ~ x + z + holiday", SIGMA, **k),
    "t, FA, lags, recalibrated": lambda **k: mvgamlss(
        JOINT["mu"] + " + lag(x) + ewm(z, 5)", SIGMA, family=MvT("FA"), recalibrate=0.01, **k
    ),
}


def simulate(stretch: str, n: int, rng: np.random.Generator) -> pd.DataFrame:
    stage = list(STRETCHES).index(stretch)
    level, spread = 20.0 * (stage >= 1), 10.0 if stage >= 2 else 1.0
    x, z = rng.standard_normal((2, n))
    holiday = 1.0 * (rng.random(n) < 0.1) * (stretch != "silence")
    noise = rng.standard_normal((n, 3)).cumsum(axis=1) * np.sqrt(8 / rng.chisquare(8, (n, 1)))
    y = (level + x + 3 * holiday)[:, None] + (spread * np.exp(0.2 * x))[:, None] * noise
    return pd.DataFrame(y, columns=["a", "b", "c"]).assign(x=x, z=z, holiday=holiday)


def run(name: str, updates: int) -> bool:
    rng, sound = np.random.default_rng(0), True
    fit = MODELS[name](data=simulate("calm", FIRST_ROWS, rng), forget=FORGET)
    print(f"\n{name}\n{'after':16}{'rows':>8}{'score gap':>11}{'ms a row':>10}{'bytes':>8}")
    for stretch, share in STRETCHES.items():
        data, test = simulate(stretch, int(share * updates), rng), simulate(stretch, 5000, rng)
        clean = data[100:].copy()
        if stretch == "outliers":
            for row, column, sign in ((0, "a", 1), (30, "b", -1), (60, "a", -1)):
                data.loc[row, column] += sign * 1e6 * 10
        seconds = []
        for number, row in enumerate(data.to_dict("records")):
            start = time.process_time()
            fit.update(row)
            seconds.append(time.process_time() - start)
            if number < 200 or number % 50 == 0:
                sound &= bool(np.isfinite(fit.predict(test[:20]).quantile([0.01, 0.99])).all())
        ours, fresh = (-f.predict(test).logpdf(test).mean() for f in (fit, fit.fit_again(clean)))
        sound &= bool(ours - fresh < ALLOWED_GAP)
        milliseconds, size = 1e3 * statistics.median(seconds), len(pickle.dumps(fit))
        print(
            f"{stretch:16}{fit.nobs:8}{ours - fresh:11.3f}{milliseconds:10.2f}{size:8}", flush=True
        )
    print("Every forecast was finite, and every gap small." if sound else "FAILED")
    return sound


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--updates", type=int, default=100_000)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", GamlssWarning)  # The shocks are meant to be noticed.
    results = [run(name, arguments.updates) for name in arguments.models]
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
