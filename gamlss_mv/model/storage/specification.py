"""Saving what the user asked for."""

from collections.abc import Mapping
from dataclasses import asdict
from numbers import Integral, Real
from typing import Any

from gamlss_mv.design.design import Design
from gamlss_mv.design.series.clock import step_from_state, step_to_state
from gamlss_mv.families.copula import GaussianCopula
from gamlss_mv.families.link_registry import link_from_state, link_state
from gamlss_mv.families.multivariate.family import EllipticalFamily, MvNormal, MvT
from gamlss_mv.families.transform import Transform
from gamlss_mv.families.univariate import family_from_state
from gamlss_mv.families.univariate.base import family_state
from gamlss_mv.fitting.control import Control
from gamlss_mv.formula.responses import Responses
from gamlss_mv.formula.survival import KINDS, Survival
from gamlss_mv.formula.syntax import column_of
from gamlss_mv.formula.terms import parse_terms
from gamlss_mv.model.calibration.recalibration import recalibration_rate
from gamlss_mv.model.specification import AnyFamily, Entry, Request, Specification, checked_rate
from gamlss_mv.solvers.penalties import PENALTIES, ElasticNet
from gamlss_mv.support.errors import StorageError, require_choice

TAILS: dict[str, type[EllipticalFamily]] = {"MvNormal": MvNormal, "MvT": MvT}


def write(spec: Specification) -> dict[str, Any]:
    """The specification, less the formulas, which the design holds."""
    responses = spec.responses
    return {
        "family": _write_family(spec.family),
        "labels": [_plain(label) for label in responses.labels],
        "names": [_plain(name) for name in responses.names],
        "codes": responses.codes,
        "positions": [entry.position for entry in spec.entries],
        "penalties": {name: _write_penalty(penalty) for name, penalty in spec.penalties.items()},
        "forget": spec.forget,
        "weights": spec.weights,
        "weighted_by_array": spec.weighted_by_array,
        "mean_fit": spec.mean_fit,
        "na_action": spec.na_action,
        "control": asdict(spec.control),
        "progress": spec.progress,
        "independent": spec.independent,
        "transforms": [_write_transform(transform) for transform in spec.transforms],
        "survival": spec.survival and asdict(spec.survival),
        "time": spec.time,
        "step": step_to_state(spec.step),
        "recalibrate": spec.recalibrate,
        "request": spec.request and [_write_argument(part) for part in spec.request],
    }


def read(
    state: Any, design: Design, context: Mapping[str, Any] | None, custom: Any
) -> Specification:
    """The inverse of `write`. `custom` is the family, if it holds code of the user's."""
    family = _read_family(state["family"], custom)
    positions = [tuple(int(i) for i in position) for position in state["positions"]]
    entries = [Entry(*pair) for pair in zip(design.equations, positions, strict=True)]
    formulas = [equation.formula for equation in design.equations if equation.parameter == "mu"]
    responses = Responses(state["labels"], state["names"], formulas, state["codes"])
    if {len(part) for part in vars(responses).values()} != {design.n_responses}:
        raise ValueError("the responses do not fit together")
    require_choice("mean_fit", state["mean_fit"], ("joint", "marginal"))
    spec = Specification(
        family,
        responses,
        entries,
        {name: _read_penalty(state["penalties"][name]) for name in family.parameters},
        {name: checked_rate(state["forget"][name]) for name in family.parameters},
        state["weights"],
        bool(state["weighted_by_array"]),
        state["mean_fit"],
        state["na_action"],
        context,
        Control(**state["control"]),
        state["progress"],
        bool(state["independent"]),
        tuple(Transform(**transform) for transform in state["transforms"]),
        state["time"],
        step_from_state(state["step"]),
        survival=_read_survival(state["survival"]),
        recalibrate=recalibration_rate(state["recalibrate"]),
        request=state["request"] and Request(*map(_read_argument, state["request"])),
    )
    if len(spec.transforms) not in (0, spec.dimension):
        raise ValueError("the transforms are not those of the responses")
    spec.check_entries()
    return spec


def require_checked_code(spec: Specification, design: Design) -> None:
    """A new fit reads the formulas' text again, so that too may hold only code that was checked."""
    codes = set(spec.responses.codes)
    for formula in {equation.formula for equation in design.equations}:
        codes.update(code for term in parse_terms(formula, []).terms for code in term.factors)
    for code in sorted(codes - design.codes):
        if column_of(code) is None:
            raise StorageError(
                f"The saved formulas hold the code {code!r:.200}, which the model does not use. "
                "Pass trusted=True only if you trust the file as you would a program."
            )


