"""What a fitted model was asked for, and how its fit went."""

from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.model.request import arguments_of


class RequestMethods:
    """The part of `FittedModel` that gives back the arguments and the course of its fit."""

    _setup: ModelSetup
    _learned: ModelState

    @property
    def formulas(self) -> dict[str, Any]:
        """The formulas by parameter as they were given, with their templates unfilled.

        A function is replaced by what it returned: one formula, or a dict by element. A model from
        `refit` or `choose_family`, or from a file of version 1, has its formulas written out.

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> gamlss("temp_max ~ temp_min", data=datasets.seattle_weather()).formulas
        {'mu': 'temp_max ~ temp_min', 'sigma': '~ 1'}
        """
        return arguments_of(self._setup.spec).formulas

    @property
    def responses(self) -> list[Any]:
        """The names of the responses.

        Examples
        --------
        >>> from gamlss_mv import datasets, mvgamlss
        >>> weather = datasets.seattle_weather()
        >>> mvgamlss("temp_{i} ~ wind", components=["min", "max"], data=weather).responses
        ['temp_min', 'temp_max']
        """
        return list(self._setup.spec.responses.names)

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments of the fit other than `data` and the formulas.

        With `formulas` they fit the same model again. `family` is always an object. `weights` is
        left out if it was an array, which a model does not keep, so pass that again.

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> weather = datasets.seattle_weather()
        >>> fit = gamlss("temp_max ~ temp_min", data=weather, forget=0.01)
        >>> fit.settings["forget"]
        0.01
        >>> gamlss(**fit.formulas, **fit.settings, data=weather).loglik == fit.loglik
        True
        """
        return arguments_of(self._setup.spec).settings

    @property
    def trace(self) -> pd.DataFrame:
        """The `deviance` after each `sweep` of the first fit, or the latest update of several rows.

        It ends at −2·loglik. It can rise where a penalty or marginal means are traded against the
        likelihood. A copula is fitted afterwards, so its share is the same in all rows. A model
        from a file of version 1 has no rows until such an update.

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> fit = gamlss("wind ~ temp_min", family="TF", data=datasets.seattle_weather())
        >>> bool(fit.trace["deviance"].iloc[-1] == -2 * fit.loglik)
        True
        """
        deviances = np.array(self._learned.trace, dtype=float)
        return pd.DataFrame({"sweep": np.arange(len(deviances)) + 1, "deviance": deviances})
