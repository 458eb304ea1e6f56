"""One small model of each kind. Run this file to add the saved models of a new format version.

Files of earlier versions are never written again: they prove that every release opens them.
"""

import json
from pathlib import Path

import numpy as np

from gamlss_mv import (
    Binomial,
    Censored,
    Control,
    ElasticNet,
    GaussianCopula,
    Lasso,
    MvNormal,
    MvT,
    Softplus,
    Transform,
    combine,
    datasets,
    gamlss,
    mvgamlss,
)
from gamlss_mv.forecast.distribution import UnavailableError
from gamlss_mv.support.archive import VERSION

FOLDER = Path(__file__).parent / "model" / "saved"
PROBS = [0.1, 0.5, 0.9]
THREE = "cbind(temp_min, temp_max, wind) ~ precipitation"


def weather():
    data = datasets.seattle_weather()[:420]
    data = data.assign(temp_gappy=data["temp_max"].mask(np.arange(len(data)) % 19 == 1))
    return data.assign(day=data.index.day_of_year, n=12, calm=np.floor(10 - data["wind"]))


MODELS = {
    "univariate": lambda data: gamlss(
        "temp_max ~ bs(temp_min, df=4) + scale(wind) + C(weather)"
        " + s(day, bs='cc', period=366, k=5)",
        "~ poly(wind, 2) + np.log1p(precipitation)",
        family="JSU",
        forget=0.001,
        data=data,
    ),
    "discrete": lambda data: gamlss(
        "calm ~ temp_min * precipitation + offset(0.01 * day)",
        family=Binomial(trials="n"),
        penalty=ElasticNet(0.7, bounds={"temp_min": (0, None)}, selection="rss"),
        data=data,
    ),
    "mcd": lambda data: mvgamlss(
        THREE,
        "~ precipitation",
        family=MvT("MCD", band="auto"),
        penalty=Lasso(criterion=(1, 0.5, 0)),
        mean_fit="marginal",
        data=data,
    ),
    "cd": lambda data: mvgamlss(
        THREE,
        dependence={"default": "~ precipitation", ("wind", "temp_min"): None},
        family=MvNormal("CD", links={"sigma": Softplus()}),
        penalty={"mu": Lasso(selection="likelihood", n_lambda=10)},
        data=data,
    ),
    "lra": lambda data: mvgamlss(THREE, family=MvNormal("LRA"), weights="n", data=data),
    "ar1": lambda data: mvgamlss(THREE, family=MvT("AR1"), forget={"mu": 0.01}, data=data),
    "cc": lambda data: mvgamlss(
        THREE, family=MvT("CC"), control=Control(scoring="newton"), data=data
    ),
    "copula": lambda data: mvgamlss(THREE, family=GaussianCopula("TF", sparse=True), data=data),
    "atoms": lambda data: mvgamlss(
        "precipitation + wind ~ temp_min + temp_max",
        family=GaussianCopula("ZAGA"),
        penalty=Lasso(unpenalized=["temp_min"]),
        data=data,
    ),
    "series": lambda data: mvgamlss(
        "temp_{i} ~ transformed(lag(temp_{*}, [1, 2])) + ewm(wind, 5) + lag(weather == 'rain')",
        "~ rolling(precipitation, 3, 'max')",
        components=["min", "max"],
        transform=Transform("asinh", "lag(row_mean(temp_{*}))", "5 + wind", bounds=(-40, None)),
        data=data,
    ),
    "random": lambda data: gamlss(
        "wind ~ temp_max + s(weather, bs='re') + s(weather, bs='re', by=temp_min)",
        family="GA",
        data=data,
    ),
    "partial": lambda data: mvgamlss(
        "temp_{i} ~ lag(temp_{*}) + wind",
        components=["min", "gappy"],
        family=GaussianCopula("NO"),
        na_action="partial",
        data=data,
    ),
    "recalibrated": lambda data: gamlss(
        "wind ~ temp_max", family="GA", recalibrate=0.05, data=data
    ),
    "censored": lambda data: mvgamlss(
        "cbind(precipitation, wind, I(0 * wind)) ~ temp_min",
        family=GaussianCopula({"wind": "GA", "default": Censored("LO", lower=0)}),
        transform={"precipitation": "sqrt"},
        data=data,
    ),
    "shapes": lambda data: gamlss(
        "temp_max ~ te(temp_min, wind, k=c(4, 3)) + pbm(precipitation, mono='down', k=6)",
        sigma="~ ti(temp_min, wind, k=3) + s(wind, knots='quantile', k=5)",
        data=data,
    ),
}
# The first format version that can hold a model, if it is not 1.
SINCE = {"shapes": 2, "censored": 2, "series": 2, "partial": 2, "random": 2, "recalibrated": 2}


def fitted(name):
    return MODELS[name](weather()[:400])


def experts():
    data = weather()
    centres = np.column_stack([data["temp_min"] + 5, data["temp_min"] + 9])
    return centres[:, None, :] + np.array([-4, 0, 4])[:, None], data["temp_max"].to_numpy()


def pool():
    forecasts, y = experts()
    return combine(forecasts[:400], y[:400], PROBS, forget=[0, 0.01], smooth_probs=1.0)


def results(model):
    """What a model predicts as it stands, and after two updates."""
    if hasattr(model, "best_setting"):
        forecasts, y = experts()
        before = model.predict(forecasts[410:])
        return [
            before.tolist(),
            model.update(forecasts[400:410], y[400:410]).predict(forecasts[410:]).tolist(),
        ]
    data = weather()

    has_lags = model.coef()["term"].str.contains("lag(", regex=False).any()

    def predictions():
        forecast = model.predict(data)[416:] if has_lags else model.predict(data[416:])
        try:
            joint = forecast.logpdf(data[416:])
        except UnavailableError:  # Margins with atoms have no joint density.
            joint = forecast.corr().ravel()
        return [*forecast.quantile(PROBS).ravel(), *joint]

    before = predictions()
    model.update(data[400:401]).update(data[401:410])
    return [before, predictions()]


if __name__ == "__main__":
    folder = FOLDER / f"version_{VERSION}"
    folder.mkdir(exist_ok=True)
    for name in [*MODELS, "combination"]:
        if not (folder / f"{name}.zip").exists():
            model = pool() if name == "combination" else fitted(name)
            model.save(folder / f"{name}.zip")
            (folder / f"{name}.json").write_text(json.dumps(results(model)) + "\n")
