"""The kept rows of one partition, and the joining of rows from several."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.data.reader import Reader, Variable, VariableTable
from gamlss_mv.data.values import LABEL, LabelArray
from gamlss_mv.support.arrays import Array

#: For each column that is read as labels: its categories, if it is a categorical.
Declared = dict[str, list[Any] | None]
#: A partition's kept rows, their mask among all its rows, their weights, its categories, and the
#: number of its dropped rows that had some responses.
Part = tuple[VariableTable, Array, Array, Declared, int]


def excerpt(
    table: VariableTable, variables: Sequence[Variable], rows: Array | slice
) -> VariableTable:
    """Some variables of some rows, without the rest of the partition's index."""
    table = table.select(Reader(variables)).take(rows)
    others = {key: values for key, values in table.others.items() if key in variables}
    index = table.source_index[table.positions]
    return VariableTable(table.numbers, table.slots, others, index, np.arange(len(index)))


def joined(excerpts: Sequence[VariableTable], declared: Declared) -> VariableTable:
    """The excerpts one after another."""
    tables = [table for table in excerpts if len(table)]
    others: dict[Variable, Any] = {}
    for name, kind in tables[0].others:
        columns = [table.others[name, kind] for table in tables]
        if kind == LABEL:
            others[name, kind] = np.concatenate(columns).view(LabelArray)
            others[name, kind].declared = declared[name]
        else:
            others[name, kind] = pd.concat(map(pd.Series, columns)).array
    numbers = np.concatenate([table.numbers for table in tables], axis=1)
    index = tables[0].source_index.append([table.source_index for table in tables[1:]])
    return VariableTable(numbers, tables[0].slots, others, index, np.arange(len(index)))
