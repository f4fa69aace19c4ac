"""Reading within limits, and writing so that a file is either whole or not there."""

import csv
import errno
import io
import json
import os
import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO
from uuid import uuid4

from distplan.core.errors import InputError, WriteError
from distplan.core.limits import TOO_DEEP, TOO_LONG, refuse_excess
from distplan.core.plan import Cell, Table
from distplan.io import toml_faults
from distplan.io.cells import decode

MAX_FILE_MB = 200
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
PARTIAL_SUFFIX = ".partial"


def read_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not a file")
        size_mb = path.stat().st_size / 1e6
        if size_mb > MAX_FILE_MB:
            raise InputError(f"{path}: {size_mb:,.0f} MB; the limit is {MAX_FILE_MB} MB a file")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def parse_toml(content: bytes, origin: str) -> dict[str, Any]:
    text = decode(content, origin, [])
    try:
        return _toml(text, origin)
    except tomllib.TOMLDecodeError as error:
        number, line, advice = toml_faults.explain(error, text)
        place = f" in line {number} ({line})" if number else ""
        raise InputError(f"{origin}: not valid TOML{place}: {advice}") from None


def parse_toml_value(text: str, origin: str) -> Any:
    assignment = f"value = {text}\n"
    try:
        return _toml(assignment, origin)["value"]
    except tomllib.TOMLDecodeError as error:
        *_, advice = toml_faults.explain(error, assignment)
        raise InputError(f"{origin}: not a valid TOML value: {advice}") from None


def parse_json(content: str | bytes, origin: object) -> Any:
    """What is no JSON at all raises a ValueError, as the remedy depends on the file."""
    return _within_limits(json.loads, content, str(origin))


def _toml(text: str, origin: str) -> dict[str, Any]:
    if toml_faults.has_too_long_a_key(text):
        raise InputError(f"{origin}: {TOO_DEEP}")
    return dict(_within_limits(tomllib.loads, text, origin))


def _within_limits(parse: Callable[[Any], Any], content: str | bytes, origin: str) -> Any:
    try:
        document = parse(content)
    except RecursionError:
        raise InputError(f"{origin}: {TOO_DEEP}") from None
    except ValueError as error:
        if type(error) is ValueError and "digits" in str(error):
            raise InputError(f"{origin}: {TOO_LONG}") from None
        raise
    refuse_excess(document, origin)
    return document


def write_atomically(path: Path, content: str | bytes) -> None:
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file to write, which takes the place of `path` only once it is complete."""
    partial = path.with_name(f".{path.name}.{uuid4().hex[:8]}{PARTIAL_SUFFIX}")
    with explaining_write_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


@contextmanager
def explaining_write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WriteError(
            f"cannot write {path}: {cause_of(error)}. What was stored before is intact."
        ) from None


def cause_of(error: OSError) -> str:
    is_full = error.errno == errno.ENOSPC
    return "the disk is full (no space left)" if is_full else error.strerror or str(error)


def csv_text(table: Table) -> str:
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_inert, table.columns))
    writer.writerows(map(_inert, row) for row in table.rows)
    return stream.getvalue()


def _inert(cell: Cell) -> Cell:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(cell, str) and cell.startswith(FORMULA_STARTS):
        return cell if re.fullmatch(r"-\d+", cell) else f"'{cell}"
    return cell
