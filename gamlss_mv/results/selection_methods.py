"""The fitted model's tools for choosing terms."""

from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.inference import selection
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.support.arguments import as_number
from gamlss_mv.support.errors import require_choice
from gamlss_mv.support.warnings import warns_once


class SelectionMethods:
    """The part of `FittedModel` that compares it with other models."""

    _setup: ModelSetup
    _learned: ModelState

    def gaic(self, k: Any = 2) -> pd.DataFrame:
        """Give the generalised Akaike information criterion, −2·loglik + k·edf.

        Parameters
        ----------
        k : float or sequence of float
            The cost of a degree of freedom. 2 gives `aic`, and log(n) gives `bic`.

        Returns
        -------
        DataFrame
            The column `gaic`, indexed by `k`.

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> fit = gamlss("temp_max ~ temp_min", data=datasets.seattle_weather())
        >>> (fit.gaic([2, 3])["gaic"] - fit.aic).round(6).tolist()
        [0.0, 3.0]
        """
        costs = pd.Index([as_number(each, "k", 0) for each in (k if np.ndim(k) else [k])], name="k")
        values = -2 * self._learned.loglik + costs.to_numpy(dtype=float) * self._learned.edf
        return pd.DataFrame({"gaic": values}, costs)

    @warns_once
    def drop1(
        self, data: Any, k: float = 2, *, parameter: str | None = None, weights: Any = None
    ) -> pd.DataFrame:
        """Fit the model afresh, and then without each of its terms in turn, all on the same rows.

        A term stays while an interaction holds it. It leaves all elements of its parameter at once.

        Parameters
        ----------
        data : DataFrame
        k : float
            As in `gaic`.
        parameter : str, optional
            Whose terms to drop. The default is every parameter's.
        weights : str or array, optional
            The default is the fit's column of weights, if it had one.

        Returns
        -------
        DataFrame
            The whole model as the term "<none>", then a row for each `parameter` and `term`. The
            `gaic`, `loglik` and `edf` are those without it. `df`, `statistic` and `p_value` are
            its likelihood-ratio test, and the last two are NaN where `anova` would give none,
            or where random effects remain. Use `wald_tests` then.

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> weather = datasets.seattle_weather()
        >>> fit = gamlss("temp_max ~ temp_min + weather", sigma="~ wind", data=weather)
        >>> fit.drop1(weather).set_index("term")["df"].to_dict()
        {'<none>': nan, 'temp_min': 1.0, 'weather': 4.0, 'wind': 1.0}
        """
        if parameter is not None:
            require_choice("parameter", parameter, self._setup.spec.family.parameters)
        return selection.single_deletions(
            self._setup, data, weights, as_number(k, "k", 0), parameter
        )
