"""A model's neighbours, for selection: without one of its terms, or with another family."""

from dataclasses import replace
from typing import Any

import numpy as np

from gamlss_mv.families.copula import GaussianCopula
from gamlss_mv.families.multivariate.family import EllipticalFamily, MvNormal, MvT, structure_of
from gamlss_mv.families.univariate import Family, get_family
from gamlss_mv.families.univariate.counts.binomial import TrialsFamily
from gamlss_mv.families.univariate.limited.wrapper import Limited, Wrapper, unwrapped
from gamlss_mv.families.univariate.registry import FAMILIES
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.formula.terms import parse_terms
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.refitting import same_specification, written_out
from gamlss_mv.model.specification import AnyFamily, Specification
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError


def droppable_terms(setup: ModelSetup, size: int) -> dict[tuple[str, str], list[int]]:
    """By parameter and term: the entries that have it, and have no interaction that holds it."""
    entries, found = same_specification(setup).entries, dict[tuple[str, str], list[int]]()
    for number in setup.layout(size).ids.tolist():
        equation = entries[number].equation
        terms = parse_terms(equation.formula, []).terms
        for term in terms:
            is_held = any(set(term.factors) < set(other.factors) for other in terms)
            if term.factors and not is_held and term.name in setup.design.elements[number].terms:
                found.setdefault((equation.parameter, term.name), []).append(number)
    return found


def without_term(setup: ModelSetup, term: str, numbers: list[int]) -> Specification:
    """The model's specification, with a term taken out of some of its entries."""
    spec = same_specification(setup)
    for number in numbers:
        kept = np.array([name != term for name in setup.design.elements[number].terms])
        spec.entries[number] = written_out(setup, number, kept)
    return spec


def with_family(setup: ModelSetup, family: AnyFamily) -> Specification:
    """The model's formulas under another family. A parameter that is new is constant."""
    spec = same_specification(setup)
    if family == spec.family:
        return spec
    shared = set(family.parameters) & set(spec.family.parameters)
    of_dependence = [entry for entry in spec.entries if entry.equation.parameter == "dependence"]
    formulas = {entry.equation.formula for entry in of_dependence}
    dependence = "~ 0" if spec.independent else formulas.pop() if len(formulas) == 1 else "~ 1"
    transforms = dict(zip(spec.responses.labels, spec.transforms, strict=False))
    fresh = Specification.of(
        family,
        spec.responses,
        {"dependence": dependence} if "dependence" in shared else {},
        penalty={name: spec.penalties[name] for name in shared},
        forget={name: spec.forget.get(name, spec.forget["mu"]) for name in family.parameters},
        weights=None,
        na_action=spec.na_action,
        context=spec.context,
        control=spec.control,
        progress=False,
        transform=spec.transforms[0] if len(transforms) == 1 else transforms or None,
        survival=spec.survival,
        recalibrate=spec.recalibrate,
    )
    # "~ 0" is how a margin among mixed ones lacks a parameter.
    own = {(e.parameter, at): (e, at) for e, at in spec.entries if e.formula != "~ 0"}
    entries = []
    for entry in fresh.entries:
        key = entry.equation.parameter, entry.position
        if key[0] == "dependence" and _pattern(family) == _pattern(spec.family):
            entries += [old for old in of_dependence if old.position == entry.position]
        elif key[0] in shared - {"dependence"} and key in own and entry.equation.formula != "~ 0":
            entries.append(entry._replace(equation=own[key][0]))
        else:
            entries.append(entry)
    changed = {name: getattr(fresh, name) for name in ("penalties", "forget", "independent")}
    return replace(spec, family=family, entries=entries, **changed)


def _pattern(family: AnyFamily) -> Any:
    return (family.structure, _size(family)) if isinstance(family, EllipticalFamily) else None


def _size(family: EllipticalFamily) -> dict[str, Any]:
    argument = structure_of(family).size_argument
    return {} if argument is None else {argument: getattr(family, argument)}


def in_place_of(own: AnyFamily, given: Any) -> AnyFamily:
    """The family that `given` means for a model of `own`, whose limits and trials it takes over."""
    if isinstance(given, EllipticalFamily | GaussianCopula):
        if isinstance(own, Family):
            raise ArgumentError(f"{given!r} is a family for several responses, but fit has one.")
        return given
    family = get_family(given)
    if isinstance(own, EllipticalFamily):
        return GaussianCopula(family)
    if isinstance(own, GaussianCopula):
        margin = in_place_of(own.margin, family) if isinstance(own.margin, Family) else family
        return GaussianCopula(margin, sparse=own.sparse)
    if isinstance(own, Limited) and not isinstance(family, Wrapper):
        return type(own)(in_place_of(own.family, family), own.lower, own.upper)
    if isinstance(own, TrialsFamily) and isinstance(family, TrialsFamily) and family.trials == 1:
        return type(family)(family.links, trials=own.trials)
    return family


def fitting_families(spec: Specification, rows: Rows) -> list[AnyFamily]:
    """The model's own family, and the others whose support holds the responses of `rows`.

    Counts are compared only with counts, since a density can gain without end from their ties.
    """
    own = spec.family
    if isinstance(own, EllipticalFamily):
        other = MvT if isinstance(own, MvNormal) else MvNormal
        return [own, other(own.structure, **_size(own))]
    plain = unwrapped(own.margin if isinstance(own, GaussianCopula) else own)
    families = [kind() for kind in FAMILIES.values() if kind is not type(plain)]
    families = [family for family in families if family.discrete or not spec.margin.discrete]
    fitting: list[Family]
    if isinstance(plain, TrialsFamily) and plain.trials != 1:
        fitting = [family for family in families if isinstance(family, TrialsFamily)]
    else:
        (outside,) = rows.sum(_outside, families)
        fitting = [family for family, count in zip(families, outside, strict=True) if not count]
    # Transformed or censored whole numbers, such as days survived, are not taken for counts.
    is_measured = not spec.margin.discrete and (spec.transforms or spec.has_limits)
    allowed = (family for family in fitting if not (family.discrete and is_measured))
    return [own, *(in_place_of(own, family) for family in allowed)]


def _outside(chunk: Chunk, families: list[Family]) -> tuple[Array]:
    y = chunk.y[~np.isnan(chunk.y)]
    return (np.array([np.count_nonzero(~family.in_support(y, {})) for family in families]),)


def atom_count(spec: Specification, rows: Rows) -> int:
    """How many responses have a probability and not a density, but for censoring."""
    margin = unwrapped(spec.margin)
    return 0 if margin is None else int(rows.sum(_atoms, margin.discrete, margin.atoms)[0])


def _atoms(chunk: Chunk, discrete: bool, atoms: tuple[float, ...]) -> tuple[Any]:
    return (np.count_nonzero(~np.isnan(chunk.y) if discrete else np.isin(chunk.y, atoms)),)
