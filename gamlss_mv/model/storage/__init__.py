"""A model as nested JSON values and arrays. The keys here are the saved format: keep them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gamlss_mv.design.design import Design
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.model.storage import history, migration, model_state, specification, track_record
from gamlss_mv.support.arguments import as_context
from gamlss_mv.support.errors import GamlssError, StorageError


def to_state(setup: ModelSetup, learned: ModelState) -> dict[str, Any]:
    """All of a model but the user's own code."""
    return {
        "settings": specification.write(setup.spec),
        "design": setup.design.to_state(),
        "mean": setup.scaling.mean,
        "spread": setup.scaling.spread,
        "knowledge": model_state.write(setup, learned),
        "history": history.write(learned.history),
        "record": track_record.write(learned.record),
    }


def from_state(
    state: Any, version: int, context: Mapping[str, Any] | None, family: Any, trusted: bool
) -> tuple[ModelSetup, ModelState]:
    """Rebuild a model, and check every array against the shape that compiled code will assume."""
    as_context(context)  # A fault here is the caller's, and no damage to the file.
    try:
        state = migration.to_present(state, version)
        design = Design.from_state(state["design"], context=context, trusted=trusted)
        spec = specification.read(state["settings"], design, context, family)
        if not trusted:
            specification.require_checked_code(spec, design)
        moments = (model_state.checked(state[k], (design.n_columns,)) for k in ("mean", "spread"))
        setup = ModelSetup(spec, design, *moments)
        record = track_record.read(state["record"], spec.dimension)
        learned = replace(model_state.read(state["knowledge"], setup), record=record)
        if (state["history"] is None) != (not spec.time_calls):
            raise ValueError("the time functions are not those of the formulas")
        return setup, replace(learned, history=history.read(state["history"], spec, trusted))
    except StorageError:
        raise
    except (GamlssError, ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as e:
        raise StorageError(
            f"The saved model is damaged ({type(e).__name__}: {str(e)[:300]}). "
            "Restore it from a copy."
        ) from e
