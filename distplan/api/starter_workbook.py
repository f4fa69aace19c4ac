"""A problem's example as a workbook: its tables, every setting, and a guide to both."""

import re
import textwrap
from collections.abc import Iterator, Mapping
from math import isfinite
from typing import Any

from distplan.api.glossary import COLUMNS, FURTHER_TABLES, TABLES
from distplan.api.starter_settings import Starter, toml_value
from distplan.core.plan import Cell
from distplan.io.cases import Case
from distplan.io.known_tables import GUIDE_SHEET
from distplan.io.manifest import CASE_FORMAT_VERSION
from distplan.io.setting_types import SettingType
from distplan.io.settings_table import SETTINGS_COLUMNS, SETTINGS_TABLE
from distplan.io.tables import Column, Sheet
from distplan.io.units import alternatives, heading, split_unit
from distplan.io.workbook_writing import Page, workbook_bytes

_VALUE_COLUMN = 1
_FLAGS = ("no", "yes")
_UNITS_IN_NAMES = {"hz": "Hz", "years": "years"}
_KINDS = {"text": "text", "number": "number", "whole": "whole number", "flag": "yes or no"}


def starter_workbook(starter: Starter) -> bytes:
    # The guide is made of what the problem reads, so it cannot stray from the reader.
    example = Case(starter.example.path)
    starter.factory(example, starter.settings)
    read = example.sheets_read
    tables = {name: read[name] for name in (*_listed_tables(starter), *read) if name in read}
    pages = [_table_page(name, sheet) for name, sheet in tables.items()]
    further = {name: FURTHER_TABLES[name] for name in example.asked if name in FURTHER_TABLES}
    further |= {name: f"Columns: {text}" for name, text in _listed_tables(starter).items()}
    guide = _guide_page(starter, tables, {n: t for n, t in further.items() if n not in tables})
    return workbook_bytes([guide, _settings_page(starter), *pages])


def _table_page(name: str, sheet: Sheet) -> Page:
    present = [column for column in sheet.columns if sheet.has(column.name)]
    cells = [
        [
            None if typed == "" else _cell(column, value)
            for typed, value in zip(
                sheet.cells(column.name), sheet[column.name].tolist(), strict=True
            )
        ]
        for column in present
    ]
    return Page(
        name,
        [heading(column.name) for column in present],
        list(zip(*cells, strict=True)),
        text_columns=[at for at, column in enumerate(present) if column.kind == "text"],
    )


def _cell(column: Column, value: Any) -> Cell:
    return _FLAGS[bool(value)] if column.kind == "flag" else value


def _settings_page(starter: Starter) -> Page:
    example, fields = starter.example.manifest, starter.factory.Settings.model_fields
    types = {name: SettingType.of(name, field) for name, field in fields.items()}
    rows: list[list[Cell]] = [
        ["problem", starter.problem, "", "", "What is planned; 'distplan list' names the others."],
        ["description", example.description, "", "", "Of this case, in your own words."],
        ["scenario", starter.scenario, "", "", "The one that is used without --scenario."],
        ["format_version", CASE_FORMAT_VERSION, "", "", "Of this workbook; leave it as it is."],
    ]

    def add(name: str, value: Any, scenario: str, meaning: str) -> None:
        rows.append([name, _value(value), _unit(name, types[name]), scenario, meaning])

    for name, value in starter.settings.model_dump(mode="json").items():
        meaning = " ".join((fields[name].description or "").split())
        if starter.would_replace_stored(name):
            meaning += f" Unset: {value:g}, or the limits that a network file stores."
        add(name, None if starter.would_replace_stored(name) else value, "", meaning)
    for scenario, settings in starter.scenarios.items():
        for name, value in settings.items():
            add(name, value, scenario, f"In place of the value above, in scenario {scenario}.")
        if not settings:
            rows.append(["", None, "", scenario, "A scenario that changes no setting."])
    typed = [(at, types[str(row[0])]) for at, row in enumerate(rows) if row[0] in types]
    return Page(
        SETTINGS_TABLE,
        [column.name for column in SETTINGS_COLUMNS],
        rows,
        text_columns=[at for at in range(len(SETTINGS_COLUMNS)) if at != _VALUE_COLUMN],
        text_cells=[(at, _VALUE_COLUMN) for at, t in typed if t.is_list or not t.is_numeric],
        choices={(at, _VALUE_COLUMN): _FLAGS if t.kind == "flag" else t.choices for at, t in typed},
        is_prose=True,
        widest={_VALUE_COLUMN: 36},
    )


