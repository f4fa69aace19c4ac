"""A problem's settings, layer on layer: the case's, its scenario's, and the request's."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Annotated, Any

from pydantic import ConfigDict, TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from distplan.core.errors import Faults, InputError, some
from distplan.core.settings import Settings
from distplan.io.cases import Case
from distplan.io.columns import plain_spaces
from distplan.io.numbers import decimal_reading, either_way
from distplan.io.setting_types import SettingType
from distplan.io.settings_table import Given

_SOUNDS_USUAL = re.compile(r"bas[ei]|default|standard|normal|reference|all$|-$", re.IGNORECASE)
"""A scenario of such a name is likely thought to apply of itself."""


@dataclass(frozen=True)
class Layered:
    """The value that counts for each setting."""

    settings_type: type[Settings]
    given: dict[str, Given]

    @property
    def places(self) -> dict[str, str]:
        return {key: given.place for key, given in self.given.items()}

    def parse(self) -> Settings:
        faults = Faults(given.fault for given in self.given.values() if given.fault)
        is_whole = not faults
        values = {key: given.value for key, given in self.given.items() if not given.fault}
        if not is_whole:
            # Rules between settings would judge the default that stands in for an unread value.
            faults += self.settings_type.faults_of_each(values, self.places)
        faults.raise_if_any()
        return self.settings_type.parse(values, self.places)

    def known(self) -> "Layered":
        fields = self.settings_type.model_fields
        return replace(self, given={k: given for k, given in self.given.items() if k in fields})

    @contextmanager
    def placing_faults(self) -> Iterator[None]:
        """A problem begins a fault in a setting with its name, and cannot know where it stands."""
        try:
            yield
        except InputError as error:
            placed = tuple(map(self._placed, error.faults))
            if placed == error.faults:
                raise
            raise InputError(*placed) from None

    def _placed(self, fault: str) -> str:
        given = self.given.get(re.split("[: ]", fault, maxsplit=1)[0])
        return f"{given.place}: {fault}" if given else fault


def layer_settings(
    case: Case,
    problem: str,
    settings_type: type[Settings],
    scenario: str | None,
    requested: Mapping[str, Any],
    origin: str,
) -> Layered:
    """Adds to the case's notes what was converted, or left out."""
    manifest, fields = case.manifest, settings_type.model_fields
    in_file = {"": ("settings", manifest.settings)}
    if scenario:
        in_file[scenario] = (f"scenarios.{scenario}", manifest.scenarios[scenario])
    currency = fields["currency"].default if "currency" in fields else ""
    for name, (_, values) in in_file.items():
        currency = values.get("currency") or manifest.table.text("currency", name) or currency
    currency = str(requested.get("currency", currency))
    given: dict[str, Given] = {}
    is_foreign = manifest.problem not in (None, problem)
    for name, (section, values) in in_file.items():
        layer = {key: Given(value, f"{manifest.file} [{section}]") for key, value in values.items()}
        notes = [] if is_foreign else case.notes
        for key, row in manifest.table.layer(name, fields, currency, notes).items():
            if key not in layer or row.fault:
                layer[key] = row
            elif key in fields and not _agree(fields[key], row.value, layer[key].value):
                fault = row.differing(key, layer[key].value, layer[key].place)
                layer[key] = replace(row, fault=fault)
        given |= layer
    if is_foreign and (unused := [key for key in given if key not in fields]):
        case.notes.append(
            f"The case is written for {manifest.problem}. Its settings that {problem} does not "
            f"have were not used: {some(unused, len(unused))}."
        )
        given = {key: value for key, value in given.items() if key in fields}
    if not scenario and (idle := [n for n in manifest.scenarios if _SOUNDS_USUAL.match(n)]):
        case.warnings.append(
            f"The settings of scenario {some(idle)} were not used, as none is chosen. "
            "Give --scenario, or set 'scenario' in the case."
        )
    for key, value in requested.items():
        given[key] = Given(value, origin, note=_doubt(key, value, fields.get(key), origin))
    case.notes.extend(value.note for value in given.values() if value.note)
    plain = {key: replace(each, value=_spaced_plainly(each.value)) for key, each in given.items()}
    return Layered(settings_type, plain)


def _spaced_plainly(value: Any) -> Any:
    """As the tables' names are, which a setting may refer to."""
    if isinstance(value, dict):
        return {key: _spaced_plainly(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_spaced_plainly, value))
    return plain_spaces(value) if isinstance(value, str) else value


def _agree(field: FieldInfo, one: Any, other: Any) -> bool:
    """As '1-2, 2-5' and ["1-2", "2-5"] do."""
    item: Any = Annotated[field.annotation, None, *field.metadata]
    adapter = TypeAdapter(list[item], config=ConfigDict(coerce_numbers_to_str=True))
    try:
        one, other = adapter.validate_python([one, other])
    except ValidationError:
        return bool(one == other)
    return bool(one == other)


def _doubt(key: str, value: Any, field: FieldInfo | None, origin: str) -> str:
    """On the command line a point marks decimals, whatever the user's habit."""
    if not (field and isinstance(value, str) and (readings := either_way(value))):
        return ""
    takes = SettingType.of(key, field)
    most = min(takes.most, takes.unit.most) if takes.unit else takes.most
    if not takes.is_numeric or decimal_reading(value, most):
        return ""
    return (
        f"{origin}: {key} = {value} was read as {readings[0]:g}; "
        f"if thousands are meant, write {readings[1]:.0f}."
    )
