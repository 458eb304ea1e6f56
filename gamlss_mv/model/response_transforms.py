"""Read the `transform` argument: one transform for each component, with its expressions filled."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from gamlss_mv.families.transform import Transform
from gamlss_mv.formula.responses import Responses
from gamlss_mv.formula.syntax import shorten, tokens
from gamlss_mv.formula.templates import fill
from gamlss_mv.formula.time_calls import Expander
from gamlss_mv.support.errors import ArgumentError, FormulaError, suggestion

TRANSFORM_ARGUMENTS = ("center", "scale")


def read_transforms(given: Any, responses: Responses, expander: Expander) -> tuple[Transform, ...]:
    """From None, a kind, a `Transform`, or a dict of them by label. Empty if there is none."""
    chosen = _by_label(given, responses) if isinstance(given, Mapping) else None
    chosen = chosen or [given] * len(responses.labels)
    if all(each is None for each in chosen):
        return ()
    return tuple(
        _filled(_as_transform(each), label, responses.labels, expander)
        for each, label in zip(chosen, responses.labels, strict=True)
    )


def _by_label(given: Mapping[Any, Any], responses: Responses) -> list[Any]:
    """A label that the dict lacks takes its "default" entry, or no transform."""
    known = [*responses.labels, *responses.names]
    for key in given:
        if key != "default" and key not in known:
            raise ArgumentError(
                f"transform names {key!r}, which is no component.{suggestion(key, known)} Its keys "
                f"are labels such as {known[0]!r}, and 'default'."
            )
    return [
        next((given[key] for key in (label, name, "default") if key in given), None)
        for label, name in zip(responses.labels, responses.names, strict=True)
    ]


def _as_transform(given: Any) -> Transform:
    if isinstance(given, Transform):
        return given
    if not isinstance(given, str | None):
        raise ArgumentError(
            "transform must be a kind such as 'log', a Transform(...), or a dict of them by "
            f"label, not {given!r}."
        )
    return Transform("identity" if given is None else given)


def _filled(
    transform: Transform, label: Any, labels: Sequence[Any], expander: Expander
) -> Transform:
    filled: dict[str, Any] = {}
    for name in TRANSFORM_ARGUMENTS:
        if isinstance(text := getattr(transform, name), str):
            formula = expander.formula("~ " + fill(name, f"offset({text})", label, labels))
            parts = list(tokens(formula[1:]))
            if len(parts) != 1:
                raise FormulaError(
                    f"The {name} of a Transform must be one expression with one value a row, not "
                    f"{shorten(text)}."
                )
            filled[name] = parts[0][1].removeprefix("offset(").removesuffix(")")
    return replace(transform, **filled)
