"""The table `settings`: its rows, and each value read by the type of its setting."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from pydantic.fields import FieldInfo

from distplan.core.errors import Faults
from distplan.io.cells import Raw
from distplan.io.columns import cell_text, normal_name
from distplan.io.headers import match_name
from distplan.io.numbers import NumberStyle
from distplan.io.setting_types import SettingType
from distplan.io.setting_values import Typed, read_value
from distplan.io.tables import Column, Sheet

SETTINGS_TABLE = "settings"
SETTINGS_COLUMNS = (
    Column("name", "text", may_be_empty=True),
    Column("value", "text", may_be_empty=True),
    Column("unit", "text", ""),
    Column("scenario", "text", ""),
    Column("meaning", "text", ""),
)
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")


@dataclass(frozen=True)
class Given:
    """A setting's value, and where it stands."""

    value: Any
    place: str
    fault: str = ""
    note: str = ""
    """Both matter only if no later layer sets it again."""

    def differing(self, key: str, other: Any, other_place: str) -> str:
        return (
            f"{self.place}: {key} is {_shown(self.value)} here, but {_shown(other)} in "
            f"{other_place}; keep one of them"
        )


@dataclass(frozen=True)
class Row:
    place: str
    name: str
    value: Raw
    unit: str
    scenario: str


@dataclass(frozen=True)
class SettingsTable:
    origin: str = ""
    rows: tuple[Row, ...] = ()
    delimiter: str | None = None

    @classmethod
    def of(cls, sheet: Sheet, notes: list[str]) -> "SettingsTable":
        rows = []
        for at, value in enumerate(sheet.cells("value")):
            name, unit, scenario = (sheet[column][at] for column in ("name", "unit", "scenario"))
            if name.startswith("#"):
                notes.append(f"{sheet.place(at)} begins with '#', and was left out.")
                continue
            if value != "" and not name:
                sheet.fault(at, "name", "the cell is empty; name the setting")
            if value == "" and re.fullmatch(r"[\d.,]{2,}\s*\D*|[02-9]\s*\D*|1\s*%", unit):
                sheet.fault(at, "value", f"the cell is empty; does '{unit}' belong here?")
            is_split = sheet["meaning"][at].isdecimal() or (unit.isdecimal() and unit != "1")
            if is_split and sheet.delimiter == ",":
                sheet.fault(at, "value", "a comma splits it over two cells; put it in quotes")
            rows.append(Row(sheet.place(at), name, value, unit, scenario))
        return cls(sheet.origin, tuple(rows), sheet.delimiter)

    @property
    def scenarios(self) -> list[str]:
        return list(dict.fromkeys(row.scenario for row in self.rows if row.scenario))

    def split_off(
        self, keys: Collection[str], faults: Faults
    ) -> tuple[dict[str, Given], "SettingsTable"]:
        """The texts of those keys outside any scenario, and a table of the other rows."""
        texts: dict[str, Given] = {}
        others = []
        for row in self.rows:
            if (key := normal_name(row.name)) not in keys or row.scenario:
                others.append(row)
            elif key in texts and row.value != "":
                faults.append(_twice(key, row, texts[key]))
            elif row.value != "":
                texts[key] = Given(cell_text(row.value), row.place)
        return texts, replace(self, rows=tuple(others))

    def text(self, key: str, scenario: str) -> str | None:
        rows = (r for r in self.rows if r.scenario == scenario and normal_name(r.name) == key)
        return next((cell_text(row.value) for row in rows if row.value != ""), None)

    def layer(
        self, scenario: str, fields: Mapping[str, FieldInfo], currency: str, notes: list[str]
    ) -> dict[str, Given]:
        """What a scenario sets, or with '' the case itself. An unknown name is kept as it is."""
        types = {name: SettingType.of(name, field) for name, field in fields.items()}
        keys = {row: _setting_named(row, types) for row in self.rows if row.name}
        typed = {
            row: Typed.of(key, types[key], row.value, (unit, row.unit))
            for row, (key, unit) in keys.items()
            if key in types and row.value != ""
        }
        numbers = {each.label: each.numbers for each in typed.values()}
        if self.delimiter == "," and not any(
            "," in str(t.cell) for t in typed.values() if t.numbers
        ):
            numbers[""] = ["0.5"]  # a lone value has no column to tell, but the delimiter does
        style = NumberStyle(numbers, self.delimiter)
        layer: dict[str, Given] = {}
        for row, (key, _) in keys.items():
            if row.scenario != scenario:
                continue
            if row.value == "":
                if key not in types:
                    notes.append(f"{row.place}: '{row.name}' is no setting, and was left out.")
            elif key in layer:
                layer[key] = Given(None, row.place, _twice(key, row, layer[key]))
            elif row in typed:
                layer[key] = _read(row, typed[row], style, currency)
            else:
                layer[key] = Given(row.value, row.place)
        return layer


def _read(row: Row, typed: Typed, style: NumberStyle, currency: str) -> Given:
    try:
        value, note = read_value(typed, style, currency)
    except ValueError as error:
        return Given(None, row.place, f"{row.place}: {typed.key}: {error}")
    return Given(value, row.place, note=note and f"{row.place}: {typed.key} {note}.")


def _setting_named(row: Row, types: Mapping[str, SettingType]) -> tuple[str, str | None]:
    """Its key, and the unit in its name: '' for the setting's own, None if that is left out."""
    if row.name.lower() in types:
        return row.name.lower(), ""
    bracketed = _BRACKETED.fullmatch(row.name)
    for name, unit in ((row.name, ""), *([bracketed.groups()] if bracketed else [])):
        for key in types:
            if not (found := match_name(name, key)):
                continue
            if unit and found.unit and found.unit != found.wanted_unit:
                continue  # two units, as in 'v_nom_v (kV)'
            if unit or (found.unit and (bracketed or normal_name(name) != key or "%" in name)):
                return key, unit or (found.unit.symbol if found.unit else "")
            return key, "" if found.is_convertible else None
    return row.name.lower(), ""


def _twice(key: str, row: Row, first: Given) -> str:
    return f"{row.place}: {key} already stands in {first.place}; keep one of them"


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.15g}" if isinstance(value, float) else repr(value)
