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
    chosen = [given] * len(responses.labels)
    if isinstance(given, Mapping):
        chosen = by_component(given, responses, "transform")
    if all(each is None for each in chosen):
        return ()
    return tuple(
        _filled(_as_transform(each), label, responses.labels, expander)
        for each, label in zip(chosen, responses.labels, strict=True)
    )


def by_component(given: Mapping[Any, Any], responses: Responses, what: str) -> list[Any]:
    """Each component's entry in a dict by label or name, or else the "default" entry, or None."""
    known = [*responses.labels, *responses.names]
    texts = [str(key) for key in known]  # A label that is a number may be given as text.
    for key in given:
        if key not in known and str(key) not in ("default", *texts):
            raise ArgumentError(
                f"{what} names {key!r}, which is no component.{suggestion(key, texts)} Its keys "
                f"are labels such as {known[0]!r}, and 'default'."
            )
    entries = {**{str(key): entry for key, entry in given.items()}, **given}
    choices = (
        (label, str(label), name, str(name), "default")
        for label, name in zip(responses.labels, responses.names, strict=True)
    )
    return [next((entries[key] for key in keys if key in entries), None) for keys in choices]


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
