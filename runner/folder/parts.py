"""The Parquet files under `episodes/`."""

import re
import time
from collections.abc import Iterable, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from runner.command import RunnerError
from runner.folder.files import Place, write_atomically

Column = NDArray[Any]
EPISODES = "episodes"
_FIXED = pa.schema(  # any further columns are float64, and may be null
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
OPEN_TO_DOMAINS = ("clairvoyant_cost", "optimistic_cost")  # as released, in every folder
_ADDED = ("plan_cpu_s", "met_chance", "setup_s")  # null in rows that an earlier format saved
SCHEMA = pa.schema([*_FIXED, *((name, pa.float64()) for name in _ADDED)])
_NEVER_NULL = set(_FIXED.names) - {"iterations", "window_s", "reward", *OPEN_TO_DOMAINS}
PART_NAME = re.compile(r"part-(\d{6,})\.parquet")
_ALL_DISTINCT = ("episode", "plan_s", "plan_cpu_s", "longest_decision_s")  # no dictionary helps
_FULL_ROWS = 20_000
_FULL_SECONDS = 600  # so that one damaged file never costs more work than this


class DamagedPartError(Exception):
    pass


def part_path(folder: Place, number: int) -> Place:
    return folder / EPISODES / f"part-{number:06}.parquet"


def schema_with(names: Iterable[str]) -> pa.Schema:
    further = sorted(set(names) - set(SCHEMA.names))
    return pa.schema([*SCHEMA, *((name, pa.float64()) for name in further)])


def list_parts(folder: Place) -> list[Place]:
    """All that a Parquet reader would try to read."""
    return sorted((folder / EPISODES).glob("[!._]*"), key=str)


def read_part(path: Place) -> pa.Table:
    """With its text columns dictionary-encoded."""
    text = [column.name for column in SCHEMA if column.type == pa.string()]
    try:
        content = pa.BufferReader(path.read_bytes())
        if not PART_NAME.fullmatch(path.name) or not _is_of_rows(pq.read_schema(content)):
            raise DamagedPartError(f"{path} is not a part file")
        file = pq.ParquetFile(content, read_dictionary=text, page_checksum_verification=True)
        table = file.read(use_threads=False)
        table.validate(full=True)
        if any(table[name].null_count for name in _NEVER_NULL):
            raise DamagedPartError(f"{path} is damaged")
    except (pa.ArrowException, OSError, ValueError):
        raise DamagedPartError(f"{path} is damaged") from None
    return table.unify_dictionaries().combine_chunks()


def _is_of_rows(schema: pa.Schema) -> bool:
    fixed, further = list(schema)[: len(_FIXED)], schema.types[len(_FIXED) :]
    is_distinct = len(set(schema.names)) == len(schema)
    return fixed == list(_FIXED) and set(further) <= {pa.float64()} and is_distinct


def write_part(path: Place, table: pa.Table, schema: pa.Schema | None = None) -> None:
    """The columns of `schema` that the table lacks are null."""
    schema, own = schema or schema_with(table.column_names), set(table.column_names)
    columns = [table[name] if name in own else pa.nulls(len(table)) for name in schema.names]
    table, sink = pa.table(columns, schema.names).cast(schema), pa.BufferOutputStream()
    repeating = [name for name in schema.names if name not in _ALL_DISTINCT]
    pq.write_table(
        table, sink, compression="zstd", use_dictionary=repeating, write_page_checksum=True
    )
    write_atomically(path, sink.getvalue().to_pybytes())


class PartWriter:
    """Rewrites the newest part whole at each flush, until it is full. So rows reach the disk
    within seconds, every file is always complete, and files stay few."""

    def __init__(self, folder: Place) -> None:
        """It writes the columns that the folder has; see `Store.ensure_columns`."""
        numbers = [PART_NAME.fullmatch(path.name) for path in list_parts(folder)]
        self._folder, self._number = folder, max((int(m[1]) for m in numbers if m), default=0)
        if not self._number:  # an empty folder has no columns to read
            self._number = 1
            write_part(part_path(folder, 1), SCHEMA.empty_table())
        newest = read_part(part_path(folder, self._number))
        self._schema = schema_with(newest.column_names)
        self._number -= not len(newest)
        self._saved: pa.Table = self._schema.empty_table()
        self._fresh: list[pa.RecordBatch] = []
        self._begin_part()

    def add(self, constants: Mapping[str, Any], columns: Mapping[str, Any]) -> None:
        count, schema = len(columns["episode"]), self._schema
        for name in columns.keys() - set(schema.names):
            raise RunnerError(f"the rows in {self._folder} have no column {name!r}")
        self._fresh.append(
            pa.record_batch(
                [
                    pa.array(columns[name], kind)
                    if name in columns
                    else pa.repeat(pa.scalar(constants.get(name), kind), count)
                    for name, kind in zip(schema.names, schema.types, strict=True)
                ],
                schema=schema,
            )
        )

    def flush(self) -> None:
        if self._fresh:
            self._write()
            if len(self._saved) >= _FULL_ROWS or time.monotonic() - self._begun > _FULL_SECONDS:
                self._begin_part()

    def _write(self) -> None:
        fresh = pa.Table.from_batches(self._fresh, self._schema)
        table = pa.concat_tables([self._saved, fresh])
        if len(table) < _FULL_ROWS:  # it will be written again
            table = table.combine_chunks()
        write_part(part_path(self._folder, self._number), table)
        self._saved, self._fresh = table, []

    def _begin_part(self) -> None:
        self._number, self._begun = self._number + 1, time.monotonic()
        self._saved = self._schema.empty_table()
