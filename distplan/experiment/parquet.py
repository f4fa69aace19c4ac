"""From a journal to the Parquet files, and back."""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from distplan.core.errors import InputError
from distplan.experiment.journal import Header, Journal, Record
from distplan.experiment.schema import NESTED, SCHEMAS, STORE_FORMAT_VERSION, attrs_of, with_attrs
from distplan.io.files import replacing
from distplan.workflows.result_files import refuse_newer_format

TRIALS_PER_CHUNK = 250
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


def write_parquet(folder: Path, journal: Journal) -> None:
    """A chunk at a time, so that memory does not grow with the experiment."""
    with ExitStack() as stack:
        # Entered first and so replaced last: a trial that is listed has its history in place.
        writers = {
            name: stack.enter_context(
                pq.ParquetWriter(stack.enter_context(replacing(parquet_path(folder, name))), schema)
            )
            for name, schema in schemas_of(journal.header).items()
        }
        for chunk in table_chunks(journal):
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
    schemas, settings = schemas_of(journal.header), _setting_columns(journal.header)
    shared = {
        digest: columns | {name: values[digest] for name, values in settings.items()}
        for digest, columns in journal.header["variants"].items()
    }
    records = journal.records()
    while chunk := list(islice(records, TRIALS_PER_CHUNK)):
        rows = [shared[record["variant"]] | record for record in chunk]
        tables = {"trials": pa.Table.from_pylist(rows, schemas["trials"])}
        for name in NESTED:
            nested = [
                (record["trial_id"], *row) for record in chunk for row in record.get(name, ())
            ]
            columns = list(zip(*nested, strict=True)) or [()] * len(schemas[name])
            tables[name] = pa.table([list(column) for column in columns], schema=schemas[name])
        yield tables


def read_table(folder: Path, name: str) -> pa.Table:
    path = parquet_path(folder, name)
    try:
        table = pq.read_table(path)
    except FileNotFoundError:
        if name == "fronts":  # optional
            return SCHEMAS[name].empty_table()
        raise InputError(f"{path} is missing") from None
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path} is not a readable Parquet file: {error}") from None
    refuse_newer_format(path, attrs_of(table.schema).get("format_version"), STORE_FORMAT_VERSION)
    if name == "trials" and "metrics" not in table.column_names:  # an optional column
        table = table.append_column("metrics", pa.nulls(len(table), pa.string()))
    return table


def stored_variants(trials: pa.Table) -> dict[str, dict[str, Any]]:
    firsts = {digest: at for at, digest in enumerate(trials["variant"].to_pylist())}
    shared = trials.drop_columns(list(OWN_COLUMNS)).take(
        pa.array(list(firsts.values()), pa.int64())
    )
    return dict(zip(firsts, shared.to_pylist(), strict=True))


def stored_records(folder: Path) -> Iterator[Record]:
    nested = {name: read_table(folder, name) for name in NESTED}
    rows_of: dict[tuple[str, str], list[int]] = defaultdict(list)
    for name, table in nested.items():
        for at, trial_id in enumerate(table["trial_id"].to_numpy()):
            rows_of[name, trial_id].append(at)
    for record in read_table(folder, "trials").select([*OWN_COLUMNS, "variant"]).to_pylist():
        for name, table in nested.items():
            own = table.take(pa.array(rows_of[name, record["trial_id"]], pa.int64()))
            record[name] = list(
                zip(*own.drop_columns("trial_id").to_pydict().values(), strict=True)
            )
        yield record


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
