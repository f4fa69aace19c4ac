"""From a journal to the Parquet files, and back."""

import json
from collections import Counter, defaultdict
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from distplan.core.errors import InputError
from distplan.experiment.journal import Header, Journal, Record
from distplan.experiment.schema import (
    NESTED,
    PACKED_ROWS,
    SCHEMAS,
    STORE_FORMAT_VERSION,
    attrs_of,
    with_attrs,
)
from distplan.io.files import replacing
from distplan.workflows.result_files import refuse_newer_format

TRIALS_PER_CHUNK = 500
TEXT_ROWS_PER_CHUNK = 2000
NUMERIC_ROWS_PER_CHUNK = 100_000
OWN_COLUMNS = (
    "trial_id",
    "seed",
    "status",
    "objective",
    "feasible",
    "evaluations",
    "seconds",
    "plan",
    "metrics",
    "violation",
    "lower_bound",
    "audited",
    "stopped_by",
    "error",
    "version",
)


def parquet_path(folder: Path, table: str) -> Path:
    return folder / f"{table}.parquet"


def writing_parquet(folder: Path, journal: Journal) -> Generator[None, None, None]:
    """Pauses between chunks. The files are replaced at its end, and not if it is closed before."""
    with ExitStack() as stack:
        # Entered first and so replaced last: a trial that is listed has its history in place.
        writers = {
            name: stack.enter_context(
                pq.ParquetWriter(stack.enter_context(replacing(parquet_path(folder, name))), schema)
            )
            for name, schema in schemas_of(journal.header).items()
        }
        for number, chunk in enumerate(table_chunks(journal)):
            if number:
                yield
            for name, table in chunk.items():
                writers[name].write_table(table)


def schemas_of(header: Header) -> dict[str, pa.Schema]:
    """Each setting that the experiment names gets a column of its own."""
    trials = SCHEMAS["trials"]
    for name, values in _setting_columns(header).items():
        trials = trials.append(pa.field(name, pa.array(list(values.values())).type))
    attrs = {"name": header["name"], "planned_trials": header["planned_trials"]}
    return {
        name: with_attrs(schema, attrs) for name, schema in (SCHEMAS | {"trials": trials}).items()
    }


def table_chunks(journal: Journal) -> Iterator[dict[str, pa.Table]]:
    """A chunk at a time, so that memory does not grow with the experiment."""
    schemas, shared = schemas_of(journal.header), _shared_columns(journal.header)
    places = {digest: at for at, digest in enumerate(journal.header["variants"])}
    records = journal.records()
    while chunk := list(islice(records, TRIALS_PER_CHUNK)):
        of_variant = shared.take([places[record["variant"]] for record in chunk])
        columns = [
            pa.array([record.get(field.name) for record in chunk], field.type)
            if field.name in OWN_COLUMNS
            else of_variant[field.name]
            for field in schemas["trials"]
        ]
        tables = {"trials": pa.table(columns, schema=schemas["trials"])}
        for name in NESTED:
            owners = np.repeat(np.arange(len(chunk)), [len(each.get(name, ())) for each in chunk])
            columns = [tables["trials"]["trial_id"].take(owners), *_nested_columns(name, chunk)]
            tables[name] = pa.table(columns, schema=schemas[name])
        yield tables


def read_chunks(folder: Path, name: str, columns: list[str] | None = None) -> Iterator[pa.Table]:
    """At least one, if only an empty one. Read whole, a table would take twice its size."""
    path = parquet_path(folder, name)
    try:
        with pq.ParquetFile(path, pre_buffer=False) as file:
            schema = file.schema_arrow
            refuse_newer_format(path, attrs_of(schema).get("format_version"), STORE_FORMAT_VERSION)
            size = NUMERIC_ROWS_PER_CHUNK if name in PACKED_ROWS else TEXT_ROWS_PER_CHUNK
            if not file.metadata.num_rows:
                yield _completed(name, schema.empty_table())
                return
            for batch in file.iter_batches(size, columns=columns, use_threads=False):
                table = pa.Table.from_batches([batch]).replace_schema_metadata(schema.metadata)
                yield _completed(name, table)
    except FileNotFoundError:
        if name != "fronts":  # optional
            raise InputError(f"{path} is missing") from None
        yield SCHEMAS[name].empty_table()
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path} is not a readable Parquet file: {error}") from None