def _plain(label: Any) -> Any:
    return label if isinstance(label, str | int | float) else str(label)


def _write_argument(value: Any) -> Any:
    """JSON has no tuples, and only text for keys. So each dict here names what it stands for."""
    if isinstance(value, Mapping):
        return {"dict": [[_write_argument(part) for part in item] for item in value.items()]}
    if isinstance(value, tuple):
        return {"tuple": _write_argument(list(value))}
    if isinstance(value, list):
        return [_write_argument(item) for item in value]
    if isinstance(value, Transform):
        return {"transform": _write_transform(value)}
    if isinstance(value, ElasticNet):
        return {"penalty": _write_penalty(value)}
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    return None if value is None else str(value)


def _read_argument(state: Any) -> Any:
    if isinstance(state, list):
        return [_read_argument(item) for item in state]
    if not isinstance(state, dict):
        return state
    ((kind, value),) = state.items()
    if kind == "transform":
        return Transform(**value)
    if kind == "penalty":
        return _read_penalty(value)
    return {"dict": dict, "tuple": tuple}[kind](_read_argument(value))


def _read_survival(state: Any) -> Survival | None:
    if state is None:
        return None
    require_choice("The type of Surv()", state["kind"], KINDS)
    return Survival(state["kind"], str(state["first"]), state["second"] and str(state["second"]))


def _write_family(family: AnyFamily) -> dict[str, Any]:
    if isinstance(family, GaussianCopula) and isinstance(family.margin, dict):
        margins = [[_plain(key), family_state(own)] for key, own in family.margin.items()]
        return {"kind": "mixed copula", "margins": margins, "sparse": family.sparse}
    if isinstance(family, GaussianCopula):
        return {"kind": "copula", "margin": family_state(family.margin), "sparse": family.sparse}
    if not isinstance(family, EllipticalFamily):
        return {"kind": "univariate", "margin": family_state(family)}
    return {
        "kind": "MvT" if "nu" in family.parameters else "MvNormal",
        "structure": family.structure,
        "band": family.band,
        "rank": family.rank,
        "links": {name: link_state(link) for name, link in family.links.items()},
    }


def _read_family(state: Any, custom: Any) -> AnyFamily:
    if state["kind"] == "mixed copula":
        return GaussianCopula(_read_margins(state["margins"], custom), sparse=state["sparse"])
    if state["kind"] not in TAILS:
        margin = family_from_state(state["margin"], getattr(custom, "margin", custom))
        if state["kind"] == "univariate":
            return margin
        return GaussianCopula(margin, sparse=state["sparse"])
    if custom is None:
        links = {name: link_from_state(link) for name, link in state["links"].items()}
        size = {"band": state["band"], "rank": state["rank"]}
        return TAILS[state["kind"]](state["structure"], links=links, **size)
    if not isinstance(custom, EllipticalFamily) or _write_family(custom) != state:
        raise StorageError(f"The family {custom!r} is not the one that was saved: {state!r:.600}.")
    return custom


def _read_margins(states: Any, custom: Any) -> dict[Any, Any]:
    """`custom` is the whole copula, a dict by label, or the one family of the user's."""
    given = getattr(custom, "margin", custom)
    by_key = {str(key): own for key, own in given.items()} if isinstance(given, Mapping) else None

    def own(key: Any, state: Any) -> Any:
        if by_key is not None:
            return by_key.get(str(key))
        return own(key, state["of"]) if "of" in state else given if state["custom"] else None

    return {key: family_from_state(state, own(key, state)) for key, state in states}


def _write_transform(transform: Transform) -> dict[str, Any]:
    return {**asdict(transform), "bounds": transform.bounds and _open_ends(transform.bounds)}


def _open_ends(ends: Any) -> list[float | None]:
    """JSON has no infinity, and an open side may be None."""
    return [None if abs(end or 0) == float("inf") else end for end in ends]


def _write_penalty(penalty: ElasticNet | None) -> dict[str, Any] | None:
    if penalty is None:
        return None
    kind = next(name for name, kind in PENALTIES.items() if isinstance(penalty, kind))
    bounds = {term: _open_ends(ends) for term, ends in (penalty.bounds or {}).items()}
    return {**asdict(penalty), "kind": kind, "bounds": bounds}


def _read_penalty(state: Any) -> ElasticNet | None:
    if state is None:
        return None
    settings = dict(state)
    kind = PENALTIES[settings.pop("kind")]
    if kind is not ElasticNet:
        del settings["alpha"]
    return kind(**settings)
