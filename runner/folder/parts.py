"""The Parquet files under `episodes/`."""

import re
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from runner.folder.files import write_atomically

Column = NDArray[Any]
EPISODES = "episodes"
SCHEMA = pa.schema(
    [
        ("cell", pa.string()),
        ("domain", pa.string()),
        ("instance", pa.string()),
        ("variant", pa.string()),
        ("planner", pa.string()),
        ("iterations", pa.int64()),
        ("window_s", pa.float64()),
        ("seed", pa.int64()),
        ("episode", pa.int64()),
        ("cost", pa.float64()),
        ("reward", pa.float64()),
        ("steps", pa.int32()),
        ("reached_goal", pa.bool_()),
        ("cut_off", pa.bool_()),
        ("decisions", pa.int32()),
        ("plan_s", pa.float64()),
        ("longest_decision_s", pa.float64()),
        ("iterations_done", pa.int64()),
        ("capped_decisions", pa.int32()),
        ("fallback_decisions", pa.int32()),
        ("clairvoyant_cost", pa.float64()),
        ("optimistic_cost", pa.float64()),
        ("host", pa.string()),
        ("code", pa.string()),
    ]
)
_NEVER_NULL = [
    name
    for name in SCHEMA.names
    if name not in ("iterations", "window_s", "reward", "clairvoyant_cost", "optimistic_cost")
]
PART_NAME = re.compile(r"part-(\d{6,})\.parquet")
_FULL_ROWS = 20_000
_FULL_SECONDS = 600  # so that one damaged file never costs more work than this


class DamagedPartError(Exception):
    pass


def list_parts(folder: Path) -> list[Path]:
    """All that a Parquet reader would try to read."""
    return sorted((folder / EPISODES).glob("[!._]*"))


def read_part(path: Path) -> pa.Table:
    """With its text columns dictionary-encoded."""
    text = [column.name for column in SCHEMA if column.type == pa.string()]
    try:
        content = pa.BufferReader(path.read_bytes())
        if not PART_NAME.fullmatch(path.name) or pq.read_schema(content) != SCHEMA:
            raise DamagedPartError(f"{path} is not a part file")
        file = pq.ParquetFile(content, read_dictionary=text, page_checksum_verification=True)
        table = file.read(use_threads=False)
        table.validate(full=True)
        if any(table[name].null_count for name in _NEVER_NULL):
            raise DamagedPartError(f"{path} is damaged")
    except (pa.ArrowException, OSError, ValueError):
        raise DamagedPartError(f"{path} is damaged") from None
    return table.unify_dictionaries().combine_chunks()


def write_part(path: Path, table: pa.Table) -> None:
    sink = pa.BufferOutputStream()
    pq.write_table(table.cast(SCHEMA), sink, compression="zstd", write_page_checksum=True)
    write_atomically(path, sink.getvalue().to_pybytes())


class PartWriter:
    """Rewrites the newest part whole at each flush, until it is full. So rows reach the disk
    within seconds, every file is always complete, and files stay few."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / EPISODES
        numbers = [PART_NAME.fullmatch(path.name) for path in list_parts(folder)]
        self._number = max((int(match[1]) for match in numbers if match), default=0)
        self._saved = SCHEMA.empty_table()
        self._fresh: list[pa.RecordBatch] = []
        is_first = self._number == 0
        self._begin_part()
        if is_first:  # an empty folder has no columns to read
            self._write()

    def add(self, constants: Mapping[str, Any], columns: Mapping[str, Any]) -> None:
        count = len(columns["episode"])
        self._fresh.append(
            pa.record_batch(
                [
                    pa.array(columns[name], kind)
                    if name in columns
                    else pa.repeat(pa.scalar(constants.get(name), kind), count)
                    for name, kind in zip(SCHEMA.names, SCHEMA.types, strict=True)
                ],
                schema=SCHEMA,
            )
        )

    def flush(self) -> None:
        if self._fresh:
            self._write()
            if len(self._saved) >= _FULL_ROWS or time.monotonic() - self._begun > _FULL_SECONDS:
                self._begin_part()

    def _write(self) -> None:
        fresh = pa.Table.from_batches(self._fresh, SCHEMA)
        table = pa.concat_tables([self._saved, fresh]).combine_chunks()
        write_part(self._folder / f"part-{self._number:06}.parquet", table)
        self._saved, self._fresh = table, []

    def _begin_part(self) -> None:
        self._number, self._begun = self._number + 1, time.monotonic()
        self._saved = SCHEMA.empty_table()
