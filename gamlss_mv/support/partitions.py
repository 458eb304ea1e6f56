"""One value for each partition of a Dask frame, and the work on them. Dask is imported on use.

Everything runs on Dask's current scheduler: a `distributed` client if there is one, else threads.
"""

import sys
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial, reduce
from typing import Any, NamedTuple

import pandas as pd

from gamlss_mv.support.errors import DataError, GamlssError
from gamlss_mv.support.extras import import_extra

MERGED_AT_ONCE = 8  # The fan-in of `Partitions.merge`.


def is_dask_frame(data: Any) -> bool:
    """Tell a Dask DataFrame, without importing Dask."""
    return hasattr(type(data), "__dask_graph__") and hasattr(type(data), "itertuples")


def without_rows(frame: Any) -> Any:
    """An empty pandas object with the layout of a Dask frame or series."""
    return import_extra("dask.dataframe.utils", "dask").make_meta(frame)


def _dask() -> Any:
    return import_extra("dask", "dask")


class Shared:
    """A large argument of many tasks. It travels to each worker once, and not with each task."""

    def __init__(self, value: Any, keep: bool = False) -> None:
        """With `keep` it stays on the cluster for later computations, while this object lives."""
        self.value = value
        # A task, unlike scattered data, can run again when the workers that held it are lost.
        task = _dask().delayed(_call)(partial(_identity, value))
        self.task = task.persist() if keep else task


class Partitions:
    """Lazy values in the order of the partitions.

    A `GamlssError` takes the place of its partition's value, and is raised when results are
    fetched. So the error is that of the first faulty partition, not that of the quickest worker.
    """

    def __init__(self, tasks: Sequence[Any], homes: Sequence[Any] | None = None) -> None:
        self._tasks = list(tasks)
        self._homes = homes or [()] * len(tasks)  # The workers last known to hold each partition.
        self._futures: list[Any] = []  # If the values are persisted on a cluster.
        self._origin: Any = None  # The frame that the values are mapped from, and its tasks.

    @classmethod
    def of(cls, frame: Any) -> "Partitions":
        """The pandas objects that make up a Dask frame or series."""
        # Simplifying lets Parquet skip unused columns. Full optimisation would also join
        # partitions, by how many columns are read, and two views of a frame would not pair up.
        parts = cls(_in_fixed_order(frame.simplify()).to_delayed(optimize_graph=False))
        parts._origin = frame, parts._tasks
        return parts

    def __len__(self) -> int:
        return len(self._tasks)

    def map(
        self,
        function: Callable[..., Any],
        *arguments: Any,
        each: Sequence[Any] | None = None,
    ) -> "Partitions":
        """Lazily, `function(value, *arguments)`, with the partition's item of `each` last.

        An argument that is `Shared` arrives as its value, and `Partitions` as the matching one.
        """
        apply, homes = _dask().delayed(_apply), self._locate()
        lazy = [at for at, item in enumerate(arguments) if isinstance(item, Shared | Partitions)]
        tasks = []
        for number, task in enumerate(self._tasks):
            plain = [None if at in lazy else item for at, item in enumerate(arguments)]
            plain += [] if each is None else [each[number]]
            inputs = [_task_of(arguments[at], number) for at in lazy]
            # Inside a partial, Dask does not take lists and dataclasses apart.
            call = partial(_with_inputs, function, plain, lazy)
            with _preferring(homes[number]):
                tasks.append(apply(call, number, task, *inputs))
        mapped = Partitions(tasks, homes)
        mapped._origin = self._origin
        return mapped

    def _locate(self) -> Sequence[Any]:
        if self._futures:
            holders = self._futures[0].client.who_has(self._futures)
            pairs = zip(self._tasks, self._homes, strict=True)
            self._homes = [holders.get(task.key) or home for task, home in pairs]
        return self._homes

    def persist(self) -> "Partitions":
        """Compute the values and keep them. Those of a lost worker are computed again."""
        with _explaining():
            kept = Partitions(_dask().persist(*self._tasks, optimize_graph=False), self._homes)
        if "distributed" in sys.modules:
            kept._futures = sys.modules["distributed"].futures_of(kept._tasks)
        return kept

    def gather(self) -> list[Any]:
        """Fetch all values."""
        return _computed(self._tasks)

    def merge(self, combine: Callable[[Any, Any], Any]) -> Any:
        """Combine the values on the workers, in a tree that depends on their number alone."""
        tasks, merge = self._tasks, _dask().delayed(_merge)
        while len(tasks) > MERGED_AT_ONCE:
            starts = range(0, len(tasks), MERGED_AT_ONCE)
            tasks = [merge(combine, *tasks[at : at + MERGED_AT_ONCE]) for at in starts]
        return reduce(combine, _computed(tasks))

    def delayed(self) -> list[Any]:
        """The values as Dask's `Delayed` objects, which raise their errors."""
        return list(map(_dask().delayed(_checked), self._tasks))


