"""Arrow's arrays, to and from NumPy's. Arrow's own conversions load pandas, which is slow."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

CODED_TEXT = pa.dictionary(pa.int32(), pa.string())
_NUMBERS = {pa.float64(): "f8", pa.int64(): "i8", pa.int32(): "i4", pa.bool_(): "?"}


def array_of(values: Any, kind: pa.DataType) -> pa.Array:
    """Copy some values into an array."""
    if not isinstance(values, np.ndarray) or kind not in _NUMBERS:
        return pa.array(values, kind)
    if values.dtype.kind == "f" and pa.types.is_integer(kind):  # NaN stands for null
        return pa.array([None if math.isnan(value) else int(value) for value in values], kind)
    data = values.astype(_NUMBERS[kind], casting="same_kind")
    data = np.packbits(data, bitorder="little") if kind == pa.bool_() else data
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(data)])


def repeated(value: Any, kind: pa.DataType, count: int) -> pa.Array:
    """Make an array that holds one value, or only nulls."""
    if value is None:
        return pa.nulls(count, kind)
    if kind != CODED_TEXT:
        return array_of(np.full(count, value, _NUMBERS[kind]), kind)
    text = value.encode()
    buffers = [None, pa.py_buffer(np.array([0, len(text)], np.int32)), pa.py_buffer(text)]
    codes = array_of(np.zeros(count, np.int32), pa.int32())
    return pa.DictionaryArray.from_arrays(codes, pa.Array.from_buffers(pa.string(), 1, buffers))


def numbers_in(column: pa.ChunkedArray) -> NDArray[Any]:
    """Return a column of numbers that has no nulls. Of coded text, return the codes."""
    array = column.combine_chunks()
    return np.from_dlpack(array.indices if array.type == CODED_TEXT else array)


def rows_by(table: pa.Table, *names: str) -> Iterator[tuple[tuple[str, ...], NDArray[np.intp]]]:
    """Yield each combination of texts that some coded columns hold, with its rows' numbers."""
    if not len(table):
        return
    codes = np.array([numbers_in(table[name]) for name in names])
    order = np.lexsort(codes)
    for rows in np.split(order, 1 + np.flatnonzero(np.diff(codes[:, order]).any(axis=0))):
        yield tuple(table[name][int(rows[0])].as_py() for name in names), rows
