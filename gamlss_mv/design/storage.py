"""Write a plan as JSON values and numeric arrays, and read it back without running any of it."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gamlss_mv.data.kept_rows import NA_ACTIONS
from gamlss_mv.data.values import LABEL, NUMBER, TIME
from gamlss_mv.design.elements import Element, with_levels
from gamlss_mv.design.encodings import Categorical, Numeric
from gamlss_mv.design.factors import Factor
from gamlss_mv.design.matrix import ColumnSpec
from gamlss_mv.design.plan import Equation, Plan
from gamlss_mv.design.random_effects import RandomEffect
from gamlss_mv.design.smooths import Smooth, SmoothTerm
from gamlss_mv.formula.expressions import Expression, restore_expression
from gamlss_mv.formula.stateful import STATEFUL, is_whole
from gamlss_mv.formula.syntax import as_fitted
from gamlss_mv.support import limits
from gamlss_mv.support.errors import FormulaError, GamlssError, StorageError

# The class and field names are part of the saved format.
_RECORDS: dict[str, Any] = {
    record.__name__: record
    for record in (Plan, Equation, Element, SmoothTerm, Factor, Numeric, Categorical, Smooth)
} | {"RandomEffect": RandomEffect}
_SAVED_AS = {"column_specs": "recipes"}
_FIELD_OF = {key: field for field, key in _SAVED_AS.items()}


def write_plan(plan: Plan) -> Any:
    """The elements are written with one level of each random effect, as the factors have all."""
    firsts = {name: levels[:1] for name, levels in plan.groups.items()}
    elements = [with_levels(element, firsts) for element in plan.elements]
    return write(dataclasses.replace(plan, elements=elements))


def write(value: Any) -> Any:
    """Lists and JSON's scalars stay as they are. All else becomes a dict with a "type"."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"type": "float", "text": repr(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [write(item) for item in value]
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
        if value.ndim == 1 and value.dtype == np.int64:  # Hundreds of tiny members load slowly.
            return {"type": "positions", "items": value.tolist()}
        return np.array(value, order="C")
    if isinstance(value, ColumnSpec):
        parts = [list(part) for part in value.parts]
        return {"type": "Recipe", "parts": parts, "scale": value.scale, "is_sum": value.is_sum}
    if isinstance(value, tuple):
        return {"type": "tuple", "items": write(list(value))}
    if isinstance(value, dict):
        return {"type": "dict", "keys": write(list(value)), "values": write(list(value.values()))}
    if isinstance(value, Expression):
        return {
            "type": "Expression",
            "code": value.code,
            "variables": [list(variable) for variable in value.variables],
            "context": sorted(value.context),
            "states": write(value.states),
        }
    if _RECORDS.get(type(value).__name__) is type(value):
        names = (field.name for field in dataclasses.fields(value))
        fields = {_SAVED_AS.get(name, name): write(getattr(value, name)) for name in names}
        return {"type": type(value).__name__, **fields}
    raise StorageError(
        f"A transform has remembered a {type(value).__name__}, which cannot be saved. Keep only "
        "numbers, text, lists, dicts and numeric arrays in its state, or use pickle."
    )


def read_plan(state: Any, context: Mapping[str, Any], trusted: bool) -> Plan:
    try:
        plan = _read(state, context, trusted)
        _check(plan)
        plan = plan.with_groups(plan.groups)
        codes = {factor.expression.code for factor in plan.factors}
        texts = {text: as_fitted(text, codes) for text in {e.formula for e in plan.equations}}
        plan.equations[:] = [
            dataclasses.replace(equation, formula=texts[equation.formula])
            for equation in plan.equations
        ]
    except FormulaError as error:
        raise StorageError(str(error)) from None
    except GamlssError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as e:
        raise StorageError(
            f"The saved formulas are damaged ({type(e).__name__}: {e}). Save the model again."
        ) from e
    return plan


