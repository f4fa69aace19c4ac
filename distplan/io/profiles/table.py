"""The table `profiles`, as CSV, Parquet or a sheet. It is too long to be read cell by cell."""

import csv
import io
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from distplan.core.errors import InputError
from distplan.core.profiles import Profiles
from distplan.io.case_files import table_name
from distplan.io.cases import Case
from distplan.io.cells import Cells
from distplan.io.columns import cell_text
from distplan.io.profiles import TABLE
from distplan.io.profiles.columns import Columns, header_row, refuse_too_large, typed_profiles


def read_table(case: Case) -> Profiles | None:
    place = case.place(TABLE) if case.has_table(TABLE) else None
    files = [
        name for name in case.source.ending(".parquet") if table_name(Path(name).stem) == TABLE
    ]
    if len(places := [*files, *([place] if place else [])]) > 1:
        listed = " and ".join(map(str, places))
        raise InputError(f"{case.path}: {listed} name one table, {TABLE}; keep one")
    if files:
        columns = _parquet_columns(case.read(files[0]), files[0])
    elif place is None:
        return None
    elif place.sheet is None:
        columns = _csv_columns(case.text(place.file), place.file)
    else:
        case.count_as_used(TABLE)
        columns = _sheet_columns(case.source.readings(place)[0])
    return typed_profiles(columns, case.notes)


def _parquet_columns(content: bytes, origin: str) -> Columns:
    """Its size is checked before it is unpacked."""
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        refuse_too_large(file.metadata.num_rows, file.metadata.num_columns, origin)
        if nested := [each.name for each in file.schema_arrow if pa.types.is_nested(each.type)]:
            raise InputError(f"{origin}: column {nested[0]} is nested; give one number per cell")
        table = file.read(use_threads=False)
        cells = [column.to_pandas() for column in table.columns]
    except (pa.ArrowException, OSError, ValueError) as error:
        reason = str(error).splitlines()[0] if str(error) else type(error).__name__
        raise InputError(f"{origin}: not a readable Parquet file: {reason}") from None
    titles, unnamed = table.column_names, "__index_level_0__"  # as pandas saves its index
    if unnamed in titles and "time" in titles:
        del cells[titles.index(unnamed)]
        titles.remove(unnamed)
    titles = ["time" if title == unnamed else title for title in titles]
    return Columns(origin, titles, cells, lambda step: step + 1)


def _csv_columns(text: str, origin: str) -> Columns:
    lines = [
        (number, line)
        for number, line in enumerate(text.rstrip("\x1a").splitlines(), 1)
        if line.strip(" ,;\t|") and not line.lstrip('"').startswith(("#", "sep="))
    ]
    lines = lines[header_row(re.split(r"[,;\t|]", line) for _, line in lines) :]
    header = lines[0][1] if lines else ""
    delimiter = max(";\t|,", key=header.count)
    try:
        titles = next(csv.reader([header], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"{origin}: its header cannot be read: {error}") from None
    numbers, rows = [number for number, _ in lines[1:]], [line for _, line in lines[1:]]
    refuse_too_large(len(rows), len(titles), origin)
    for number, row in zip(numbers, rows, strict=True):
        if row.count('"') % 2:
            raise InputError(f"{origin}: the quote opened in row {number} is never closed")
        count = sum(part.count(delimiter) for part in row.split('"')[::2]) + 1
        if count != len(titles):
            raise InputError(f"{origin} row {number}: {count} cells under {len(titles)} titles")
    if not rows:
        return Columns(origin, [], [], numbers.__getitem__)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of columns that mix text and numbers
        frame = pd.read_csv(
            io.StringIO("\n".join(rows)),
            sep=delimiter,
            header=None,
            skipinitialspace=True,
            na_filter=False,
            float_precision="round_trip",
        )
    cells = [frame[at].to_numpy() for at in frame]
    return _without_blanks(Columns(origin, titles, cells, numbers.__getitem__))


def _sheet_columns(sheet: Cells) -> Columns:
    rows = [(number, row) for number, row in sheet.rows if not str(row[0]).startswith("#")]
    rows = rows[header_row(row for _, row in rows) :]
    width = max((len(row) for _, row in rows), default=0)
    grid = np.array([[*row, *[""] * (width - len(row))] for _, row in rows], object)
    titles, cells = ([*map(cell_text, grid[0])], list(grid[1:].T)) if rows else ([], [])
    return _without_blanks(Columns(sheet.origin, titles, cells, lambda step: rows[step + 1][0]))


def _without_blanks(table: Columns) -> Columns:
    """Spreadsheets leave empty columns behind."""
    kept = [at for at, title in enumerate(table.titles) if title or (table.cells[at] != "").any()]
    return table._replace(
        titles=[table.titles[i] for i in kept], cells=[table.cells[i] for i in kept]
    )
