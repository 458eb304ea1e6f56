"""Which settings of the tuning arguments are tried."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Number, Real
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.combination.settings import Setting, make_setting
from gamlss_mv.combination.smoothing import SPLINE_FIELDS, WeightSpline
from gamlss_mv.support.arguments import as_count, as_flag, as_generator
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, DataError
from gamlss_mv.support.extras import import_extra
from gamlss_mv.support.parallel import thread_map
from gamlss_mv.support.progress import progress_bar

MAX_SETTINGS = 100_000
TRIALS_AT_ONCE = 4  # Fixed, so that the number of cores does not change the result.

Space = dict[str, list[Any]]


@dataclass(frozen=True)
class RandomSearch:
    """Follow a random sample of the grid's settings, instead of all.

    Parameters
    ----------
    size : int
        The number of settings, drawn without replacement. A smaller grid is used whole.
    seed : int or Generator

    Examples
    --------
    >>> import numpy as np
    >>> from gamlss_mv import RandomSearch, combine
    >>> experts = np.tile([0.0, 3.0], (20, 1, 1))
    >>> forget = np.linspace(0, 0.1, 50)
    >>> len(combine(experts, np.ones(20), [0.5], forget=forget, search=RandomSearch(5)).settings)
    5
    """

    size: int
    seed: Any = 0

    def __post_init__(self) -> None:
        as_count(self.size, "size", 1, MAX_SETTINGS)
        object.__setattr__(self, "seed", _fixed_seed(self.seed))


@dataclass(frozen=True)
class BayesianSearch:
    """Search the grid on a burn-in period, with Optuna (the `tune` extra).

    Predictions for the burn-in come from settings that were chosen on it. Do not score them.

    Parameters
    ----------
    trials : int
        The number of settings to propose.
    burn_in : int
        The number of first steps to search on.
    skip : int
        The number of first steps whose loss does not count, as the weights are still settling.
    online : bool
        Keep all proposed settings and follow the best so far. Otherwise fix the best one.
    seed : int or Generator

    Examples
    --------
    >>> import numpy as np
    >>> from gamlss_mv import BayesianSearch, combine
    >>> experts = np.tile([0.0, 3.0], (20, 1, 1))
    >>> search = BayesianSearch(trials=4, burn_in=10)
    >>> pool = combine(experts, np.ones(20), [0.5], forget=[0, 0.01, 0.1], search=search)
    >>> len(pool.settings)
    1
    """

    trials: int
    burn_in: int
    skip: int = 0
    online: bool = False
    seed: Any = 0

    def __post_init__(self) -> None:
        as_count(self.trials, "trials", 1, MAX_SETTINGS)
        as_count(self.burn_in, "burn_in", 1)
        as_count(self.skip, "skip", 0, self.burn_in - 1)
        as_flag(self.online, "online")
        object.__setattr__(self, "seed", _fixed_seed(self.seed))


def _fixed_seed(seed: Any) -> int:
    """A number, which Optuna needs, and with which a search repeats."""
    if isinstance(seed, Number):
        return as_count(seed, "seed", 0, 2**32 - 1)
    return int(as_generator(seed).integers(2**32))


def tuning_space(arguments: dict[str, Any]) -> Space:
    """Return the choices for each tuning argument and spline field, all checked."""
    space: Space = {}
    for name, value in arguments.items():
        if isinstance(value, WeightSpline):
            space.update({f"{name}.{f}": _choices(getattr(value, f)) for f in SPLINE_FIELDS})
        else:
            space[name] = _choices(value)
    for name, choices in space.items():
        if not choices:
            raise ArgumentError(f"{name} is an empty list. Give at least one value.")
    first = {name: choices[0] for name, choices in space.items()}
    for name, choices in space.items():
        for choice in choices[1:]:  # Even those that a sample would miss.
            make_setting({**first, name: choice})
    return space


def grid_settings(space: Space) -> list[Setting]:
    """Return all combinations of the choices."""
    size = math.prod(map(len, space.values()))
    if size > MAX_SETTINGS:
        raise ArgumentError(
            f"The lists make a grid of {size:,} settings, and the limit is {MAX_SETTINGS:,}. "
            "Shorten them, or pass search=RandomSearch(size)."
        )
    grid = itertools.product(*(range(len(choices)) for choices in space.values()))
    return list(dict.fromkeys(_setting_at(space, places) for places in grid))


def random_settings(space: Space, search: RandomSearch) -> list[Setting]:
    """Return a sample of the grid, without building the grid."""
    sizes = [len(choices) for choices in space.values()]
    if math.prod(sizes) <= search.size:
        return grid_settings(space)
    rng = np.random.default_rng(search.seed)
    drawn: dict[tuple[int, ...], None] = {}
    while len(drawn) < search.size:
        drawn[tuple(rng.integers(sizes).tolist())] = None
    return list(dict.fromkeys(_setting_at(space, places) for places in drawn))


def bayesian_settings(
    space: Space,
    search: BayesianSearch,
    step_losses: Callable[[Setting], Array],
    progress: bool | None,
) -> list[Setting]:
    """Return the best setting on the burn-in, or all proposed ones, best first."""
    optuna = import_extra("optuna", "tune")
    losses: dict[Setting, float] = {}

    def total_loss(setting: Setting) -> float:
        counted = step_losses(setting)[search.skip :]
        if np.isnan(counted).all():
            raise DataError("The burn-in has no step to score, as y or all experts are NaN.")
        return float(np.nansum(counted))

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=search.seed))
        with progress_bar(progress, "Searching", search.trials, "trial") as bar:
            for done in range(0, search.trials, TRIALS_AT_ONCE):
                trials = [study.ask() for _ in range(min(TRIALS_AT_ONCE, search.trials - done))]
                proposed = [_propose(trial, space) for trial in trials]
                new = [setting for setting in dict.fromkeys(proposed) if setting not in losses]
                losses.update(zip(new, thread_map(total_loss, new), strict=True))
                for trial, setting in zip(trials, proposed, strict=True):
                    study.tell(trial, losses[setting])
                bar.update(len(trials))
    finally:
        optuna.logging.set_verbosity(verbosity)
    ranked = sorted(losses, key=losses.__getitem__)
    return ranked if search.online else ranked[:1]


def _propose(trial: Any, space: Space) -> Setting:
    """Search numbers by their rank, so that the user's spacing sets the scale."""
    values = {}
    for name, choices in space.items():
        if len(choices) == 1:
            values[name] = choices[0]
        elif all(isinstance(choice, Real) for choice in choices):
            values[name] = sorted(choices)[trial.suggest_int(name, 0, len(choices) - 1)]
        else:
            values[name] = choices[trial.suggest_categorical(name, list(range(len(choices))))]
    return make_setting(values)


def _setting_at(space: Space, places: Sequence[int]) -> Setting:
    return make_setting({name: space[name][i] for name, i in zip(space, places, strict=True)})


def _choices(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray | pd.Series | pd.Index):
        value = value.tolist()
    return list(value) if isinstance(value, list | tuple | range) else [value]
