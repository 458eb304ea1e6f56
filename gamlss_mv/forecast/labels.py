"""The names of a forecast's rows and components, and the reading of data against them."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.forecast.checks import as_numbers, require_same_index
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, DataError, GamlssError, suggestion


@dataclass(frozen=True, eq=False)
class Labels:
    """What the rows and components of a forecast are called.

    Parameters
    ----------
    index : pandas.Index
        One label per row.
    names : sequence
        The D response names.
    univariate : bool
        Whether outputs leave out the D axis.
    read_responses : callable, optional
        Takes a DataFrame and returns the responses as an array (D, n). The default reads the
        columns called `names`. If it has `select(positions)`, that gives the reader of some.
    components : sequence, optional
        Other labels of the components, which are accepted wherever a name is.
    partial : bool
        Whether `logpdf` and the scores judge a row with gaps by the responses that it has.

    Examples
    --------
    >>> import pandas as pd
    >>> labels = Labels(pd.RangeIndex(5), ["price_7", "price_8"], components=[7, 8])
    >>> labels.positions([8, "price_7"])
    [1, 0]
    """

    index: pd.Index
    names: Sequence[Any]
    univariate: bool = False
    read_responses: Callable[[pd.DataFrame], Array] | None = None
    components: Sequence[Any] | None = None
    partial: bool = False

    def positions(self, names: Any) -> list[int]:
        """Find one or several components by response name or component label."""
        lookup = self._lookup()
        several = isinstance(names, Iterable) and not isinstance(names, str)
        positions = []
        for name in names if several else [names]:
            if str(name) not in lookup:
                raise ArgumentError(
                    f"The forecast has no component {name!r}.{suggestion(name, self.names)} "
                    f"Its components are {abbreviate(self.names)}."
                )
            if lookup[str(name)] in positions:
                raise ArgumentError(f"The component {name!r} is named twice.")
            positions.append(lookup[str(name)])
        if not positions:
            raise ArgumentError(f"Name at least one component of {abbreviate(self.names)}.")
        return positions

    def take(self, rows: Any) -> "Labels":
        """Return the labels of some rows."""
        return replace(self, index=self.index[rows])

    def select(self, positions: Sequence[int]) -> "Labels":
        """Return the labels of some components."""
        components = None if self.components is None else [self.components[i] for i in positions]
        reader: Any = self.read_responses
        if hasattr(reader, "select"):
            reader = reader.select(positions)
        elif reader is not None:
            reader = partial(_read_some, self, positions)
        names = [self.names[i] for i in positions]
        return Labels(self.index, names, self.univariate, reader, components, self.partial)

    def weighted_sums(self, weights: Any) -> tuple[Array, "Labels"]:
        """Return `weights` as a matrix (sums, D), and the labels of the sums."""
        vectors = self._named_vectors(weights)
        if not vectors:
            raise ArgumentError("weights is empty. Give at least one vector of weights.")
        matrix = np.array([self._weight_vector(name, vector) for name, vector in vectors])
        # A component of weight 0 need not have been observed.
        used = np.flatnonzero(matrix.any(axis=0)).tolist()
        reader = partial(_read_sums, self.select(used), matrix[:, used])
        names = [name for name, _ in vectors]
        return matrix, Labels(self.index, names, self.univariate and len(names) == 1, reader)

    def wrap(self, values: Array) -> Any:
        """Label an array (n, D) as a DataFrame, or as a Series if univariate."""
        if self.univariate:
            return pd.Series(values[:, 0], self.index, name=self.names[0], copy=True)
        return pd.DataFrame(values, self.index, list(self.names), copy=True)

    def _tidy(self, columns: Mapping[str, Array]) -> pd.DataFrame:
        """Label arrays (n, D) as the columns of a frame with a line for each row and component."""
        rows, dimension = len(self.index), len(self.names)
        keys = {
            "row": self.index.to_flat_index().repeat(dimension),
            "component": pd.Index(self.names)[np.tile(np.arange(dimension), rows)],
        }
        return pd.DataFrame(keys | {name: values.ravel() for name, values in columns.items()})

    def observations(self, y: Any) -> Array:
        """Return the responses in `y` as an array (n, D)."""
        if isinstance(y, pd.Series) and len(self.names) == 1 and not self._is_row(y):
            require_same_index(y.index, self.index, "y", "the forecast")
            values = self._read_series(y)
        elif _is_table(y):
            values = self.read(self._as_frame(y, "y")).T
        else:
            values = self._read_array(y)
        self._require_no_infinity(values)
        return values

    def intervals(self, y: Any) -> tuple[Array, Array] | None:
        """Return the ends (low, high] of the times in `y`, if it is a table for Surv()."""
        read = getattr(self.read_responses, "intervals", None)
        if read is None or (isinstance(y, pd.Series) and not self._is_row(y)):
            return None
        return read(self._as_frame(y, "y")) if _is_table(y) else None

    def observed_components(self, observed: Any) -> tuple[list[int], Array]:
        """Return which components `observed` holds, and their values as an array (n, k)."""
        if isinstance(observed, pd.Series) and not self._is_row(observed):
            observed = observed.to_frame()
        if not _is_table(observed):
            raise ArgumentError(
                "observed must be a DataFrame or a dict whose columns name the observed "
                f"components, not {type(observed).__name__}."
            )
        frame = self._as_frame(observed, "observed")
        for column in frame.columns:
            if str(column) not in self._lookup() and (made := self._made_from(column)):
                raise ArgumentError(
                    f"The forecast has no component {column!r}, but has {made[0]!r}. Pass the "
                    f"transformed values in a column called {made[0]!r}."
                )
        given = self.positions(frame.columns)
        values = as_numbers(frame, "observed")
        self.select(given)._require_no_infinity(values)
        return given, values

    def read(self, frame: pd.DataFrame) -> Array:
        """Return the responses of any frame as an array (D, n)."""
        if self.read_responses is None:
            return self._read_columns(frame)
        try:
            return self.read_responses(frame)
        except GamlssError as error:
            try:  # The frame may hold the finished responses instead of what they are made from.
                return self._read_columns(frame)
            except GamlssError:
                raise error from None

    def _lookup(self) -> dict[str, int]:
        aliases = () if self.components is None else self.components
        return {str(name): i for names in (aliases, self.names) for i, name in enumerate(names)}

    def _is_row(self, series: pd.Series) -> bool:
        """Tell one row of a frame from one column."""
        if len(self.index) != 1 or series.index.equals(self.index):
            return False
        return len(series) > 1 or any(str(key) in self._lookup() for key in series.index)

    def _as_frame(self, data: Any, what: str) -> pd.DataFrame:
        if isinstance(data, pd.DataFrame):
            require_same_index(data.index, self.index, what, "the forecast")
            return data
        if isinstance(data, pd.Series):
            if len(self.index) != 1:
                raise DataError(
                    f"{what} is one Series, but the forecast has {len(self.index)} rows of "
                    f"{len(self.names)} components. Pass a DataFrame."
                )
            data = data.to_dict()
        names = getattr(data, "column_names", None) or getattr(data, "columns", data)
        columns = {name: data[name] for name in names}
        for name, column in columns.items():
            if isinstance(column, pd.Series):
                require_same_index(column.index, self.index, f"{what}[{name!r}]", "the forecast")
            elif np.ndim(column):
                values = np.asarray(column)
                # A table may have a column of arrays that is no response. It stays one column.
                is_nested = values.ndim > 1 and not isinstance(data, Mapping)
                columns[name] = np.fromiter(values, object, len(values)) if is_nested else values
        try:
            return pd.DataFrame(columns, index=self.index)
        except ValueError as error:
            raise DataError(
                f"{what} does not have the forecast's {len(self.index)} rows: {error}."
            ) from error

    def _read_columns(self, frame: pd.DataFrame) -> Array:
        present = [str(column) for column in frame.columns]
        rows = []
        for name in self.names:
            if present.count(str(name)) > 1:
                raise DataError(f"y has several columns called {name!r}. Keep one.")
            if str(name) not in present:
                raise DataError(f"y has no column {name!r}.{suggestion(name, frame.columns)}")
            rows.append(as_numbers(frame.iloc[:, present.index(str(name))], f"Column {name!r}"))
        return np.array(rows)

    def _read_series(self, y: pd.Series) -> Array:
        if str(y.name) == str(self.names[0]):
            return self.read(y.to_frame()).T
        if self.read_responses is not None and self._made_from(y.name):
            # np.log(data["y"]) is called y too, so the name cannot tell which of the two this is.
            raise DataError(
                f"y is a Series called {y.name!r}, and the response is {self.names[0]!r}. Pass "
                "the DataFrame with the original column, or an array of the transformed values."
            )
        return as_numbers(y, "y")[:, None]

    def _made_from(self, column: Any) -> list[Any]:
        """Return the responses that transform `column`, as log(y) does y."""
        pattern = re.compile(rf"(?<![\w.]){re.escape(str(column))}(?![\w.])")
        return [name for name in self.names if pattern.search(str(name))]

    def _read_array(self, y: Any) -> Array:
        values = as_numbers(y, "y")
        shape = (len(self.index), len(self.names))
        if values.ndim < 2 and 1 in shape and values.size == shape[0] * shape[1]:
            return values.reshape(shape)
        if values.shape != shape:
            raise DataError(
                f"y has the shape {values.shape}, but the forecast has {shape[0]} rows and "
                f"{shape[1]} components."
            )
        return values

    def _require_no_infinity(self, values: Array) -> None:
        if np.isinf(values).any():
            row, column = np.argwhere(np.isinf(values))[0]
            raise DataError(
                f"{self.names[column]!r} is {values[row, column]} in row {self.index[row]!r}. "
                "Use NaN for a missing observation."
            )

    def _named_vectors(self, weights: Any) -> list[tuple[Any, Any]]:
        if isinstance(weights, pd.DataFrame):
            lookup = self._lookup()
            known = [
                np.mean([str(key) in lookup for key in axis] or [False]) for axis in weights.axes
            ]
            if known[0] == known[1] == 1 and len(weights) != len(weights.columns):
                known = list(weights.shape)  # Default row numbers can look like components.
            return list(weights.items() if known[0] > known[1] else weights.iterrows())
        if isinstance(weights, pd.Series):
            return [("aggregate" if weights.name is None else weights.name, weights)]
        if isinstance(weights, Mapping):
            one_vector = all(np.isscalar(value) for value in weights.values())
            return [("aggregate", weights)] if one_vector else list(weights.items())
        matrix = as_numbers(weights, "weights")
        if matrix.ndim < 2:
            return [("aggregate", matrix)]
        return [(f"aggregate_{row}", vector) for row, vector in enumerate(matrix)]

    def _weight_vector(self, name: Any, weights: Any) -> Array:
        what = f"The weights of {name!r}"
        if isinstance(weights, pd.Series | Mapping):
            vector = np.zeros(len(self.names))
            positions = self.positions(weights.keys())
            vector[positions] = as_numbers([value for _, value in weights.items()], what)
        else:
            vector = as_numbers(weights, what)
        if vector.shape != (len(self.names),):
            raise ArgumentError(
                f"{what} have the shape {vector.shape}, but there are {len(self.names)} "
                "components. A matrix has one row per sum and one column per component."
            )
        if not (np.isfinite(vector).all() and vector.any()):
            raise ArgumentError(f"{what} must be finite and not all zero, not {vector}.")
        return vector


def abbreviate(names: Sequence[Any]) -> str:
    """List names, leaving out the middle of a long list."""
    shown = [str(name) for name in names]
    return ", ".join(shown if len(shown) <= 6 else [*shown[:3], "...", shown[-1]])


def _is_table(data: Any) -> bool:
    """Whether `data` names its columns, as a Series does that holds one row."""
    return isinstance(data, pd.Series | Mapping) or hasattr(data, "columns")


def _read_some(labels: Labels, positions: Sequence[int], frame: pd.DataFrame) -> Array:
    return labels.read(frame)[list(positions)]


def _read_sums(labels: Labels, matrix: Array, frame: pd.DataFrame) -> Array:
    values = labels.read(frame)
    return np.array([weights[weights != 0] @ values[weights != 0] for weights in matrix])