class Checksums(NamedTuple):
    """Of the rows from which something was computed, to pair them with a second computation."""

    frame: Any
    parts: Partitions

    @classmethod
    def behind(cls, values: Partitions) -> "Checksums":
        frame, tasks = values._origin
        return cls(frame, Partitions(tasks).map(_checksum))

    def verified(self, data: Any) -> Partitions:
        """The partitions of `data`. If it has the same lazy columns, they must come out alike."""
        parts, columns = Partitions.of(data), list(self.frame.columns)
        if not (is_dask_frame(data) and set(columns) <= set(data.columns)):
            return parts
        if data[columns].simplify().__dask_keys__() != self.frame.simplify().__dask_keys__():
            return parts
        return parts.map(_verified, columns, self.parts)


def _checksum(rows: pd.DataFrame) -> int:
    return zlib.crc32(pd.util.hash_pandas_object(rows, index=False).to_numpy().tobytes())


def _verified(rows: pd.DataFrame, columns: list[Any], expected: int) -> pd.DataFrame:
    if _checksum(rows[columns]) != expected:
        raise DataError(
            "The Dask frame gave other rows, or another order, when it was computed again, so "
            "forecasts and observations do not pair up. Use data.persist() before predict()."
        )
    return rows


def with_columns(frame: Any, names: Iterable[str]) -> Any:
    """Narrow a Dask frame to the columns that formulas call `names`."""
    wanted = set(names)
    columns = [column for column in frame.columns if str(column) in wanted]
    return frame[columns or list(frame.columns[:1])]  # One at least, to count the rows by.


def _in_fixed_order(frame: Any) -> Any:
    """The same rows, in an order that is the same each time they are computed.

    Without a cluster, the shuffle behind `merge`, `set_index` and the like goes through the disk,
    and leaves rows in the order in which its tasks happen to end. Dask's other shuffles do not.
    """
    plan = frame.expr.lower_completely()
    while (step := _disk_shuffle(plan)) is not None:
        plan = plan.substitute(step, _shuffles().TaskShuffle(*step.operands))
    return import_extra("dask.dataframe.dask_expr", "dask").new_collection(plan)


def is_ordered_by_chance(frame: Any) -> bool:
    """Whether the user's own computations of `frame` give its rows in no fixed order."""
    return not frame.known_divisions and _disk_shuffle(frame.expr.lower_completely()) is not None


def _disk_shuffle(plan: Any) -> Any:
    return next(plan.find_operations(_shuffles().DiskShuffle), None)


def _shuffles() -> Any:
    return import_extra("dask.dataframe.dask_expr._shuffle", "dask")


def _preferring(workers: Sequence[str]) -> Any:
    """Left alone, Dask runs a task near any of its inputs, and brings the rows to a Shared one."""
    if not workers:
        return nullcontext()
    return _dask().annotate(workers=list(workers), allow_other_workers=True)


def _task_of(argument: Shared | Partitions, number: int) -> Any:
    return argument.task if isinstance(argument, Shared) else argument._tasks[number]


def _computed(tasks: Sequence[Any]) -> list[Any]:
    with _explaining():
        values = _dask().compute(*tasks, optimize_graph=False)
    return list(map(_checked, values))


@contextmanager
def _explaining() -> Iterator[None]:
    try:
        yield
    except GamlssError:
        raise
    except Exception as error:
        advice = ""
        if type(error).__name__ == "KilledWorker":
            advice = " If workers ran out of memory, use smaller partitions."
        raise DataError(
            f"Dask could not compute a partition ({type(error).__name__}: {error}).{advice}"
        ) from error


def _identity(value: Any) -> Any:
    return value


def _call(function: Callable[[], Any]) -> Any:
    return function()


def _checked(value: Any) -> Any:
    if isinstance(value, GamlssError):
        raise value
    return value


def _with_inputs(
    function: Callable[..., Any], plain: list[Any], places: list[int], value: Any, *inputs: Any
) -> Any:
    found = dict(zip(places, inputs, strict=True))
    return function(value, *(found.get(at, item) for at, item in enumerate(plain)))


def _first_error(values: Iterable[Any]) -> GamlssError | None:
    return next((value for value in values if isinstance(value, GamlssError)), None)


def _apply(function: Callable[..., Any], number: int, *values: Any) -> Any:
    try:
        return _first_error(values) or function(*values)
    except GamlssError as error:
        return type(error)(f"{error} (In partition {number}.)")


def _merge(combine: Callable[[Any, Any], Any], *values: Any) -> Any:
    return _first_error(values) or reduce(combine, values)
