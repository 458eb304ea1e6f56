"""The multivariate families that users name: a tail, a structure and its size."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, ClassVar

from gamlss_mv.families.link_registry import get_link, resolve_links
from gamlss_mv.families.links import Link, Log
from gamlss_mv.families.multivariate.ar1 import Autoregressive
from gamlss_mv.families.multivariate.cc import ConstantCorrelation
from gamlss_mv.families.multivariate.cd import Cholesky
from gamlss_mv.families.multivariate.fa import CommonFactors
from gamlss_mv.families.multivariate.lra import LowRank
from gamlss_mv.families.multivariate.mcd import ModifiedCholesky
from gamlss_mv.families.multivariate.structure import Structure
from gamlss_mv.support.errors import ArgumentError, require_choice

STRUCTURES: dict[str, type[Structure]] = {
    structure.name: structure
    for structure in (
        ModifiedCholesky,
        Cholesky,
        LowRank,
        CommonFactors,
        Autoregressive,
        ConstantCorrelation,
    )
}


class EllipticalFamily:
    """What `MvNormal` and `MvT` share. They differ only in their shape parameters."""

    shape_links: ClassVar[dict[str, Link]] = {}

    def __init__(
        self,
        structure: str = "MCD",
        *,
        band: int | str | None = None,
        rank: int | str | None = None,
        links: Mapping[str, Any] | None = None,
    ) -> None:
        self.structure = structure.strip().upper() if isinstance(structure, str) else structure
        require_choice("structure", self.structure, STRUCTURES)
        self.band, self.rank = self._checked("band", band), self._checked("rank", rank)
        self.links = resolve_links(self._default_links(), links, type(self).__name__)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters."""
        return tuple(self.links)

    def _default_links(self) -> dict[str, Link]:
        of_scale = {name: get_link(link) for name, link in structure_of(self).default_links.items()}
        return {"mu": get_link("identity"), **of_scale, **self.shape_links}

    def _checked(self, argument: str, size: Any) -> Any:
        if size is None:
            return None
        if argument != structure_of(self).size_argument:
            having = [name for name, kind in STRUCTURES.items() if kind.size_argument == argument]
            raise ArgumentError(
                f"The structure {self.structure!r} has no {argument}. Leave it out, or use "
                f"{' or '.join(map(repr, having))}."
            )
        if isinstance(size, str) and size.lower() == "auto":
            return "auto"
        if isinstance(size, bool) or not isinstance(size, Integral) or size < 0:
            raise ArgumentError(
                f"{argument} must be a whole number >= 0, 'auto' or None, not {size!r}."
            )
        return int(size)

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((type(self), self.structure))

    def __repr__(self) -> str:
        defaults = self._default_links()
        links = {name: link for name, link in self.links.items() if link != defaults[name]}
        given = {"band": self.band, "rank": self.rank, "links": links or None}
        listed = "".join(f", {key}={value!r}" for key, value in given.items() if value is not None)
        return f"{type(self).__name__}({self.structure!r}{listed})"


class MvNormal(EllipticalFamily):
    """The multivariate normal, with the parameters `mu`, `sigma` and `dependence`.

    Parameters
    ----------
    structure : {"MCD", "CD", "LRA", "FA", "AR1", "CC"}
        How `sigma` and `dependence` make up the covariance matrix: by the modified or the plain
        Cholesky decomposition of its inverse, a diagonal plus low-rank inverse, common factors
        plus independent noise, autoregressive correlation, or constant correlation.
    band : int or "auto", optional
        For "MCD" and "CD": keep the elements with i − j ≤ band. The default keeps all.
    rank : int or "auto", optional
        For "LRA" and "FA": the number of loading columns. The default is 1.
    links : dict, optional
        Link names or `Link` objects by parameter, in place of the default links.

    Examples
    --------
    >>> from gamlss_mv import MvNormal
    >>> MvNormal("cd", band=2)
    MvNormal('CD', band=2)
    """


class MvT(EllipticalFamily):
    """The multivariate t: the arguments and parameters of `MvNormal`, and `nu`.

    The structure gives the scale matrix Σ. The default link of `nu` is log(ν − 2), so that the
    covariance Σ·ν/(ν − 2) exists.

    Examples
    --------
    >>> from gamlss_mv import MvT
    >>> MvT("LRA", rank="auto").parameters
    ('mu', 'sigma', 'dependence', 'nu')
    """

    shape_links = {"nu": Log(shift=2)}


def structure_of(family: EllipticalFamily) -> type[Structure]:
    """The class of a family's structure."""
    return STRUCTURES[family.structure]


def is_automatic(family: EllipticalFamily) -> bool:
    """Whether the data choose the band or rank."""
    return "auto" in (family.band, family.rank)


def sizes_of(family: EllipticalFamily, dimension: int, largest: int) -> range:
    """The bands or ranks to consider for so many components; "auto" stops at `largest`."""
    if is_automatic(family):
        return range(min(largest, dimension - 1) + 1)
    argument = structure_of(family).size_argument
    size = family.rank if family.band is None else family.band
    if size is None:
        size = min(1, dimension - 1) if argument == "rank" else dimension - 1
    if size >= dimension:
        raise ArgumentError(
            f"{argument}={size} is out of range for {dimension} components. "
            f"Use 0 to {dimension - 1}, or 'auto'."
        )
    return range(size, size + 1)