def _value(value: Any) -> Cell:
    if isinstance(value, bool):
        return _FLAGS[value]
    if not isinstance(value, list | dict):
        return value
    if isinstance(value, list) and all(isinstance(v, str) and "," not in v for v in value):
        return ", ".join(value)
    return toml_value(value, on_one_line=True)


def _unit(name: str, takes: SettingType) -> str:
    if unit := split_unit(name)[1] if takes.is_numeric else None:
        return unit.symbol
    return _UNITS_IN_NAMES.get(name.rpartition("_")[2], "")


def _guide_page(starter: Starter, tables: Mapping[str, Sheet], further: Mapping[str, str]) -> Page:
    rows: list[list[Cell]] = []
    headings = []

    def add_sheet(name: str, meaning: str, need: str = "") -> None:
        headings.append(len(rows))
        rows.append([name, "", meaning, "", need, "", ""])

    add_sheet(GUIDE_SHEET, f"A {starter.problem} case, to edit. This sheet is not read.")
    rows += (["", "", remark, "", "", "", ""] for remark in _remarks(starter))
    add_sheet(SETTINGS_TABLE, "The problem, and every setting with its meaning.")
    rows += (_column_row(SETTINGS_TABLE, column, True) for column in SETTINGS_COLUMNS)
    for name, sheet in tables.items():
        add_sheet(name, TABLES.get(name, ""))
        rows += (_column_row(name, column, sheet.has(column.name)) for column in sheet.columns)
    for name, text in further.items():
        add_sheet(name, "A sheet that you may add.", "no")
        rows.append(["", "", text, "", "", "", ""])
    header = ["sheet", "column", "meaning", "holds", "required", "unit", "also accepted"]
    return Page(GUIDE_SHEET, header, rows, bold_rows=headings, is_prose=True)


def _remarks(starter: Starter) -> Iterator[str]:
    yield f"It starts as a copy of {starter.factory.example}. Replace the rows with your own."
    yield (
        "To give a column in another unit, change the unit in its header, as from 'length (m)' "
        "to 'length (km)'. The result lists each conversion."
    )
    yield (
        "You may add columns and sheets of your own. The result names those that were not read. "
        "'distplan check' validates the workbook without a search."
    )


def _column_row(table: str, column: Column, is_present: bool) -> list[Cell]:
    meaning = COLUMNS.get(f"{table}.{column.name}") or COLUMNS.get(column.name, "")
    default = column.default
    has_default = default not in (None, "") and (isinstance(default, str) or isfinite(default or 0))
    if has_default and "Empty" not in meaning:
        meaning += f" Empty: {_cell(column, default)}."
    need = "yes" if default is None else "no" if is_present else "no; add it if needed"
    unit = split_unit(column.name)[1] if column.kind == "number" else None
    others = ", ".join(s for s in alternatives(unit) if s != unit.symbol) if unit else ""
    holds = "" if table == SETTINGS_TABLE else _KINDS[column.kind]
    return ["", heading(column.name), meaning, holds, need, unit.symbol if unit else "", others]


def _listed_tables(starter: Starter) -> dict[str, str]:
    """The problem's own guide has an entry for each table, with the lines below it indented."""
    guide = textwrap.dedent(starter.factory.guide)
    entries = re.findall(r"^(\w+)\.csv +(.*(?:\n +\S.*)*)", guide, re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in entries}
