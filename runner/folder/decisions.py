"""The Parquet files under `decisions/`: a row for each decision of the saved episodes."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from runner.folder.files import (
    Place,
    list_files,
    read_if_present,
    unique_token,
    write_atomically,
)
from runner.folder.parts import read_parquet
from runner.folder.store import Store

DECISIONS = "decisions"
SCHEMA = pa.schema(
    [
        ("cell", pa.string()),
        ("instance", pa.string()),
        ("planner", pa.string()),
        ("run", pa.int64()),
        ("episode", pa.int64()),
        ("step", pa.int64()),
        ("steps_left", pa.int64()),
        ("features", pa.list_(pa.float64())),
        ("actions", pa.list_(pa.string())),
        ("action", pa.int64()),
        ("visits", pa.list_(pa.int64())),
        ("policy", pa.list_(pa.float64())),
        ("cost", pa.float64()),
        ("cost_to_come", pa.float64()),
        ("cut_off", pa.bool_()),
    ]
)


def save_decisions(store: Store, rows: list[dict[str, Any]]) -> None:
    """Write rows to a new file. Do so before their episodes are saved, so that none lacks them."""
    _write(store, pa.Table.from_pylist(rows, SCHEMA))


def drop_unsaved_decisions(store: Store) -> set[str]:
    """Set aside the decisions of episodes that are not saved, since those are played again.

    Returns:
        The cells that still have decisions.
    """
    cells: set[str] = set()
    paths = list_files(store.folder / DECISIONS, "[!._]*")
    if not paths:
        return cells
    saved = {key for _, part in store.read_parts() for key in _episodes(part).to_pylist()}
    for path in paths:
        table = _read(path)
        episodes = set(_episodes(table).to_pylist())
        kept = table.filter(pc.is_in(_episodes(table), pa.array(episodes & saved, pa.string())))
        saved -= episodes  # a second copy is a repeat
        cells.update(kept["cell"].unique().to_pylist())
        if len(kept) < len(table) or not len(table):
            if len(kept):
                _write(store, kept)
            store.set_aside(path)
    return cells


def _episodes(table: pa.Table) -> pa.ChunkedArray:
    cells = table["cell"].cast(pa.string())
    return pc.binary_join_element_wise(cells, table["episode"].cast(pa.string()), " ")


def _read(path: Place) -> pa.Table:
    """A damaged file has no rows."""
    try:
        content = pa.BufferReader(read_if_present(path) or b"")
        return read_parquet(content).cast(SCHEMA)
    except (pa.ArrowException, OSError, ValueError):
        return SCHEMA.empty_table()


def _write(store: Store, table: pa.Table) -> None:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd", write_page_checksum=True)
    store.claim.confirm()
    path = store.folder / DECISIONS / f"part-{unique_token()}.parquet"
    write_atomically(path, sink.getvalue().to_pybytes())
