"""Trials as they arrive: one line each, so that storing one costs the same however many there are.

The journal exists while an experiment is unfinished, and then holds all its trials. A line that a
crash or a full disk cut short is ignored, and its trial runs again.
"""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from distplan.core.errors import InputError
from distplan.experiment.schema import STORE_FORMAT_VERSION
from distplan.io.files import explaining_write_errors, replacing
from distplan.workflows.result_files import refuse_newer_format

Record = dict[str, Any]
"""One trial's own columns, with its history and its migrations as lists of rows."""

Header = dict[str, Any]
"""`name`, `planned_trials`, and `variants`: the shared columns by digest, in the sweep's order."""


class Entry(NamedTuple):
    """A trial that is ready to be stored, so that the driver need not look into it."""

    trial_id: str
    is_ok: bool
    content: bytes


def encode(record: Record) -> Entry:
    return Entry(record["trial_id"], record["status"] == "ok", _line(record))


class Journal:
    def __init__(self, path: Path) -> None:
        """Index an existing journal. It is only read until something is appended."""
        self.path = path
        self.header: Header = {}
        self.failed: set[str] = set()
        self._offsets: dict[str, int] = {}
        self._size = 0
        with path.open("rb") as file:
            for number, line in enumerate(file, start=1):
                if not line.endswith(b"\n"):
                    break
                try:
                    found = json.loads(line)
                    if "variants" in found:
                        self.header = found
                        self._size += len(line)
                    else:
                        self._note(Entry(found["trial_id"], found["status"] == "ok", line))
                except (ValueError, KeyError, TypeError):
                    raise InputError(f"{path} line {number} is damaged; delete that line") from None
        refuse_newer_format(path, self.header.get("format_version"), STORE_FORMAT_VERSION)

    @classmethod
    def create(cls, path: Path, header: Header, records: Iterable[Record]) -> "Journal":
        with replacing(path) as file:
            file.write(_line(_versioned(header)))
            file.writelines(map(_line, records))
        return cls(path)

    def __contains__(self, trial_id: str) -> bool:
        return trial_id in self._offsets

    def __len__(self) -> int:
        return len(self._offsets)

    def trial_ids(self) -> Iterator[str]:
        return iter(self._offsets)

    def restate(self, header: Header) -> None:
        line = _line(_versioned(header))
        self._write(line)
        self.header = _versioned(header)
        self._size += len(line)

    def append(self, entries: Sequence[Entry]) -> None:
        self._write(b"".join(entry.content for entry in entries))
        for entry in entries:
            self._note(entry)

    def _write(self, lines: bytes) -> None:
        with explaining_write_errors(self.path), self.path.open("r+b") as file:
            file.truncate(self._size)
            file.seek(self._size)
            file.write(lines)
            file.flush()
            os.fsync(file.fileno())

    def records(self) -> Iterator[Record]:
        """By variant and then by seed, whatever the order of arrival was."""
        places = {digest: at for at, digest in enumerate(self.header["variants"])}

        def place(trial_id: str) -> tuple[int, int]:
            digest, seed = split_id(trial_id)
            return places[digest], seed

        with self.path.open("rb") as file:
            for trial_id in sorted(self._offsets, key=place):
                file.seek(self._offsets[trial_id])
                yield json.loads(file.readline())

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


def _versioned(header: Header) -> Header:
    return {**header, "format_version": STORE_FORMAT_VERSION}


def _line(entry: Record) -> bytes:
    return json.dumps(entry, separators=(",", ":")).encode() + b"\n"
