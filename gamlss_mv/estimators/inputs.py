"""From scikit-learn's X, y and sample_weight to the arguments of a fit."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.formula.syntax import sides
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import DataError, FormulaError, GamlssError


class DataTypeError(DataError, TypeError):
    """scikit-learn expects a TypeError for sparse matrices, and for objects among numbers."""


@contextmanager
def as_data_errors() -> Iterator[None]:
    """Keep the wording of scikit-learn's input checks, which its users know."""
    try:
        yield
    except GamlssError:
        raise
    except (TypeError, ValueError) as error:
        raise (DataTypeError if isinstance(error, TypeError) else DataError)(str(error)) from None


def own_names(y: Any) -> list[str] | None:
    """The names that y came with, if all are text."""
    names: list[Any] = list(y.columns) if hasattr(y, "columns") else [getattr(y, "name", None)]
    return names if all(isinstance(name, str) and name for name in names) else None


def unused_name(name: str, taken: pd.Index) -> str:
    return unused_name(name + "_", taken) if name in taken else name


def with_responses(frame: pd.DataFrame, values: Array, names: list[str]) -> pd.DataFrame:
    return pd.concat([frame, pd.DataFrame(values, frame.index, names)], axis=1)


def as_weights(sample_weight: Any, frame: pd.DataFrame) -> Array | None:
    if sample_weight is None:
        return None
    with as_data_errors():
        weights = np.asarray(sample_weight, dtype=np.float64)  # By position, as y is.
    return np.full(len(frame), weights) if weights.ndim == 0 else weights


def require_one_sided(mu: Any) -> None:
    formulas = mu.values() if isinstance(mu, Mapping) else mu if isinstance(mu, list) else [mu]
    for formula in formulas:
        if isinstance(formula, str) and sides(formula)[0]:
            raise FormulaError(
                f"The response is y, so mu must be one-sided: write '~ {sides(formula)[1]}'."
            )
