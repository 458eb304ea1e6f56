"""The demo: a joint model of tomorrow's weather in Seattle. Run `python -m gamlss_mv`."""

import argparse
import sys
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gamlss_mv import MvNormal, MvT, backtest, datasets, mvgamlss, score
from gamlss_mv.compilation import compile_kernels

RESPONSES = ["temp_min", "temp_max", "wind"]


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser("python -m gamlss_mv", description="Run the demo.")
    parser.add_argument(
        "--compile",
        action="store_true",
        help="instead compile every kernel, so that no first fit has to wait",
    )
    if parser.parse_args(arguments).compile:
        compile_kernels()
        print("Every kernel is compiled.")
    else:
        demo()


def demo() -> None:
    days = datasets.seattle_weather()
    days["angle"] = 2 * np.pi * days.index.day_of_year / 365.25
    train, test = days[:"2014"], days["2015":]

    print("Fitting 2012 to 2014. The first run compiles the solvers, once.\n", flush=True)
    fit = mvgamlss(
        mu="~ lag({*}) + cos(angle) + sin(angle)",
        sigma="~ lag(wind) + cos(angle)",
        dependence="~ cos(angle)",
        response=RESPONSES,
        family=MvT("MCD"),
        data=train,
    )
    print(fit.summary())

    constant = mvgamlss("~ 1", response=RESPONSES, family=MvNormal(band=0), data=train)
    models = {"joint model": fit, "constant, independent": constant}
    rules = ["se", "ae", "crps", "es", "dss", "ls"]
    scores = {name: score(backtest(m, test), test, rules).mean() for name, m in models.items()}
    print(f"\nForecasting each of the {len(test)} days of 2015, then learning from it.")
    print("Mean scores, lower is better:\n")
    print(pd.DataFrame(scores).T.round(3).to_string())


if __name__ == "__main__":
    main(sys.argv[1:])
