"""Joint temperature forecasts for Innsbruck at five lead times.

    python vignettes/innsbruck.py innsbruck_temperature.csv [--small] [--figures DIR]

The weather study of Muschinski, Mayr, Simon, Umlauf and Zeileis, "Cholesky-based multivariate
Gaussian regression". Every mean, variance and dependence follows the season, and six forms of the
covariance matrix are compared by leaving out one calendar year at a time.

The Cholesky forms depend on the order of the components, so they are fitted in other orders too.
The paper's other rival is ensemble copula coupling, which gives separate margins the ranks of the
ensemble's members. These data hold only the ensemble's mean and spread. So the observed days of the
same season in other years stand in for the members, which is known as the Schaake shuffle.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

from gamlss_mv import MvNormal, mvgamlss, plots, score
from gamlss_mv.forecast import SampleForecast

SOURCE = (
    "It is the data set TempIbk of the R packages bamlss and mvnchol, by Muschinski et al. Write "
    'it from R with write.csv(TempIbk, "innsbruck_temperature.csv", row.names = FALSE).'
)
LEAD_TIMES = range(192, 217, 6)
SEASON = 'yday, bs="cc", period=365.25'
MARGINS = {
    "mu": f"obs_{{i}} ~ s({SEASON}) + s({SEASON}, by=mean_ens_{{i}})",
    "sigma": f"~ s({SEASON}) + s({SEASON}, by=logsd_ens_{{i}})",
}
BAND = 2  # Half of the lags, set before any score was seen.
SHUFFLES = 5  # Random orders of the lead times, as in the paper.
FEW_MEMBERS, MANY_MEMBERS = 11, 50  # The GEFS ensemble has 11.
DRAWS = 500

# The family, the formula of its dependence, and the DSS of a two-stage fit with R's mgcv: first the
# means, then their residuals. Those fits were made once for this project, and have no script here.
MODELS = {
    "MCD": (MvNormal("MCD"), f"~ s({SEASON})", 13.485),
    "CD": (MvNormal("CD"), f"~ s({SEASON})", None),
    f"MCD, band {BAND}": (MvNormal("MCD", band=BAND), f"~ s({SEASON})", None),
    f"CD, band {BAND}": (MvNormal("CD", band=BAND), f"~ s({SEASON})", None),
    "Constant correlation": (MvNormal("CC"), "~ 1", 13.722),
    "AR1": (MvNormal("AR1"), f"~ s({SEASON})", 14.339),
}
PAPER = (
    "The paper has ten lead times, so its scores are not comparable. It ranks the Cholesky forms "
    "first,\nthen constant correlation, then AR1. The AR1 of the mgcv column has one constant ρ."
)


def fit_model(name, data, lead_times=LEAD_TIMES):
    """Fit one of `MODELS`: seasonal intercepts, and seasonal slopes on the ensemble forecast."""
    family, dependence, _ = MODELS[name]
    return mvgamlss(
        **MARGINS,
        dependence=dependence,
        family=family,
        components=lead_times,
        data=data,
    )


def held_out_score(name, data, years, lead_times=LEAD_TIMES):
    """The mean Dawid-Sebastiani score over the rows of `years`, each left out in turn."""
    scores = []
    for year in years:
        held_out = data["init"].dt.year == year
        forecast = fit_model(name, data[~held_out], lead_times).predict(data[held_out])
        scores.append(score(forecast, data[held_out], rules=["dss"])["dss"])
    return pd.concat(scores).mean()


def order_table(data, years, shuffles):
    """The score of three Cholesky forms with the lead times reversed, and in random orders."""
    rng = np.random.default_rng(0)
    orders = [LEAD_TIMES[::-1], *(rng.permutation(LEAD_TIMES) for _ in range(shuffles))]
    rows = {}
    for name in ("MCD", "CD", f"MCD, band {BAND}"):
        backwards, *shuffled = (held_out_score(name, data, years, order) for order in orders)
        rows[name] = {"reversed": backwards, "best random": min(shuffled), "worst": max(shuffled)}
    return pd.DataFrame.from_dict(rows, orient="index")


def coupling_table(data, years):
    """Scores of the joint model, of separate margins, and of those in the ranks of similar days."""
    scores = {}
    for year in years:
        train, test = (data[(data["init"].dt.year == year) == held] for held in (False, True))
        separate = mvgamlss(**MARGINS, dependence=None, components=LEAD_TIMES, data=train)
        margins = separate.predict(test)
        forecasts = {"MCD": fit_model("MCD", train).predict(test), "Independent margins": margins}
        apart = np.abs(test["yday"].to_numpy()[:, None] - train["yday"].to_numpy())
        nearest = np.argsort(np.minimum(apart, 365.25 - apart), axis=1, kind="stable")
        observed = train[margins.names].to_numpy()
        for size in (FEW_MEMBERS, MANY_MEMBERS):
            members = SampleForecast(observed[nearest[:, :size]], margins.labels)
            forecasts[f"Coupled by {size} days"] = margins.with_dependence(members)
        for name, forecast in forecasts.items():
            # Few members can have the same ranks at two lead times, and then no finite DSS.
            rules = ["vs05"] if name == f"Coupled by {FEW_MEMBERS} days" else ["vs05", "dss"]
            scores.setdefault(name, []).append(score(forecast, test, rules, size=DRAWS))
    means = pd.DataFrame({name: pd.concat(own).mean() for name, own in scores.items()})
    return means.T.rename(columns={"dss": "DSS", "vs05": "VS 0.5"})


def draw_effects(fit, folder):
    """The seasonal level and variance by night and by day, and the dependence between them."""
    import matplotlib.pyplot as plt

    night, day = LEAD_TIMES[0], LEAD_TIMES[2]
    panels = [(name, lead) for name in ("mu", "sigma") for lead in (night, day)]
    panels += [("dependence", (lead, lead - 6)) for lead in LEAD_TIMES[1:3]]
    figure, axes = plt.subplots(3, 2, figsize=(11, 9), layout="constrained")
    for ax, (parameter, element) in zip(axes.flat, panels, strict=True):
        plots.term_effect(fit, parameter, f"s({SEASON})", element, ax=ax)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "innsbruck_effects.png", dpi=120)
    plt.close(figure)


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path, help="the path of innsbruck_temperature.csv")
    parser.add_argument("--small", action="store_true", help="leave out the last year only")
    parser.add_argument("--figures", type=Path, metavar="DIR", help="where to save the picture")
    arguments = parser.parse_args(argv)
    if not arguments.data.is_file():
        parser.error(f"There is no file {arguments.data}. {SOURCE}")
    data = pd.read_csv(arguments.data, parse_dates=["init"])
    years = sorted(data["init"].dt.year.unique())[-1 if arguments.small else 0 :]

    fit = fit_model("MCD", data)  # Also loads the compiled code, which is not to be timed.
    rows = {}
    for name, (_, _, of_mgcv) in MODELS.items():
        start = time.process_time()
        dss = held_out_score(name, data, years)
        rows[name] = {"DSS": dss, "mgcv": of_mgcv, "CPU seconds": time.process_time() - start}
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(f"Years left out in turn: {', '.join(map(str, years))}. The mgcv column is for all five.")
    print(table.to_string(float_format="{:.3f}".format, na_rep=""), PAPER, sep="\n")
    shuffles = 1 if arguments.small else SHUFFLES
    print(f"\nDSS with the lead times in other orders, {shuffles} of them random:")
    print(order_table(data, years, shuffles).to_string(float_format="{:.3f}".format))
    print("\nCopula coupling, with observed days of the same season in place of ensemble members:")
    print(coupling_table(data, years).to_string(float_format="{:.3f}".format, na_rep=""))
    if arguments.figures:
        draw_effects(fit, arguments.figures)
    return table


if __name__ == "__main__":
    main()
