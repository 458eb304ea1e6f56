"""The Gaussian copula family."""

from typing import Any

from gamlss_mv.families.univariate import get_family
from gamlss_mv.support.arguments import as_flag


class GaussianCopula:
    """One univariate model per component, joined by the correlation of their normal scores.

    The margins are fitted first, each as `gamlss` would, with `{i}` in every formula. The
    correlation matrix has no covariates, and forgets at the rate given for `dependence`. With
    `dependence=None` the margins are independent.

    Parameters
    ----------
    margin : Family or str
        The family of every margin.
    sparse : bool
        Whether to thin out the inverse of the correlation matrix by the graphical lasso, with
        its strength chosen by BIC.

    Examples
    --------
    >>> from gamlss_mv import GaussianCopula
    >>> GaussianCopula("TF", sparse=True)
    GaussianCopula(StudentT(), sparse=True)
    """

    def __init__(self, margin: Any, *, sparse: bool = False) -> None:
        self.margin, self.sparse = get_family(margin), as_flag(sparse, "sparse")

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters."""
        return (*self.margin.parameters, "dependence")

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self.margin, self.sparse))

    def __repr__(self) -> str:
        return f"GaussianCopula({self.margin!r}{', sparse=True' if self.sparse else ''})"
