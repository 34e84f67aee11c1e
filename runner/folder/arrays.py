"""Arrow's arrays, to and from NumPy's."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

CODED_TEXT = pa.dictionary(pa.int32(), pa.string())


def array_of(values: Any, kind: pa.DataType) -> pa.Array:
    """Copy some values into an array. In a column of integers, NaN stands for null."""
    if isinstance(values, np.ndarray):
        values = values.copy()  # Arrow would share its memory, which may be in Ray's object store
    return pa.array(values, kind, from_pandas=pa.types.is_integer(kind), safe=False)


def repeated(value: Any, kind: pa.DataType, count: int) -> pa.Array:
    """Make an array that holds one value, or only nulls."""
    if value is None:
        return pa.nulls(count, kind)
    if kind == CODED_TEXT:
        codes = np.zeros(count, np.int32)
        return pa.DictionaryArray.from_arrays(codes, pa.array([value], pa.string()))
    return array_of(np.full(count, value), kind)


def numbers_in(column: pa.ChunkedArray) -> NDArray[Any]:
    """Return a column of numbers, with NaN for null. Of coded text, return the codes."""
    array = column.combine_chunks()
    if array.type == CODED_TEXT:
        array = array.indices
    return array.to_numpy(zero_copy_only=False)


def rows_by(table: pa.Table, *names: str) -> Iterator[tuple[tuple[str, ...], NDArray[np.intp]]]:
    """Yield each combination of texts that some coded columns hold, with its rows' numbers."""
    if not len(table):
        return
    codes = np.array([numbers_in(table[name]) for name in names])
    order = np.lexsort(codes)
    starts = 1 + np.flatnonzero(np.diff(codes[:, order]).any(axis=0))
    for rows in np.split(order, starts):
        first = int(rows[0])
        yield tuple(table[name][first].as_py() for name in names), rows
