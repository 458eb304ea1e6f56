"""The arguments of `gamlss` and `mvgamlss`: from them to a specification, and back."""

import copy
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from gamlss_mv.families.multivariate.family import EllipticalFamily, structure_of
from gamlss_mv.families.univariate import Family
from gamlss_mv.families.univariate.counts.binomial import TrialsFamily
from gamlss_mv.formula.responses import parse_responses, split_trials
from gamlss_mv.formula.survival import split_survival
from gamlss_mv.formula.syntax import QUOTED, is_bare
from gamlss_mv.formula.templates import choose
from gamlss_mv.model.margin_families import given_families
from gamlss_mv.model.specification import Request, Specification
from gamlss_mv.support.errors import ArgumentError, GamlssError

# A specification holds these settings only filled in, or spread over the parameters.
AS_GIVEN = ("response", "components", "penalty", "forget", "weights", "transform")


def specify(formulas: Mapping[str, Any], **settings: Any) -> Specification:
    """Check the arguments of a fit. The specification remembers them as they were given."""
    spec = _specification(formulas, **settings)
    given = {name: settings.get(name) for name in AS_GIVEN}
    if given["components"] is not None:  # It may have been an iterator.
        given["components"] = list(spec.responses.labels)
    if isinstance(given["response"], Iterable) and not isinstance(given["response"], str):
        given["response"] = list(spec.responses.names)
    if spec.weighted_by_array:  # A model keeps no rows.
        given["weights"] = None
    elif isinstance(given["weights"], Real):
        given["weights"] = float(given["weights"])
    texts = {name: _as_text(spec, name, formulas[name]) for name in spec.family.parameters}
    return replace(spec, request=Request(texts, _copied(given)))


def arguments_of(spec: Specification) -> Request:
    """All formulas and settings of a fit with this specification.

    They are those that were given, as long as these still lead to it. A file of version 1 has
    none, a damaged one may have others, and `refit` changes the model. Then they are written out.
    """
    if spec.request is not None:
        given = _completed(spec, spec.request)
        try:
            again = _specification(given.formulas, **{"weights": None, **given.settings})
        except (GamlssError, LookupError, TypeError):
            again = None
        if again is not None and _essence(again) == _essence(spec):
            return given
    return _completed(spec, _written_out(spec))


def _specification(
    formulas: Mapping[str, Any],
    *,
    family: Any,
    response: Any,
    components: Any = None,
    **settings: Any,
) -> Specification:
    others, survival = dict(formulas), None
    mu, univariate = others.pop("mu"), isinstance(family, Family)
    if univariate:
        mu, response, survival = split_survival(mu, response)
        mu, family = _with_trials(mu, family)
    elif "sigma" not in family.parameters and others.get("sigma") == "~ 1":
        del others["sigma"]  # The default, for a copula of margins without a scale.
    responses = parse_responses(mu, response=response, components=components, univariate=univariate)
    return Specification.of(family, responses, others, survival=survival, **settings)


def _with_trials(mu: Any, family: Family) -> tuple[Any, Family]:
    """Move the trials of "cbind(successes, failures) ~ x" into a binomial family."""
    if not isinstance(family, TrialsFamily):
        return mu, family
    mu, trials = split_trials(mu)
    if trials is None or trials == family.trials:
        return mu, family
    if family.trials != 1:
        raise ArgumentError(
            f"The trials are given twice: as {trials!r} by cbind(), and as {family.trials!r} by "
            f"the family. Write family={family.code!r}, or name only the successes."
        )
    return mu, type(family)(family.links, trials=trials)


def _essence(spec: Specification) -> tuple[Any, ...]:
    names = list(map(str, spec.responses.names))
    formulas = spec.entries, spec.responses.codes, names, spec.survival, spec.independent
    return *formulas, spec.transforms, spec.penalties, spec.forget, spec.weights


