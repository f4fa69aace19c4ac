"""A result on disk."""

import json
from collections.abc import Mapping
from functools import partial
from math import isfinite
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from distplan.core.errors import InputError
from distplan.core.result import RESULT_FORMAT_VERSION, Result
from distplan.io.files import csv_text, parse_json, read_bytes, write_atomically
from distplan.io.folders import remove_stale_years
from distplan.workflows.front_files import write_front

RESULT_FILE = "result.json"
DETAILS_FILE = "details.json"
PLAN_FILE = "plan.csv"
FRONT_FILE = "front.parquet"
_DETAILS = {"plan", "history", "front"}
_ONLY_IF_SET = ("audit_pending", "warnings")


def write_result(folder: Path, result: Result, exports: Mapping[str, str]) -> None:
    """`result.json` comes last: where it stands, the rest is complete."""
    write_atomically(folder / PLAN_FILE, csv_text(result.plan.actions))
    for name, text in exports.items():
        write_atomically(folder / name, text)
    remove_stale_years(folder, exports)
    if result.front:
        write_front(folder / FRONT_FILE, result.front)
    details = result.model_dump(include=_DETAILS | {"format_version"})
    write_atomically(folder / DETAILS_FILE, _json(details, indent=None))
    write_verdict(folder, result)


def write_verdict(folder: Path, result: Result) -> None:
    """`result.json`, the only one of these files that an audit changes."""
    # An audited result of sound input has just the fields that every reader of this format knows.
    left_out = _DETAILS | {name for name in _ONLY_IF_SET if not getattr(result, name)}
    write_atomically(folder / RESULT_FILE, _json(result.model_dump(exclude=left_out), indent=2))


def read_result(folder: Path) -> Result:
    fields: dict[str, Any] = {}
    for path in (folder / RESULT_FILE, folder / DETAILS_FILE):
        try:
            fields |= parse_json(read_bytes(path), path)
        except (ValueError, TypeError):
            raise InputError(f"{path}: not the JSON that distplan writes; is it damaged?") from None
        refuse_newer_format(path, fields.get("format_version"), RESULT_FORMAT_VERSION)
    try:
        return Result.model_validate(fields)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(
            f"{folder}: the result is damaged at {fault['loc'][0]}: {fault['msg']}"
        ) from None


def refuse_newer_format(path: Path, found: object, supported: int) -> None:
    if not isinstance(found, int):
        raise InputError(f"{path}: no format version; distplan did not write this file")
    if found > supported:
        raise InputError(f"{path}: format version {found} is newer than this distplan; upgrade it")


def _json(data: dict[str, Any], indent: int | None) -> str:
    dumps = partial(json.dumps, indent=indent, ensure_ascii=False, allow_nan=False)
    try:
        return dumps(data) + "\n"
    except ValueError:  # rare, and a large drawing is slow to go through
        return dumps(_strict(data)) + "\n"


def _strict(value: Any) -> Any:
    """JSON has no infinity, so it is written as text, which float fields read back."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return str(value) if isinstance(value, float) and not isfinite(value) else value
