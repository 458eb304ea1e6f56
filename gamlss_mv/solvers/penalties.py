"""The penalties that users choose."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import lru_cache
from numbers import Real
from typing import Any

from gamlss_mv.support.arguments import as_count, as_number
from gamlss_mv.support.errors import ArgumentError, require_choice

Criterion = str | Sequence[float]
Bounds = Mapping[str, tuple[float | None, float | None]]

CRITERIA = {"aic": (2.0, 0.0, 0.0), "bic": (0.0, 1.0, 0.0), "hqc": (0.0, 0.0, 2.0)}
MOST_LAMBDAS = 10_000


def checked_criterion(criterion: Any) -> Criterion:
    """Return a criterion as a lower-case name or a triple of floats."""
    if isinstance(criterion, str):
        require_choice("criterion", criterion.lower(), CRITERIA)
        return criterion.lower()
    triple = tuple(criterion) if hasattr(criterion, "__iter__") else ()
    if len(triple) != 3 or not all(_is_number(value) and 0 <= value < math.inf for value in triple):
        raise ArgumentError(
            f"criterion must be 'aic', 'bic', 'hqc' or three numbers >= 0, not {criterion!r}."
        )
    return tuple(float(value) for value in triple)


@lru_cache(maxsize=16)
def cost_per_coefficient(criterion: Criterion, n: float) -> float:
    """What one degree of freedom adds to −2ℓ: ν₀ + ν₁·log n + ν₂·log log n."""
    constant, of_log, of_log_log = CRITERIA[criterion] if isinstance(criterion, str) else criterion
    log_n = max(math.log(n), 1.0)
    return constant + of_log * log_n + of_log_log * math.log(log_n)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)


@dataclass(frozen=True)
class ElasticNet:
    """A mix of the LASSO and ridge penalties, with λ chosen by an information criterion.

    The objective is −ℓ/n + λ·Σ(α·|b_j| + (1 − α)·b_j²/2), with b_j = s_j·β_j. Here s_j² is the
    information per row about β_j once the unpenalised terms are accounted for, so λ has no units.
    Intercepts and smooths are left out of the penalty.

    Parameters
    ----------
    alpha : float
        The LASSO's share, from 0 to 1.
    criterion : {"bic", "aic", "hqc"} or (ν₀, ν₁, ν₂)
        A degree of freedom costs ν₀ + ν₁·log n + ν₂·log log n.
    lam : float, optional
        A fixed λ.
    n_lambda : int
        The length of the path from which λ is chosen.
    unpenalized : sequence of str
        Terms, or single columns of terms, to leave out of the penalty.
    bounds : dict, optional
        (low, high) by term name, in the data's units. `None` leaves a side open.
    selection : {"quadratic", "rss", "likelihood"}
        What stands for −2ℓ in the criterion: its quadratic approximation, n·log of the weighted
        residual sum of squares of the working response, or the likelihood itself (slow).

    Examples
    --------
    >>> from gamlss_mv import ElasticNet
    >>> ElasticNet(alpha=0.8, criterion="aic", bounds={"load": (0, None)})
    ElasticNet(alpha=0.8, criterion='aic', bounds={'load': (0.0, inf)})
    """

    alpha: float = 0.5
    _: KW_ONLY
    criterion: Criterion = "bic"
    lam: float | None = None
    n_lambda: int = 50
    unpenalized: Sequence[str] = ()
    bounds: Bounds | None = None
    selection: str = "quadratic"

    def __post_init__(self) -> None:
        require_choice("selection", self.selection, ("quadratic", "rss", "likelihood"))
        if self.bounds is not None and not isinstance(self.bounds, Mapping):
            raise ArgumentError(f"bounds must map term names to (low, high), not {self.bounds!r}.")
        names = self.unpenalized or ()
        bounds = {term: _interval(term, ends) for term, ends in (self.bounds or {}).items()}
        tidy = {
            "alpha": as_number(self.alpha, "alpha", 0, 1),
            "criterion": checked_criterion(self.criterion),
            "lam": None if self.lam is None else as_number(self.lam, "lam", 0),
            "n_lambda": as_count(self.n_lambda, "n_lambda", 2, MOST_LAMBDAS),
            "unpenalized": (names,) if isinstance(names, str) else tuple(names),
            "bounds": bounds or None,
        }
        for name, value in tidy.items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        values = ((item, getattr(self, item.name)) for item in fields(self) if item.init)
        listed = ", ".join(f"{f.name}={value!r}" for f, value in values if value != f.default)
        return f"{type(self).__name__}({listed})"


@dataclass(frozen=True, repr=False)
class Lasso(ElasticNet):
    """The LASSO penalty, which selects terms. It takes the keywords of `ElasticNet`.

    Examples
    --------
    >>> from gamlss_mv import Lasso
    >>> Lasso(criterion="aic", unpenalized=["weekday"])
    Lasso(criterion='aic', unpenalized=('weekday',))
    """

    alpha: float = field(default=1.0, init=False)


@dataclass(frozen=True, repr=False)
class Ridge(ElasticNet):
    """The ridge penalty, which shrinks all terms. It takes the keywords of `ElasticNet`.

    Examples
    --------
    >>> from gamlss_mv import Ridge
    >>> Ridge(lam=0.1)
    Ridge(lam=0.1)
    """

    alpha: float = field(default=0.0, init=False)


PENALTIES: dict[str, type[ElasticNet]] = {"lasso": Lasso, "ridge": Ridge, "elasticnet": ElasticNet}


def get_penalty(penalty: Any) -> ElasticNet | None:
    """Return the penalty object for a name, an object or `None`."""
    if penalty is None or isinstance(penalty, ElasticNet):
        return penalty
    if penalty in PENALTIES.values():
        return penalty()
    name = penalty.lower() if isinstance(penalty, str) else penalty
    require_choice("penalty", name, PENALTIES)
    return PENALTIES[name]()


def _interval(term: str, ends: Any) -> tuple[float, float]:
    pair = tuple(ends) if hasattr(ends, "__iter__") else ()
    if len(pair) != 2 or not all(end is None or _is_number(end) for end in pair):
        raise ArgumentError(f"The bounds of {term!r} must be (low, high), not {ends!r}.")
    low = -math.inf if pair[0] is None else float(pair[0])
    high = math.inf if pair[1] is None else float(pair[1])
    if low > high or low == math.inf or high == -math.inf:
        raise ArgumentError(
            f"The bounds of {term!r} contradict each other: no number lies from {low} to {high}."
        )
    return low, high