def _copied(values: Mapping[str, Any]) -> dict[str, Any]:
    """So that nobody changes a model through a dict or list that they still hold."""
    return {k: dict(v) if isinstance(v, Mapping) else copy.copy(v) for k, v in values.items()}


def _completed(spec: Specification, request: Request) -> Request:
    settings = {"family": spec.family, **_copied(request.settings)}
    for name in ("mean_fit", "na_action", "context", "control", "progress", "time", "step"):
        settings[name] = getattr(spec, name)
    settings["recalibrate"] = spec.recalibrate
    if isinstance(spec.family, Family):
        del settings["components"], settings["mean_fit"]
    if spec.weighted_by_array:
        del settings["weights"]
    return Request(_copied(request.formulas), settings)


def _as_text(spec: Specification, name: str, given: Any) -> Any:
    """A function cannot be saved, so what it returns for each element stands for it."""
    if given is None and name != "dependence":
        return "~ 1"
    if not callable(given):
        return dict(given) if isinstance(given, Mapping) else copy.copy(given)
    keys = list(_filled(spec, name))
    return _joined(spec, name, dict(zip(keys, choose(name, given, keys), strict=True)))


def _filled(spec: Specification, name: str) -> dict[Any, str]:
    """A parameter's formulas by element, under the keys that a dict of formulas would have."""
    family, labels, formulas = spec.family, spec.responses.labels, {}
    margins = (
        None if isinstance(family, EllipticalFamily) else given_families(family, spec.responses)
    )
    for number, (equation, at) in enumerate(spec.entries):
        if equation.parameter == name and (not margins or name in margins[at[0]].parameters):
            key = labels[at[0]] if len(at) == 1 else spec.labels(number) or None
            formulas[key] = _readable(equation.formula)
    return formulas


def _readable(code: str) -> str:
    """Drop the backticks that a name can do without."""

    def unquoted(found: re.Match[str]) -> str:
        return found[0][1:-1] if found[0][0] == "`" and is_bare(found[0][1:-1]) else found[0]

    return re.sub(QUOTED, unquoted, code)


def _joined(spec: Specification, name: str, formulas: dict[Any, Any]) -> Any:
    """One formula if it serves all elements, and else the dict."""
    texts = set(formulas.values())
    if name == "dependence":
        if not isinstance(spec.family, EllipticalFamily):
            return None if spec.independent else "~ 1"
        if len(formulas) < len(structure_of(spec.family).keys(spec.dimension, spec.sizes[-1])):
            return {**formulas, "default": None} if formulas else None
    if len(texts) > 1:
        return formulas
    return texts.pop() if texts else "~ 1"


def _written_out(spec: Specification) -> Request:
    """Arguments that lead to the specification, with every template filled in."""
    responses = spec.responses
    formulas = {name: _joined(spec, name, _filled(spec, name)) for name in spec.family.parameters}
    codes, response = list(map(_readable, responses.codes)), None
    if spec.survival is not None:
        codes = [f"Surv({', '.join(spec.survival.codes)}, type='{spec.survival.kind}')"]
    if not all(isinstance(name, str) for name in responses.names):
        response = list(responses.names)  # In a formula they would turn into text.
    elif isinstance(shared := formulas["mu"], str):
        left = codes[0] if len(codes) == 1 else f"cbind({', '.join(codes)})"
        formulas["mu"] = f"{left} {shared}"
    else:
        formulas["mu"] = [" ".join(sides) for sides in zip(codes, shared.values(), strict=True)]
    transforms = dict(zip(responses.labels, spec.transforms, strict=False))
    settings = {
        "response": response,
        "components": None if responses.labels == responses.names else responses.labels,
        "penalty": _one_if_alike(spec.penalties),
        "forget": _one_if_alike(spec.forget),
        "weights": spec.weights,
        "transform": _one_if_alike(transforms) if transforms else None,
    }
    return Request(formulas, settings)


def _one_if_alike(values: Mapping[Any, Any]) -> Any:
    first = next(iter(values.values()))
    return first if all(value == first for value in values.values()) else values
