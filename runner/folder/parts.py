"""The parts: the Parquet files under `episodes/`, which hold a row for each episode.

A part's name ends in a random token, and only the writer that drew the token writes to that name.
So no writer can replace another's part, whatever the claim and the listings tell it.
"""

import re
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from runner.command import RunnerError
from runner.folder.arrays import CODED_TEXT, array_of, repeated
from runner.folder.files import Place, list_files, read_if_present, unique_token, write_atomically

Column = NDArray[Any]
EPISODES = "episodes"
_FIXED = pa.schema(  # the first columns of a part, in every format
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
_ADDED = {  # null in rows that an earlier format saved
    "plan_cpu_s": pa.float64(),
    "met_chance": pa.float64(),
    "setup_s": pa.float64(),
    "samples": pa.int64(),
    "samples_done": pa.int64(),
    "run": pa.float64(),
    "setup_samples": pa.float64(),
    "waited_s": pa.float64(),
    "longest_decision_net_s": pa.float64(),
    "longest_decision_samples": pa.float64(),
}
SCHEMA = pa.schema([*_FIXED, *_ADDED.items()])  # domains and planners may add float64 columns
NEVER_NULL = set(_FIXED.names) - {"iterations", "window_s", "reward", *OPEN_TO_DOMAINS}
PART_NAME = re.compile(r"part-(\d{6,})(-[0-9a-f]{16})?\.parquet")  # no token before format 3
# No dictionary helps with these.
_ALL_DISTINCT = ("episode", "plan_s", "plan_cpu_s", "longest_decision_s", "longest_decision_net_s")
_FULL_ROWS = 20_000
_FULL_SECONDS = 600  # so that one damaged file never costs more work than this


class DamagedPartError(Exception):
    """A file under `episodes/` holds no valid rows."""


def new_part_path(folder: Place, number: int) -> Place:
    """Make a name that no other call will make. The number only puts the parts in order."""
    return folder / EPISODES / f"part-{number:06}-{unique_token()}.parquet"


def part_number(path: Place) -> int:
    """Return the number in a part's name, or 0 if the file is not named like a part."""
    match = PART_NAME.fullmatch(path.name)
    return int(match[1]) if match else 0


def schema_with(names: Iterable[str]) -> pa.Schema:
    """Return the columns that every row has, followed by these further float64 ones."""
    further = sorted(set(names) - set(SCHEMA.names))
    return pa.schema([*SCHEMA, *((name, pa.float64()) for name in further)])


def list_parts(folder: Place) -> list[Place]:
    """List every file of a sweep's folder that a Parquet reader would try to read."""
    return list_files(folder / EPISODES, "[!._]*")


def read_part(path: Place) -> pa.Table:
    """Read a part, with its text columns dictionary-encoded.

    Raises:
        DamagedPartError: The file is not a valid part, or is no longer there.
        RunnerError: The disk or the bucket failed, so the file may well be intact.
    """
    text = [column.name for column in SCHEMA if column.type == pa.string()]
    try:
        content = pa.BufferReader(read_if_present(path) or b"")
        if not PART_NAME.fullmatch(path.name) or not _is_part_schema(pq.read_schema(content)):
            raise DamagedPartError(f"{path} is not a part file")
        table = read_parquet(content, read_dictionary=text)
        table.validate(full=True)
        if any(table[name].null_count for name in NEVER_NULL):
            raise DamagedPartError(f"{path} is damaged")
    except (pa.ArrowException, OSError, ValueError):
        raise DamagedPartError(f"{path} is damaged") from None
    return table.unify_dictionaries().combine_chunks()


def read_parquet(content: pa.BufferReader, **options: Any) -> pa.Table:
    """Read in this thread. If one of Arrow's held our bytes, an exit could abort the process."""
    file = pq.ParquetFile(content, pre_buffer=False, page_checksum_verification=True, **options)
    return file.read(use_threads=False)


def _is_part_schema(schema: pa.Schema) -> bool:
    fixed = list(schema)[: len(_FIXED)]
    further = list(schema)[len(_FIXED) :]
    is_distinct = len(set(schema.names)) == len(schema)
    has_known_types = all(
        column.type in (pa.float64(), _ADDED.get(column.name)) for column in further
    )
    return fixed == list(_FIXED) and has_known_types and is_distinct


def write_part(path: Place, table: pa.Table, schema: pa.Schema | None = None) -> None:
    """Write rows to a file. Columns of `schema` that the table lacks are filled with nulls."""
    schema = schema or schema_with(table.column_names)
    table = _padded(table, _coded(schema)).unify_dictionaries()
    sink = pa.BufferOutputStream()
    pq.write_table(
        table,
        sink,
        compression="zstd",
        use_dictionary=[name for name in schema.names if name not in _ALL_DISTINCT],
        write_page_checksum=True,
        store_schema=False,  # so that coded text is read as plain text
    )
    write_atomically(path, sink.getvalue().to_pybytes())


def _coded(schema: pa.Schema) -> pa.Schema:
    """Return a schema whose text is numbers into a dictionary, which are far quicker to write."""
    columns = [
        column.with_type(CODED_TEXT) if column.type == pa.string() else column for column in schema
    ]
    return pa.schema(columns)


def _padded(table: pa.Table, schema: pa.Schema) -> pa.Table:
    present = set(table.column_names)
    columns = [table[name] if name in present else pa.nulls(len(table)) for name in schema.names]
    return pa.Table.from_arrays(columns, schema.names).cast(schema)


class PartWriter:
    """Adds rows to a folder, in parts of its own.

    Each flush rewrites the writer's newest part whole, until that is full. So rows are saved
    within seconds, every file is always complete, and there are few files.

    Args:
        folder: The sweep's folder.
        schema: The columns to write, which must be those of the folder's other parts.
        before_write: Called with a part's path before each write. It may raise an error to
            prevent the write.
    """

    def __init__(
        self,
        folder: Place,
        schema: pa.Schema = SCHEMA,
        before_write: Callable[[Place], None] = lambda _: None,
    ) -> None:
        parts = list_parts(folder)
        self._folder = folder
        self._before_write = before_write
        self._schema = _coded(schema)
        self._number = max(map(part_number, parts), default=0)
        self._saved: pa.Table  # the rows of the newest part
        self._fresh: list[pa.RecordBatch] = []
        self._begin_part()
        if not parts:  # readers need one file, from which they take the columns
            self._write()

    @property
    def columns(self) -> list[str]:
        return self._schema.names

    @property
    def unsaved_rows(self) -> int:
        return sum(map(len, self._fresh.copy()))

    def add(self, constants: Mapping[str, Any], columns: Mapping[str, Any]) -> None:
        """Keep a copy of some rows for the next flush. Another thread may be in `flush`.

        Args:
            constants: Values that all the rows share. Keys that are not in `SCHEMA` are ignored.
            columns: The other values, by column. A column that is in neither is null.
        """
        count = len(columns["episode"])
        schema = self._schema
        if unknown := columns.keys() - set(schema.names):
            raise RunnerError(f"the rows in {self._folder} have no column {min(unknown)!r}")
        constants = {name: constants[name] for name in constants.keys() & SCHEMA.names}
        arrays = []
        for name, kind in zip(schema.names, schema.types, strict=True):
            if name in columns:
                arrays.append(array_of(columns[name], kind))
            else:
                arrays.append(repeated(constants.get(name), kind, count))
        self._fresh.append(pa.RecordBatch.from_arrays(arrays, schema=schema))

    def widen(self, schema: pa.Schema) -> None:
        """Write these columns from now on. They must include the present ones."""
        fresh = pa.Table.from_batches(self._fresh, self._schema)
        schema = _coded(schema)
        self._saved = _padded(self._saved, schema)
        self._fresh = _padded(fresh, schema).to_batches()
        self._schema = schema

    def flush(self) -> None:
        """Save the rows that were added. After an error, the next flush tries them again."""
        if self._fresh:
            self._write()
            if len(self._saved) >= _FULL_ROWS or time.monotonic() - self._begun > _FULL_SECONDS:
                self._begin_part()

    def _write(self) -> None:
        fresh = self._fresh.copy()
        table = pa.concat_tables([self._saved, pa.Table.from_batches(fresh, self._schema)])
        if len(table) < _FULL_ROWS:  # it will be written again
            table = table.combine_chunks()
        self._before_write(self._path)
        write_part(self._path, table)
        self._saved = table
        del self._fresh[: len(fresh)]

    def _begin_part(self) -> None:
        self._number += 1
        self._begun = time.monotonic()
        self._path = new_part_path(self._folder, self._number)
        self._saved = pa.Table.from_batches([], self._schema)
