"""An experiment's stored trials, as data frames."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from distplan.core.errors import InputError
from distplan.experiment.journal import Journal
from distplan.experiment.parquet import read_chunks, schemas_of, table_chunks
from distplan.experiment.schema import PACKED_ROWS, SCHEMAS, attrs_of
from distplan.experiment.store import JOURNAL_FILE, holds_experiment


@dataclass(frozen=True)
class Results:
    """The content of the Parquet files of the same names."""

    trials: pd.DataFrame
    history: pd.DataFrame
    migrations: pd.DataFrame
    name: str
    planned_trials: int
    """More than there are trials while the experiment is unfinished."""
    fronts: pd.DataFrame = field(
        default_factory=lambda: SCHEMAS["fronts"].empty_table().to_pandas()
    )


def read_results(folder: Path) -> Results:
    """Also of an experiment that is running, or was cut off."""
    if not holds_experiment(folder):
        raise InputError(f"{folder} holds no experiment: trials.parquet is missing")
    try:
        return _results(_journal_chunks(Journal(folder / JOURNAL_FILE)))
    except FileNotFoundError:  # finished, if only just now
        return _results((name, chunk) for name in SCHEMAS for chunk in read_chunks(folder, name))


def _journal_chunks(journal: Journal) -> Iterator[tuple[str, pa.Table]]:
    if not len(journal):
        yield from ((name, each.empty_table()) for name, each in schemas_of(journal.header).items())
    for chunk in table_chunks(journal):
        yield from chunk.items()


def _results(chunks: Iterable[tuple[str, pa.Table]]) -> Results:
    """Arrow repeats a trial's id in each row and pandas does not, so long tables change hands
    chunk by chunk. The others do so whole, since a column's type depends on its missing values."""
    parts: dict[str, list[Any]] = {name: [] for name in SCHEMAS}
    for name, chunk in chunks:
        parts[name].append(chunk.to_pandas() if name in PACKED_ROWS else chunk)
    attrs = attrs_of(parts["trials"][0].schema)
    frames = {}
    for name in SCHEMAS:
        if name in PACKED_ROWS:
            frames[name] = pd.concat(parts.pop(name), ignore_index=True)
        else:
            frames[name] = pa.concat_tables(parts.pop(name)).to_pandas()
        pa.default_memory_pool().release_unused()  # numpy cannot reuse what Arrow keeps
    return Results(**frames, name=attrs["name"], planned_trials=attrs["planned_trials"])
