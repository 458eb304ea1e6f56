"""The fitted model's estimates as tables."""

from typing import Any

import pandas as pd

from gamlss_mv.model.random_effects.components import variance_components
from gamlss_mv.results import tables
from gamlss_mv.results.inference_methods import InferenceMethods
from gamlss_mv.support.arguments import as_flag
from gamlss_mv.support.errors import require_choice


class CoefficientMethods(InferenceMethods):
    """The part of `FittedModel` that lists its coefficients, and the paths that led to them."""

    def coef(self, parameter: str | None = None) -> pd.DataFrame:
        """Give the coefficients, on the link scale and in the data's own units.

        Parameters
        ----------
        parameter : str, optional
            The default is all of them.

        Returns
        -------
        DataFrame
            The columns `parameter`, `element`, `term`, `estimate` and `std_error`, which is NaN
            where none is valid.

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> fit = gamlss("temp_max ~ temp_min", data=datasets.seattle_weather())
        >>> fit.coef("mu").set_index("term")["estimate"].round(2).to_dict()
        {'Intercept': 5.89, 'temp_min': 1.28}
        """
        table = tables.coefficient_table(self._setup, self._learned, self._covariance().errors)
        if parameter is None:
            return table
        require_choice("parameter", parameter, self._setup.spec.family.parameters)
        return table[table["parameter"] == parameter].reset_index(drop=True)

    def variance_components(self) -> pd.DataFrame:
        """Give the standard deviation of each random effect, on its parameter's link scale.

        Returns
        -------
        DataFrame
            The columns `parameter`, `element`, `term` and `sd`. A random slope's is per unit of its
            `by` variable. A model without random effects has no rows.

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> fit = gamlss("temp_max ~ s(weather, bs='re')", data=datasets.seattle_weather())
        >>> fit.variance_components()["sd"].round().tolist()
        [5.0]
        """
        setup, learned = self._setup, self._learned
        return variance_components(setup, setup.layout(learned.size), learned.state)

    def coef_path(
        self, parameter: str, element: Any = None, *, standardized: bool = False
    ) -> pd.DataFrame:
        """Give an element's coefficients for each λ, with all other blocks as they stand.

        Elements that are solved together, such as a row of a Cholesky factor, share their λ, `df`
        and `criterion`.

        Parameters
        ----------
        parameter : str
        element : optional
            A label, or "i,j" or (i, j) in `dependence`. Not needed where there is only one.
        standardized : bool
            Give each slope per standard deviation of its column in the first fit, so that the
            terms compare. The intercept and random effects stay as they are.

        Returns
        -------
        DataFrame
            The columns `lambda`, `df`, `criterion` (up to a constant) and `selected`, then one
            per term.

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> weather = datasets.seattle_weather()
        >>> fit = gamlss("temp_max ~ temp_min + wind", data=weather, penalty="lasso")
        >>> fit.coef_path("mu").shape
        (50, 7)
        """
        standardized = as_flag(standardized, "standardized")
        return tables.path_table(self._setup, self._learned, parameter, element, standardized)

    @property
    def structure_path(self) -> pd.DataFrame:
        """One row per band or rank tried: `size`, `loglik`, `df`, `criterion` and `selected`."""
        return tables.size_table(self._setup, self._learned)
