"""The base class of the univariate families."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from gamlss_mv.families.likelihood import Interval, Parameters
from gamlss_mv.families.link_registry import get_link, link_state, resolve_links
from gamlss_mv.families.links import Link, plain_settings
from gamlss_mv.families.univariate.machinery import differences, integration, root_finding
from gamlss_mv.families.univariate.machinery.guards import GUARDS, check_declarations
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError

PARAMETER_NAMES = ("mu", "sigma", "nu", "tau")
POSITIVE = (0.0, np.inf)

Derivatives = tuple[Array, Array]
CrossInformation = dict[tuple[str, str], Array]
Shape = tuple[int, ...]


class Family:
    """Base class of the univariate families. A subclass needs only `default_links` and `logpdf`.

    In every method `p` is a dict of arrays by parameter name, on the natural scale, and all
    arguments broadcast. Write formulas for a response inside the support: the edges are added
    for you. Each method that a subclass leaves out falls back on a numerical version.

    Parameters
    ----------
    links : dict, optional
        Link names or `Link` objects by parameter, in place of the default links.

    Attributes
    ----------
    default_links : dict
        A link for each parameter. The parameters are among mu, sigma, nu and tau.
    response_range : tuple
        The ends of the support. They belong to it only if `discrete` or listed in `atoms`.
    discrete : bool
        Whether the response is a whole number.
    atoms : tuple
        The ends of the support at which a continuous response has a point mass.
    domains : dict
        The open interval of each parameter's valid values; by default that of its default link.
    caps : dict
        Limits for the parameters that can run off, such as the degrees of freedom of a t.
    max_steps : dict
        Limits on one step of a linear predictor, where the link's own is too loose.
    coupled : tuple
        The pairs of parameters that `cross_information` covers.
    known : dict
        The data columns that are passed in `p` beside the parameters, by their name in `p`.
    moving_end : tuple
        If an end of the support depends on the parameters: the scale, which moves it outwards,
        and the shape, at whose 0 there is no end.

    Examples
    --------
    >>> import numpy as np
    >>> from gamlss_mv import Family
    >>> class Laplace(Family):
    ...     default_links = {"mu": "identity", "sigma": "log"}
    ...     def logpdf(self, y, p):
    ...         return -np.abs(y - p["mu"]) / p["sigma"] - np.log(2 * p["sigma"])
    >>> round(float(Laplace().cdf(np.log(2), {"mu": 0.0, "sigma": 1.0})), 6)
    0.75
    """

    code: str = "Family"
    default_links: dict[str, Any] = {}
    response_range: Interval = (-np.inf, np.inf)
    discrete: bool = False
    atoms: tuple[float, ...] = ()
    domains: dict[str, Interval] = {}
    caps: dict[str, Interval] = {}
    max_steps: dict[str, float] = {}
    coupled: tuple[tuple[str, str], ...] = ()
    known: dict[str, str] = {}
    moving_end: tuple[str, ...] = ()
    _wrapped: "Family | None" = None  # The family that this one censors or truncates.

    def __init_subclass__(cls) -> None:
        if "code" not in vars(cls):
            cls.code = cls.__name__
        if vars(cls).get("discrete") and cls.response_range is Family.response_range:
            cls.response_range = POSITIVE  # Counts.
        _guard_methods(cls)

    def __init__(self, links: Mapping[str, Any] | None = None) -> None:
        if "mu" not in self.default_links or not set(self.default_links) <= set(PARAMETER_NAMES):
            raise ArgumentError(
                f"The family {self.code} needs default_links with the key 'mu' and at most "
                f"'sigma', 'nu' and 'tau' beside it, not {self.default_links!r}."
            )
        self.parameters = tuple(name for name in PARAMETER_NAMES if name in self.default_links)
        check_declarations(self)
        defaults = {name: get_link(self.default_links[name]) for name in self.parameters}
        self.links: dict[str, Link] = resolve_links(defaults, links, self.code)
        self.domains = {name: link.domain for name, link in defaults.items()} | self.domains
        self.caps = {name: _reachable(cap, self.links[name]) for name, cap in self.caps.items()}

    # The support

    @property
    def has_atoms(self) -> bool:
        """Whether single values have positive probability."""
        return self.discrete or bool(self.atoms)

    @property
    def support(self) -> str:
        """The support in words, for error messages."""
        limits = [
            f"{closed if self.discrete or end in self.atoms else strict} {end:g}"
            for end, closed, strict in zip(
                self.response_range, (">=", "<="), (">", "<"), strict=True
            )
            if np.isfinite(end)
        ]
        kind = "whole numbers" if self.discrete else "real numbers"
        return f"{kind} {' and '.join(limits)}".strip()

    def response_ends(self, p: Parameters) -> tuple[Any, Any]:
        """Return the ends of the support, which may depend on what `p` holds.

        Examples
        --------
        >>> from gamlss_mv import Gamma
        >>> Gamma().response_ends({"mu": 1.0, "sigma": 0.5})
        (0.0, inf)
        """
        return self.response_range

    def in_support(self, y: Array, p: Parameters) -> Array:
        """Return whether each `y` is a possible response.

        Examples
        --------
        >>> import numpy as np
        >>> from gamlss_mv import Poisson
        >>> Poisson().in_support(np.array([-1.0, 0.0, 0.5]), {"mu": 1.0}).tolist()
        [False, True, False]
        """
        low, high = self.response_ends(p)
        if self.discrete:
            return np.isfinite(y) & (y >= low) & (y <= high) & (y == np.floor(y))
        inside = np.greater(y, low) & np.less(y, high)
        for atom in self.atoms:
            inside = inside | (y == atom)
        return inside

    def is_atom(self, y: Array, p: Parameters) -> Array:
        """Return whether `logpdf` is a log-probability at each `y`.

        Examples
        --------
        >>> from gamlss_mv import ZeroAdjustedGamma
        >>> ZeroAdjustedGamma().is_atom([0.0, 1.0], {}).tolist()
        [True, False]
        """
        return self.discrete | np.isin(y, self.atoms)

    # The distribution

    def logpdf(self, y: Array, p: Parameters) -> Array:
        """Return the log-density, or at an atom the log-probability.

        Examples
        --------
        >>> from gamlss_mv import Poisson
        >>> float(Poisson().logpdf(0.0, {"mu": 1.0}))
        -1.0
        """
        raise ArgumentError(f"The family {self.code} needs a method logpdf(self, y, p).")

    def cdf(self, y: Array, p: Parameters) -> Array:
        """Return P(Y <= y).

        Examples
        --------
        >>> from gamlss_mv import Normal
        >>> float(Normal().cdf(0.0, {"mu": 0.0, "sigma": 2.0}))
        0.5
        """
        return integration.cdf(self, y, p)

    def cdf_below(self, y: Array, p: Parameters) -> Array:
        """Return P(Y < y).

        Examples
        --------
        >>> from gamlss_mv import Poisson
        >>> round(float(Poisson().cdf_below(1.0, {"mu": 1.0})), 3)
        0.368
        """
        if self.discrete:
            return self.cdf(np.ceil(y) - 1.0, p)
        below = self.cdf(y, p)
        if self.atoms:
            mass = np.exp(np.where(np.isin(y, self.atoms), self.logpdf(y, p), -np.inf))
            below = np.where(y <= self.response_range[0], 0.0, np.maximum(below - mass, 0.0))
        return below

    def sf(self, y: Array, p: Parameters) -> Array:
        """Return P(Y > y).

        Examples
        --------
        >>> from gamlss_mv import Normal
        >>> round(float(Normal().sf(2.0, {"mu": 0.0, "sigma": 2.0})), 3)
        0.159
        """
        return 1.0 - self.cdf(y, p)

    def quantile(self, prob: Array, p: Parameters) -> Array:
        """Return the smallest y with P(Y <= y) >= `prob`.

        Examples
        --------
        >>> from gamlss_mv import Normal
        >>> round(float(Normal().quantile(0.975, {"mu": 0.0, "sigma": 2.0})), 2)
        3.92
        """
        if self.discrete:
            return root_finding.count_quantile(self, prob, p)
        if type(self).cdf is Family.cdf:
            return integration.quantile(self, prob, p)
        return root_finding.continuous_quantile(self, prob, p)

    def sample(self, rng: np.random.Generator, shape: Shape, p: Parameters) -> Array:
        """Return draws of the given shape, to which the parameters must broadcast.

        Examples
        --------
        >>> import numpy as np
        >>> from gamlss_mv import Poisson
        >>> Poisson().sample(np.random.default_rng(0), (2, 3), {"mu": 1.0}).shape
        (2, 3)
        """
        return self.quantile(np.maximum(rng.random(shape), 2.0**-54), p)

    def mean(self, p: Parameters) -> Array:
        """Return the mean, or NaN where there is none.

        Examples
        --------
        >>> from gamlss_mv import LogNormal
        >>> round(float(LogNormal().mean({"mu": 0.0, "sigma": 2.0})), 2)
        7.39
        """
        return integration.moments(self, p)[0]

    def variance(self, p: Parameters) -> Array:
        """Return the variance, or NaN where there is none.

        Examples
        --------
        >>> from gamlss_mv import Normal
        >>> float(Normal().variance({"mu": 0.0, "sigma": 2.0}))
        4.0
        """
        return integration.moments(self, p)[1]

    def crps(self, y: Array, p: Parameters) -> Array | None:
        """Return the continuous ranked probability score, or None without a closed form.

        Examples
        --------
        >>> from gamlss_mv import Normal
        >>> round(float(Normal().crps(0.0, {"mu": 0.0, "sigma": 2.0})), 3)
        0.467
        """
        return None

    # Fitting

    def score(self, name: str, y: Array, p: Parameters) -> Array:
        """Return d logpdf / d parameter.

        Examples
        --------
        >>> from gamlss_mv import Normal
        >>> float(Normal().score("mu", 2.0, {"mu": 0.0, "sigma": 2.0}))
        0.5
        """
        # A user's own `derivatives` may call this method, so only a built-in one is asked.
        if type(self).derivatives is not Family.derivatives and _is_built_in(self.derivatives):
            return self.derivatives(name, y, p)[0]
        logpdf = partial(self.logpdf, y)
        step = differences.step_size(logpdf, name, p, self.domains[name], change=1e-6)
        return differences.central_difference(logpdf, name, p, step)

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        """Return the score and the expected information of one parameter.

        Examples
        --------
        >>> from gamlss_mv import Normal
        >>> [float(x) for x in Normal().derivatives("mu", 2.0, {"mu": 0.0, "sigma": 2.0})]
        [0.5, 0.25]
        """
        score = self.score(name, y, p)
        return score, integration.information(self, name, p, fallback=score**2)

    def cross_information(self, y: Array, p: Parameters) -> CrossInformation:
        """Return the expected cross information of each pair in `coupled`.

        Examples
        --------
        >>> from gamlss_mv import Gumbel
        >>> list(Gumbel().cross_information(0.0, {"mu": 0.0, "sigma": 2.0}))
        [('mu', 'sigma')]
        """
        return {}

    def curvature(self, name: str, y: Array, p: Parameters) -> Array:
        """Return the observed d² logpdf / d parameter².

        Examples
        --------
        >>> from gamlss_mv import Normal
        >>> round(float(Normal().curvature("mu", 1.0, {"mu": 0.0, "sigma": 2.0})), 3)
        -0.25
        """
        step = differences.step_size(partial(self.logpdf, y), name, p, self.domains[name], 1e-5)
        return differences.central_difference(partial(self.score, name, y), name, p, step)

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        """Return starting values from the mean and variance of the response.

        Examples
        --------
        >>> from gamlss_mv import Normal
        >>> float(Normal().start(1.0, 4.0)["sigma"])
        2.0
        """
        return root_finding.starting_values(self, mean, variance)

    def _sharing_work_at(self, y: Array, p: Parameters) -> "Family":
        """The family for several calls with these very objects, which it may let share work."""
        return self

    # Identity

    def __eq__(self, other: Any) -> bool:
        return type(self) is type(other) and family_state(self) == family_state(other)

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        arguments = plain_settings(self)
        changed = {
            name: link
            for name, link in self.links.items()
            if link != get_link(self.default_links[name])
        }
        if changed:
            arguments["links"] = changed
        listed = ", ".join(f"{key}={value!r}" for key, value in arguments.items())
        return f"{type(self).__name__}({listed})"


def family_state(family: Family) -> dict[str, Any]:
    """Return what `family_from_state` needs, as JSON values."""
    if family._wrapped is not None:
        limits = {name: getattr(family, name, None) for name in ("lower", "upper")}
        return {"family": type(family).__name__, "of": family_state(family._wrapped), **limits}
    return {
        "family": family.code,
        "custom": not _is_built_in(type(family)),
        "links": {name: link_state(link) for name, link in family.links.items()},
        "settings": plain_settings(family),
    }


def has_quick_score(family: Family) -> bool:
    """Whether `score` is the first result of `derivatives`, without the cost of the second."""
    kind = type(family)  # A user's subclass may inherit a score that its own formulas contradict.
    return "score" in vars(kind) or (kind.score is not Family.score and _is_built_in(kind))


def _is_built_in(definition: Any) -> bool:
    return bool(definition.__module__.startswith(f"{__name__.rpartition('.')[0]}."))


def _guard_methods(cls: type) -> None:
    for name, guard in GUARDS.items():
        if name in vars(cls):
            setattr(cls, name, guard(vars(cls)[name]))


def _reachable(cap: Interval, link: Link) -> Interval:
    """Narrow `cap` to values that `link` can give."""
    low, high = link.domain
    return (cap[0] if cap[0] > low else low + 1e-8, cap[1] if cap[1] < high else high - 1e-8)


_guard_methods(Family)
