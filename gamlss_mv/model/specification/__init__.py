"""What the user asked for, checked and with every formula filled in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple, cast

import numpy as np

from gamlss_mv.data.times import is_count, read_step
from gamlss_mv.families.copula import GaussianCopula
from gamlss_mv.families.likelihood import Likelihood
from gamlss_mv.families.mixed import parts_of
from gamlss_mv.families.mixed_margins import margins_of
from gamlss_mv.families.multivariate.elliptical import Elliptical
from gamlss_mv.families.multivariate.family import EllipticalFamily, sizes_of, structure_of
from gamlss_mv.families.multivariate.structure import Pattern
from gamlss_mv.families.transform import Transform
from gamlss_mv.fitting.control import Control
from gamlss_mv.formula.responses import Responses
from gamlss_mv.formula.survival import Survival
from gamlss_mv.formula.time_calls import Expander, names_in, outermost_calls
from gamlss_mv.model.calibration.recalibration import recalibration_rate, require_continuous
from gamlss_mv.model.censoring.surv_columns import SurvivalReader
from gamlss_mv.model.margin_families import working_family
from gamlss_mv.model.response_transforms import TRANSFORM_ARGUMENTS, read_transforms
from gamlss_mv.model.specification.entries import (
    AnyFamily,
    Entry,
    all_entries,
    check_counts,
    is_independent,
    pair_of_labels,
    transform_entries,
    transform_parameter,
)
from gamlss_mv.solvers.penalties import ElasticNet, get_penalty
from gamlss_mv.support.arguments import as_context
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, FormulaError, require_choice, suggestion


class Request(NamedTuple):
    """Arguments of a fit, as the user wrote them. See `model/request.py`."""

    formulas: dict[str, Any]
    settings: dict[str, Any]


@dataclass(frozen=True)
class Specification:
    """A model without its data. With an automatic size, `entries` are those of the largest."""

    family: AnyFamily
    responses: Responses
    entries: list[Entry]
    penalties: dict[str, ElasticNet | None]
    forget: dict[str, float]
    weights: str | None  # The name of the weights' column.
    weighted_by_array: bool
    mean_fit: str
    na_action: str
    context: Mapping[str, Any] | None
    control: Control
    progress: bool | None
    independent: bool  # Whether a copula's correlations are fixed at zero.
    transforms: tuple[Transform, ...] = ()  # One for each component, or none.
    time: Any = None  # The name of the times' column.
    step: Any = None
    recalibrate: float | None = None  # The rate.
    survival: Survival | None = None
    request: Request | None = None

    @classmethod
    def of(
        cls,
        family: AnyFamily,
        responses: Responses,
        formulas: Mapping[str, Any],
        *,
        penalty: Any,
        forget: Any,
        weights: Any,
        mean_fit: str = "joint",
        na_action: str,
        context: Mapping[str, Any] | None,
        control: Control | None,
        progress: bool | None,
        transform: Any = None,
        time: Any = None,
        step: Any = None,
        survival: Survival | None = None,
        recalibrate: Any = None,
    ) -> "Specification":
        """Check the arguments of `gamlss` or `mvgamlss`."""
        require_choice("mean_fit", mean_fit, ("joint", "marginal"))
        require_choice("progress", progress, (None, True, False))
        if not isinstance(control, Control | None):
            raise ArgumentError(f"control must be a Control(...) or None, not {control!r}.")
        control = control or Control()
        for name, formula in formulas.items():
            if formula is not None and name not in family.parameters:
                raise FormulaError(
                    f"{family!r} has no parameter {name}, so it takes no formula for it. "
                    f"Its parameters are {', '.join(family.parameters)}."
                )
        penalties = _by_parameter("penalty", penalty, family.parameters, None)
        rates = _by_parameter("forget", forget, family.parameters, 0.0)
        expander = Expander(responses.labels, as_context(context))
        transforms = read_transforms(transform, responses, expander)
        _check_time(time, responses, expander)
        is_survival = survival is not None
        entries = all_entries(
            family, responses, formulas, control, transforms, expander, is_survival
        )
        spec = cls(
            family,
            responses,
            entries,
            {name: get_penalty(value) for name, value in penalties.items()},
            {name: checked_rate(rate) for name, rate in rates.items()},
            weights if isinstance(weights, str) else None,
            not isinstance(weights, str | Real | None),
            mean_fit,
            na_action,
            context,
            control,
            progress,
            isinstance(family, GaussianCopula) and is_independent(formulas["dependence"]),
            transforms,
            time,
            step if step is None or is_count(step) else read_step(step),
            recalibrate=recalibration_rate(recalibrate),
            survival=survival,
        )
        if spec.recalibrate:
            require_continuous(spec.margin)
        if survival and any(survival.name in call for call in spec.time_calls):
            raise FormulaError(
                f"{survival.name} has no past for a time function, as some of its values are "
                "only bounds. Name a column in place of {i}."
            )
        return spec

    @property
    def dimension(self) -> int:
        return len(self.responses.names)

    @cached_property
    def margin(self) -> Any:
        """The `Family` or `MixedFamily` of the margins as the loop sees them, or else None."""
        if isinstance(self.family, EllipticalFamily):
            return None
        is_survival = self.survival is not None
        return working_family(self.family, self.responses, self.transforms, is_survival)

    @cached_property
    def has_limits(self) -> bool:
        """Whether some response is censored or truncated."""
        parts = [] if self.margin is None else parts_of(self.margin, self.dimension)
        return any(family._wrapped is not None for _, family in parts)

    @cached_property
    def known_entries(self) -> dict[str, list[int]]:
        """For the data that the margins are given beside parameters: each component's entry."""
        names = [equation.parameter for equation, _ in self.entries]
        known = () if self.margin is None else self.margin.known
        return {name: [at for at, own in enumerate(names) if own == name] for name in known}

    @cached_property
    def survival_reader(self) -> SurvivalReader | None:
        return None if self.survival is None else SurvivalReader(self.survival, self.context)

    @property
    def copula(self) -> GaussianCopula | None:
        """The copula, if there are correlations to estimate."""
        is_copula = isinstance(self.family, GaussianCopula) and not self.independent
        return cast(GaussianCopula, self.family) if is_copula else None

    @cached_property
    def sizes(self) -> range:
        """The bands or ranks in question; just one unless the data choose."""
        if isinstance(self.family, EllipticalFamily):
            return sizes_of(self.family, self.dimension, self.control.max_size)
        return range(1)

    @cached_property
    def time_calls(self) -> list[str]:
        """The calls of time functions, each of which becomes a column before the design."""
        context = as_context(self.context)
        formulas = dict.fromkeys(equation.formula for equation, _ in self.entries)
        return list(dict.fromkeys(c for text in formulas for c in outermost_calls(text, context)))

    @property
    def response_columns(self) -> list[str]:
        """The names of the columns that the responses are made of, and perhaps of functions."""
        return [name for code in self.responses.codes for name in names_in(code)]

    @cached_property
    def transform_arguments(self) -> dict[str, tuple[Array, list[int], list[int]]]:
        """For center and scale: the constants, and the components and entries of expressions."""
        found = {}
        for name in TRANSFORM_ARGUMENTS:
            given = [getattr(transform, name) for transform in self.transforms]
            constants = np.array([np.nan if isinstance(x, str) else x for x in given], dtype=float)
            numbers = [
                at
                for at, (own, _) in enumerate(self.entries)
                if own.parameter == transform_parameter(name)
            ]
            found[name] = constants, [self.entries[at].position[0] for at in numbers], numbers
        return found

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The lower and the upper limit of each response."""
        ends = np.array([each.bounds or (None, None) for each in self.transforms], dtype=float)
        low, high = np.where(np.isnan(ends), [-np.inf, np.inf], ends).T
        return low, high

    @property
    def transform_entries(self) -> list[Entry]:
        """The last of `entries`, which compute the transforms' centres and scales as offsets."""
        return transform_entries(self.transforms, self.responses)

    def numbers(self, size: int) -> list[int]:
        """The positions in `entries` of the elements that a size has."""
        keys = set()
        if isinstance(self.family, EllipticalFamily):
            keys = set(structure_of(self.family).keys(self.dimension, size))
        return [
            number
            for number, (equation, position) in enumerate(self.entries)
            if equation.parameter != "dependence" or position in keys
            if equation.parameter not in map(transform_parameter, TRANSFORM_ARGUMENTS)
        ]

    def likelihood(self, size: int) -> Likelihood:
        """The family at a size, as the RS loop needs it."""
        if not isinstance(self.family, EllipticalFamily):
            return margins_of(self.margin, self.dimension)
        entries = [self.entries[number] for number in self.numbers(size)]
        keys = [(at[0], at[1]) for equation, at in entries if equation.parameter == "dependence"]
        pattern, marginal = Pattern(self.dimension, tuple(keys)), self.mean_fit == "marginal"
        structure_of(self.family).check(pattern)
        return Elliptical(structure_of(self.family), pattern, self.family.links, marginal)

    def check_entries(self) -> None:
        """Raise a ValueError unless the entries are the elements that the family has, in order."""
        if isinstance(self.family, EllipticalFamily):
            check_counts(self.family, self.dimension, self.sizes[-1])
        likelihood = self.likelihood(self.sizes[-1])
        expected = [name for name, count in likelihood.sizes.items() for _ in range(count)]
        own = self.transform_entries
        expected += [equation.parameter for equation, _ in own]
        if self.entries[len(self.entries) - len(own) :] != own:
            raise ValueError("the formulas are not those of the transforms")
        pairs = [at for equation, at in self.entries if equation.parameter == "dependence"]
        if [equation.parameter for equation, _ in self.entries] != expected or pairs != sorted(
            set(pairs)
        ):
            raise ValueError("the formulas are not those of the family")

    def labels(self, number: int) -> tuple[Any, ...]:
        """What {i} and {j} stand for in an entry."""
        equation, position = self.entries[number]
        if not equation.element:
            return ()
        if len(position) == 2 and isinstance(self.family, EllipticalFamily):
            return pair_of_labels(self.family, self.responses.labels, position)
        return tuple(self.responses.labels[i] for i in position)


def _by_parameter(argument: str, given: Any, names: Sequence[str], absent: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, given)
    for name in given:
        if name not in names:
            raise ArgumentError(
                f"{argument} names the parameter {name!r}, which the family lacks."
                f"{suggestion(name, names)} Its parameters are {', '.join(names)}."
            )
    return {name: given.get(name, absent) for name in names}


def _check_time(time: Any, responses: Responses, expander: Expander) -> None:
    if not isinstance(time, str | int | None):
        raise ArgumentError(f"time must be the name of a column, not a {type(time).__name__}.")
    for code in responses.codes:
        for call in outermost_calls(code, expander.context):
            raise FormulaError(
                f"A response cannot hold a time function such as {call}. To model the change in y, "
                "pass transform=Transform('identity', center='lag(y)')."
            )


def checked_rate(rate: Any) -> float:
    """A forget rate as a float."""
    if not isinstance(rate, Real) or not 0 <= float(rate) < 1:
        raise ArgumentError(
            f"forget must be a number in [0, 1), not {rate!r}. A memory of about n rows is 1/n."
        )
    return float(rate)
