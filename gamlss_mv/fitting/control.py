"""Settings of the fitting algorithm."""

from dataclasses import dataclass

from gamlss_mv.solvers.penalties import Criterion, checked_criterion
from gamlss_mv.support.arguments import as_count, as_number
from gamlss_mv.support.errors import require_choice


@dataclass(frozen=True, kw_only=True)
class Control:
    """Tolerances and limits of the fit and its updates.

    Parameters
    ----------
    tol : float, optional
        A fit has converged when one more sweep promises less than this gain in log-likelihood per
        coefficient. The default is 1e-10, or 1e-5 in updates and where λ or a smoothness is
        chosen from the data.
    max_iter : int
        The most sweeps over the parameters.
    max_inner : int
        The most steps in a row for one parameter. Steps repeat only in the first sweeps, and
        while they are large.
    max_halvings : int
        How often a step may be halved before it is given up.
    scoring : {"fisher", "newton"}
        Weights from the expected information, or from the observed second derivatives wherever
        those give a positive weight. An update by one row always takes the expected information.
    damping : int
        The number of first sweeps that shorten the steps of all parameters but `mu`, to 1/2, 2/3,
        3/4 and so on.
    max_size : int
        The largest band or rank that "auto" tries.
    size_criterion : {"bic", "aic", "hqc"} or (ν₀, ν₁, ν₂)
        The criterion by which "auto" chooses.
    threads : int, optional
        The default is all cores, or as few as NUMBA_NUM_THREADS, OMP_NUM_THREADS,
        `numba.set_num_threads` or a container's quota allow. Results do not depend on it.
    guard : bool
        Where the predictor of a scale, shape or dependence element lies far beyond all that the
        model has learned from, `predict` damps it and gives an `ExtrapolationWarning`, and `update`
        passes over the row, with the same warning, unless such rows keep coming. The guard also
        keeps shapes from getting stuck after a jump in the level or a small first fit. False takes
        every predictor as it is.

    Examples
    --------
    >>> from gamlss_mv import Control
    >>> Control(scoring="newton", max_iter=50).max_iter
    50
    """

    tol: float | None = None
    max_iter: int = 500
    max_inner: int = 20
    max_halvings: int = 30
    scoring: str = "fisher"
    damping: int = 0
    max_size: int = 24
    size_criterion: Criterion = "bic"
    threads: int | None = None
    guard: bool = True

    def __post_init__(self) -> None:
        if self.tol is not None:
            object.__setattr__(self, "tol", as_number(self.tol, "tol", 0, strict=True))
        least = {"max_iter": 1, "max_inner": 1, "max_halvings": 0, "damping": 0, "max_size": 1}
        for name, low in (least if self.threads is None else {**least, "threads": 1}).items():
            object.__setattr__(self, name, as_count(getattr(self, name), name, low))
        require_choice("guard", self.guard, (True, False))
        require_choice("scoring", self.scoring, ("fisher", "newton"))
        object.__setattr__(self, "size_criterion", checked_criterion(self.size_criterion))
