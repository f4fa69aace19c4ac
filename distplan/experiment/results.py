"""An experiment's stored trials, as data frames."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import pyarrow as pa

from distplan.core.errors import InputError
from distplan.experiment.journal import Journal
from distplan.experiment.parquet import read_table, schemas_of, table_chunks
from distplan.experiment.schema import SCHEMAS, attrs_of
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
        journal = Journal(folder / JOURNAL_FILE)
        chunks = list(table_chunks(journal))
        tables = {
            name: pa.concat_tables([schema.empty_table(), *(chunk[name] for chunk in chunks)])
            for name, schema in schemas_of(journal.header).items()
        }
    except FileNotFoundError:  # finished, if only just now
        tables = {name: read_table(folder, name) for name in SCHEMAS}
    attrs = attrs_of(tables["trials"].schema)
    frames = {name: table.to_pandas() for name, table in tables.items()}
    return Results(**frames, name=attrs["name"], planned_trials=attrs["planned_trials"])