def _read(value: Any, context: Mapping[str, Any], trusted: bool) -> Any:
    if isinstance(value, list):
        return [_read(item, context, trusted) for item in value]
    if not isinstance(value, dict):
        return value.copy() if isinstance(value, np.ndarray) else value
    fields = {key: _read(item, context, trusted) for key, item in value.items()}
    match fields.pop("type"):
        case "float":
            return float(fields["text"])
        case "positions":
            return np.array(fields["items"], dtype=np.int64)
        case "tuple":
            return tuple(fields["items"])
        case "dict":
            return dict(zip(fields["keys"], fields["values"], strict=True))
        case "Recipe":
            parts = tuple((int(number), int(row)) for number, row in fields["parts"])
            return ColumnSpec(parts, float(fields["scale"]), bool(fields["is_sum"]))
        case "Expression":
            return _read_expression(fields, context, trusted)
        case record:
            return _RECORDS[record](**{_FIELD_OF.get(key, key): fields[key] for key in fields})


def _read_expression(
    fields: dict[str, Any], context: Mapping[str, Any], trusted: bool
) -> Expression:
    for name in fields["context"]:
        if name not in context:
            raise FormulaError(
                f"The saved formula {fields['code']!r} uses {name!r} from the fit's context. "
                f"Pass it again, as context={{{name!r}: ...}}."
            )
    own = {name: context[name] for name in fields["context"]}
    variables = [(name, kind) for name, kind in fields["variables"]]
    expression = restore_expression(fields["code"], variables, own, fields["states"], trusted)
    if len(expression.states) != len(fields["states"]):  # It would learn anew from the next row.
        raise ValueError(f"the state of {expression.label} is missing")
    for call, state in zip(expression.stateful_calls, expression.states, strict=False):
        if call.name in STATEFUL and call.name not in own and not is_whole(call.name, state):
            raise ValueError(f"the state of {expression.label} is incomplete")
    expression.states[:] = map(_SavedState, expression.states)
    return expression


class _SavedState(dict[Any, Any]):
    """A state that takes no new keys: a transform that adds one is learning anew."""

    def __setitem__(self, key: Any, value: Any) -> None:
        if key not in self:
            raise StorageError(
                f"The saved state of a transform lacks {key!r}, so the transform has changed since "
                "the model was saved. Use the version of it that saved the model, or fit again."
            )
        super().__setitem__(key, value)

    def setdefault(self, key: Any, default: Any = None) -> Any:
        self[key] = self.get(key, default)
        return self[key]

    def update(self, *args: Any, **items: Any) -> None:
        for key, value in dict(*args, **items).items():
            self[key] = value

    def __reduce__(self) -> tuple[Any, ...]:
        return _SavedState, (dict(self),)


def _check(plan: Plan) -> None:
    """Hold every position within its array, since compiled code will index with them."""

    def require(condition: Any, what: str) -> None:
        if not condition:
            raise ValueError(f"{what} do not fit together")

    def within(positions: Any, size: int) -> bool:
        is_vector = positions.ndim == 1 and positions.dtype == np.int64
        return is_vector and bool(((positions >= 0) & (positions < size)).all())

    groups = plan.groups
    require(plan.coded_grouping in (groups or [""]), "random effects")
    limits.check_dimension(len(plan.responses))
    require(len(plan.equations) == len(plan.elements), "equations and elements")
    require(plan.na_action in NA_ACTIONS, "options")
    for factor in [*plan.factors, *plan.responses]:
        require(isinstance(factor.expression, Expression), "factors")
        for name, kind in factor.expression.variables:
            seen = {NUMBER: plan.ranges, LABEL: plan.levels, TIME: [name]}[kind]
            require(isinstance(name, str) and name in seen, "variables")
        limits.check_columns(factor.encoding.width, factor.expression.label)
    for column_spec in plan.column_specs:
        for number, row in column_spec.parts:
            require(number >= 0 and 0 <= row < plan.factors[number].encoding.width, "columns")
    for element in plan.elements:
        size = len(element.columns)
        limits.check_columns(size, "A formula")
        require(within(element.columns, len(plan.column_specs)), "columns")
        require(size == len(element.names) == len(element.terms), "names")
        require(element.intercept in range(-1, size), "intercepts")
        require(element.offset in range(-1, len(plan.column_specs)), "offsets")
        for smooth in element.smooths:
            require(within(smooth.columns, size) and within(smooth.ridge, size), "smooths")
            if smooth.grouping:
                require(len(smooth.columns) == 1 and groups[smooth.grouping], "random effects")
                require(smooth.code_column in range(len(plan.column_specs)), "random effects")
