"""The files, test periods and published figures of markets.py."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from parts.electricity_data import SOURCE

BENCHMARK = (
    "It is {} of the open benchmark of Lago, Marcjasz, De Schutter and Weron (2021), with the "
    "columns time, price, load and {}."
)
SPLICED = (
    "It is the German market from 2015 to 2023, from ENTSO-E and daily fuel prices, with the "
    "hourly columns time, price, load, res, gas, eua and coal."
)
NAMES = {  # The files' own names of the columns that all markets share.
    "Price": "price",
    "Load_DA_Forecast": "load",
    "Renewables_DA_Forecast": "res",
    "generation": "res",
    "zonal_load": "res",
    "TTF_Gas": "gas",
    "API2_Coal": "coal",
    "EUA": "eua",
}
COLUMNS = {
    "se": "RMSE",
    "ae": "MAE",
    "crps": "CRPS",
    "crps99": "CRPS 99",
    "es": "ES",
    "dss": "DSS",
    "ls": "LS",
    "hours": "hours",
    "base": "daily mean",
}


@dataclass(frozen=True)
class MarketFile:
    """A file, and the first of its days that is forecast."""

    file: str
    country: str
    first_test_day: str
    source: str

    @property
    def rules(self) -> list[str]:
        """The slow rules are only for Germany, where they have been published."""
        return ["ae", "crps", "ls", *(["se", "es", "dss"] if self.country == "DE" else [])]

    @property
    def end_of_validation(self) -> str:
        """The first day that is a test day in any file of this market."""
        return min(m.first_test_day for m in MARKETS.values() if m.country == self.country)


MARKETS = {
    "germany": MarketFile("electricity_germany.csv", "DE", "2018-12-27", SOURCE),
    "crisis": MarketFile("electricity_germany_crisis.csv", "DE", "2021-01-01", SPLICED),
    "france": MarketFile(
        "electricity_france.csv", "FR", "2015-01-04", BENCHMARK.format("FR", "generation")
    ),
    "pjm": MarketFile(
        "electricity_pjm.csv", "US", "2016-12-27", BENCHMARK.format("PJM", "zonal_load")
    ),
}

# By market and period: its days, who published figures for it, and those. Of Hirsch's models, each
# column has the best.
PUBLISHED = {
    ("germany", "736 days"): (
        slice(None),
        "Hirsch",
        {"se": 7.346, "ae": 4.391, "crps": 3.305, "es": 20.238, "dss": 81.50, "ls": 55.36},
    ),
    ("germany", "554 days"): (slice("2019-06-27", None), "Berrisch and Ziel", {"crps99": 2.569}),
    ("crisis", "2021-23"): (slice(None), "Hirsch", {"crps": 19.30, "ls": 87.86}),
    ("crisis", "2021"): (slice("2021", "2021"), "Lipiecki et al.", {"ae": 11.64}),
    ("crisis", "2022"): (slice("2022", "2022"), "Lipiecki et al.", {"ae": 29.41}),
    ("crisis", "2023"): (slice("2023", "2023"), "Lipiecki et al.", {"ae": 12.18}),
    ("france", "728 days"): (slice(None), "Lago et al.", {"ae": 3.866}),
    ("pjm", "728 days"): (slice(None), "Lago et al.", {"ae": 2.862}),
}


def find_files(place: Path, names: Sequence[str]) -> dict[str, Path]:
    """The files of those markets that are at hand. It says where to get the others."""
    folder = place.parent if place.is_file() else place
    paths = {name: folder / MARKETS[name].file for name in names}
    found = {name: path for name, path in paths.items() if path.is_file()}
    notes = [f"There is no {paths[n]}. {MARKETS[n].source}" for n in names if n not in found]
    if not found:
        raise SystemExit("\n".join(notes))
    for note in notes:
        print(note)
    return found


def print_results(scores: Mapping[str, pd.DataFrame], on_test_days: bool) -> None:
    """Print the means of each market's daily scores, by period and by year."""
    rows = []
    for name, daily in scores.items():
        periods = {period: own for (market, period), own in PUBLISHED.items() if market == name}
        if not on_test_days:
            periods = {f"{len(daily)} days": (slice(None), "", {})}
        for year, days in daily.groupby(daily.index.year).size().items():
            if days > 300:
                periods.setdefault(str(year), (slice(str(year), str(year)), "", {}))
        for period, (days, authors, published) in periods.items():
            means = daily[days].mean()
            means[means.index == "se"] **= 0.5
            rows.append(means.rename(f"{name}, {period}"))
            if published:
                rows.append(pd.Series(published, name=f"  {authors}"))
    table = pd.DataFrame(rows).filter(COLUMNS).rename(columns=COLUMNS)
    print(f"Scores on the {'test' if on_test_days else 'validation'} days. Lower is better.")
    print("CRPS 99 is twice the mean pinball loss at 99 quantiles.")
    print("The last two columns are the coverage of 90% intervals.\n")
    print((table.T if len(table) == 1 else table).round(3).to_string(na_rep=""))
