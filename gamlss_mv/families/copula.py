"""The Gaussian copula family."""

from collections.abc import Mapping
from typing import Any

from gamlss_mv.families.univariate import Family, get_family
from gamlss_mv.families.univariate.base import PARAMETER_NAMES
from gamlss_mv.support.arguments import as_flag
from gamlss_mv.support.errors import ArgumentError


class GaussianCopula:
    """One univariate model per component, joined by the correlation of their normal scores.

    The margins are fitted first, each as `gamlss` would, with `{i}` in every formula. The
    correlation matrix has no covariates, and forgets at the rate given for `dependence`. With
    `dependence=None` the margins are independent.

    Parameters
    ----------
    margin : Family, str or dict
        The family of every margin, or a dict of families by label, with "default" for the rest.
        A formula, penalty or forget rate of a parameter serves the margins that have it.
    sparse : bool
        Whether to thin out the inverse of the correlation matrix by the graphical lasso, with
        its strength chosen by BIC.

    Examples
    --------
    >>> from gamlss_mv import GaussianCopula
    >>> GaussianCopula("TF", sparse=True)
    GaussianCopula(StudentT(), sparse=True)
    >>> GaussianCopula({"wind": "GA", "default": "TF"}).parameters
    ('mu', 'sigma', 'nu', 'dependence')
    """

    def __init__(self, margin: Any, *, sparse: bool = False) -> None:
        if isinstance(margin, list | tuple) or (isinstance(margin, Mapping) and not margin):
            raise ArgumentError(
                "GaussianCopula takes one family, or a dict of them by label such as "
                f"{{'rain': 'ZAGA', 'default': 'NO'}}, not {margin!r}."
            )
        self.margin: Any = (
            {key: get_family(family) for key, family in margin.items()}
            if isinstance(margin, Mapping)
            else get_family(margin)
        )
        self.sparse = as_flag(sparse, "sparse")

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters that some margin has."""
        families = [self.margin] if isinstance(self.margin, Family) else self.margin.values()
        names = {name for family in families for name in family.parameters}
        return (*(name for name in PARAMETER_NAMES if name in names), "dependence")

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self.parameters, self.sparse))

    def __repr__(self) -> str:
        return f"GaussianCopula({self.margin!r}{', sparse=True' if self.sparse else ''})"