def stored_variants(trials: pa.Table) -> dict[str, dict[str, Any]]:
    firsts = {digest: at for at, digest in enumerate(trials["variant"].to_pylist())}
    shared = trials.drop_columns(list(OWN_COLUMNS)).take(
        pa.array(list(firsts.values()), pa.int64())
    )
    return dict(zip(firsts, shared.to_pylist(), strict=True))


def stored_records(folder: Path) -> Iterator[Record]:
    nested = {name: _NestedRows(folder, name) for name in NESTED}
    for chunk in read_chunks(folder, "trials"):
        for record in chunk.select([*OWN_COLUMNS, "variant"]).to_pylist():
            yield record | {name: rows.pop(record["trial_id"]) for name, rows in nested.items()}


class _NestedRows:
    """A file's rows by trial. Asked in the file's own order, it holds one chunk at a time."""

    def __init__(self, folder: Path, name: str) -> None:
        self._name = name
        self._unread: Counter[str] = Counter()
        for chunk in read_chunks(folder, name, ["trial_id"]):
            for trial_id, start, end in _runs(chunk):
                self._unread[trial_id] += end - start
        self._read: dict[str, list[Any]] = defaultdict(list)
        self._chunks = read_chunks(folder, name)

    def pop(self, trial_id: str) -> Any:
        while self._unread[trial_id]:
            chunk = next(self._chunks)
            rows = self._rows(chunk)
            for owner, start, end in _runs(chunk):
                self._read[owner].append(rows[start:end])
                self._unread[owner] -= end - start
        parts = self._read.pop(trial_id, [])
        if self._name in PACKED_ROWS:
            return _joined(parts, self._name)
        return [row for part in parts for row in part]

    def _rows(self, chunk: pa.Table) -> Any:
        columns = SCHEMAS[self._name].names[1:]
        if self._name not in PACKED_ROWS:
            return list(zip(*(chunk[column].to_pylist() for column in columns), strict=True))
        rows = np.empty(len(chunk), PACKED_ROWS[self._name])
        for column in columns:
            rows[column] = chunk[column].to_numpy()
        return rows


def _runs(chunk: pa.Table) -> Iterator[tuple[str, int, int]]:
    """Each trial's id, and where its consecutive rows start and end."""
    runs = pc.run_end_encode(chunk["trial_id"].combine_chunks())
    ends = runs.run_ends.to_pylist()
    return zip(runs.values.to_pylist(), [0, *ends], ends, strict=False)


def _joined(parts: list[np.ndarray], name: str) -> np.ndarray:
    """`np.concatenate` would compare the fields of each part's type."""
    return np.frombuffer(b"".join(part.tobytes() for part in parts), PACKED_ROWS[name])


def _completed(name: str, table: pa.Table) -> pa.Table:
    if name == "trials" and "metrics" not in table.column_names:  # an optional column
        return table.append_column("metrics", pa.nulls(len(table), pa.string()))
    return table


def _nested_columns(name: str, records: list[Record]) -> list[Any]:
    """All but the trial's id."""
    columns = SCHEMAS[name].names[1:]
    if name in PACKED_ROWS:
        packed = _joined([record[name] for record in records], name)
        return [np.ascontiguousarray(packed[column]) for column in columns]
    rows = [row for record in records for row in record.get(name, ())]
    return [[row[at] for row in rows] for at in range(len(columns))]


def _shared_columns(header: Header) -> pa.Table:
    """A row for each variant."""
    settings = _setting_columns(header)
    rows = [
        columns | {name: values[digest] for name, values in settings.items()}
        for digest, columns in header["variants"].items()
    ]
    return pa.Table.from_pylist(rows, schemas_of(header)["trials"])


def _setting_columns(header: Header) -> dict[str, dict[str, Any]]:
    """By name, then by variant. Values that share no plain type are given as JSON."""
    variants = header["variants"]
    names = dict.fromkeys(
        n for columns in variants.values() for n in columns if n not in SCHEMAS["trials"].names
    )
    found = {}
    for name in names:
        values = {digest: columns.get(name) for digest, columns in variants.items()}
        types = {type(value) for value in values.values() if value is not None}
        if not (types <= {int, float} or types in ({str}, {bool})):
            values = {digest: json.dumps(value) for digest, value in values.items()}
        found[name] = values
    return found
