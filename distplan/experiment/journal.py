"""Trials as they arrive: one line each, so that storing one costs the same however many there are.

The journal exists while an experiment is unfinished, and then holds all its trials. A line that a
crash, a power cut or a full disk left incomplete is ignored, and its trial runs again.
"""

import json
import os
import weakref
from base64 import b64decode, b64encode
from collections.abc import Iterable, Iterator, Sequence
from math import inf
from pathlib import Path
from time import monotonic
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from distplan.core.errors import InputError
from distplan.experiment.schema import PACKED_ROWS
from distplan.io.files import explaining_write_errors, parse_json, replacing
from distplan.workflows.result_files import refuse_newer_format

JOURNAL_FORMAT_VERSION = 2
SYNC_INTERVAL_S = 1.0
"""What is written outlives the process at once. Only a power cut needs it on the disk."""

Record = dict[str, Any]
"""One trial's own columns. Its history and its migrations are lists of rows, or arrays of
`PACKED_ROWS`, and its front is a list of rows."""

Header = dict[str, Any]
"""`name`, `planned_trials`, and `variants`: the shared columns by digest, in the sweep's order."""


class Entry(NamedTuple):
    """A trial that is ready to be stored, so that the driver need not look into it."""

    trial_id: str
    is_ok: bool
    content: bytes


def encode(record: Record) -> Entry:
    """Rows of numbers are packed: as JSON, they would take most of the time to store a trial."""
    packed = {
        name: b64encode(_packed(record.get(name, ()), row).tobytes()).decode()
        for name, row in PACKED_ROWS.items()
    }
    return Entry(record["trial_id"], record["status"] == "ok", _line(record | packed))


class Journal:
    def __init__(self, path: Path) -> None:
        """Index an existing journal. It is only read until something is appended."""
        self.path = path
        self.header: Header = {}
        self.failed: set[str] = set()
        self._offsets: dict[str, int] = {}
        self._size = 0
        self._handle: int | None = None
        self._synced_at = -inf
        with path.open("rb") as file:
            for number, line in enumerate(file, start=1):
                if not line.endswith(b"\n"):
                    break
                try:
                    self._index(line)
                except (ValueError, KeyError, TypeError):
                    raise InputError(f"{path} line {number} is damaged; delete that line") from None
        refuse_newer_format(path, self.header.get("format_version"), JOURNAL_FORMAT_VERSION)

    @classmethod
    def create(cls, path: Path, header: Header, records: Iterable[Record]) -> "Journal":
        with replacing(path) as file:
            file.write(_line(_versioned(header)))
            file.writelines(encode(record).content for record in records)
        return cls(path)

    def __contains__(self, trial_id: str) -> bool:
        return trial_id in self._offsets

    def __len__(self) -> int:
        return len(self._offsets)

    def trial_ids(self) -> Iterator[str]:
        return iter(self._offsets)

    def restate(self, header: Header) -> None:
        line = _line(_versioned(header))
        self._write(line, must_sync=True)
        self.header = _versioned(header)
        self._size += len(line)

    def append(self, entries: Sequence[Entry]) -> None:
        is_due = monotonic() - self._synced_at >= SYNC_INTERVAL_S
        self._write(b"".join(entry.content for entry in entries), must_sync=is_due)
        for entry in entries:
            self._note(entry)

    def close(self) -> None:
        """Appending opens it again."""
        if self._handle is not None:
            self._handle = None
            self._close_handle()

    def records(self) -> Iterator[Record]:
        """Those stored by now: by variant and then by seed, whatever the order of arrival was."""
        by_variant: dict[str, dict[int, int]] = {digest: {} for digest in self.header["variants"]}
        for name, offset in self._offsets.items():
            digest, seed = split_id(name)
            by_variant[digest][seed] = offset
        with self.path.open("rb") as file:
            for offsets in by_variant.values():
                for seed in sorted(offsets):
                    yield _record_at(file, offsets[seed])

    def _write(self, lines: bytes, must_sync: bool) -> None:
        with explaining_write_errors(self.path):
            try:
                handle = self._open() if self._handle is None else self._handle
                while lines:
                    lines = lines[os.write(handle, lines) :]
                if must_sync:
                    os.fsync(handle)
                    self._synced_at = monotonic()
            except BaseException:
                self.close()
                raise

    def _open(self) -> int:
        """Cuts off what an earlier write left incomplete."""
        self._handle = os.open(self.path, os.O_WRONLY | os.O_APPEND)
        self._close_handle = weakref.finalize(self, os.close, self._handle)
        os.ftruncate(self._handle, self._size)
        return self._handle

    def _index(self, line: bytes) -> None:
        if b"\0" in line:  # a block that a power cut kept from the disk reads as zeros
            self._size += len(line)
        elif "variants" in (found := parse_json(line, self.path)):
            refuse_newer_format(self.path, found.get("format_version"), JOURNAL_FORMAT_VERSION)
            self.header = found
            self._size += len(line)
        else:
            record = _unpacked(found)
            self._note(Entry(record["trial_id"], record["status"] == "ok", line))

    def _note(self, entry: Entry) -> None:
        """A later entry supersedes an earlier one."""
        self._offsets[entry.trial_id] = self._size
        (self.failed.discard if entry.is_ok else self.failed.add)(entry.trial_id)
        self._size += len(entry.content)


def trial_id(digest: str, seed: int) -> str:
    return f"{digest}-{seed}"


def split_id(trial_id: str) -> tuple[str, int]:
    digest, _, seed = trial_id.partition("-")
    return digest, int(seed)


def _record_at(file: BinaryIO, offset: int) -> Record:
    file.seek(offset)
    return _unpacked(json.loads(file.readline()))


def _unpacked(found: dict[str, Any]) -> Record:
    """Version 1 holds the rows as lists."""
    for name, row in PACKED_ROWS.items():
        rows = found[name]
        is_packed = isinstance(rows, str)
        found[name] = np.frombuffer(b64decode(rows), row) if is_packed else _packed(rows, row)
    return found


def _packed(rows: Iterable[Sequence[Any]], row: np.dtype) -> np.ndarray:
    return rows if isinstance(rows, np.ndarray) else np.array(list(map(tuple, rows)), row)


def _versioned(header: Header) -> Header:
    return {**header, "format_version": JOURNAL_FORMAT_VERSION}


def _line(entry: Record) -> bytes:
    return json.dumps(entry, separators=(",", ":")).encode() + b"\n"
