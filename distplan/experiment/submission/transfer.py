"""Result transfer: asking a cluster's head node for what a job left there."""

import base64
import hashlib
import inspect
import json
import zipfile
from collections.abc import Callable, Generator
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import Any

from distplan.core.errors import DistplanError
from distplan.experiment.journal import Journal, Record
from distplan.experiment.parquet import stored_records
from distplan.experiment.store import JOURNAL_FILE, holds_experiment
from distplan.experiment.submission import head_node
from distplan.experiment.submission.bundle import PACKAGE
from distplan.io.files import explaining_write_errors
from distplan.runtime.on_ray.jobs import JobServer

PART_BYTES = 16_000_000
"""The job server holds a whole log in memory to answer a request for it."""


def has_this_package(server: JobServer) -> bool:
    return _send(server, head_node.installed_code) == head_node.code_digest(PACKAGE)


def fetch_records(server: JobServer, job: str) -> Generator[Record, None, None]:
    """The trials that an ended job had stored, however it ended."""
    with explaining_write_errors(Path(gettempdir())), TemporaryDirectory() as scratch:
        folder = Path(scratch)
        _download(server, job, folder)
        if (folder / JOURNAL_FILE).exists():
            yield from Journal(folder / JOURNAL_FILE).records()
        elif holds_experiment(folder):
            yield from stored_records(folder)


def discard_results(server: JobServer, job: str) -> None:
    _send(server, head_node.discard_results, job)


def _download(server: JobServer, job: str, folder: Path) -> None:
    with (folder / "results.zip").open("w+b") as archive:
        while part := _send(server, head_node.results_part, job, archive.tell(), PART_BYTES):
            archive.write(base64.b64decode(part["content"]))
            if archive.tell() >= part["total_bytes"]:
                break
        else:
            return
        archive.seek(0)
        if hashlib.file_digest(archive, "sha256").hexdigest() != part["sha256"]:
            raise _damaged(server)
        with zipfile.ZipFile(archive) as packed:
            packed.extractall(folder)


def _send(server: JobServer, request: Callable[..., Any], *arguments: object) -> Any:
    call = json.dumps([request.__name__, *arguments])
    output = server.output_of(["python", "-c", inspect.getsource(head_node), call])
    try:
        return json.loads(output.rpartition(f"\n{head_node.ANSWER_MARK}")[2].partition("\n")[0])
    except ValueError:
        raise _damaged(server) from None


def _damaged(server: JobServer) -> DistplanError:
    return DistplanError(f"an answer from {server.url} arrived damaged; run the command again")
