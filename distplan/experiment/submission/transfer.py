"""Result transfer: asking a cluster's head node for what a job left there."""

import base64
import hashlib
import inspect
import json
import zipfile
import zlib
from collections.abc import Callable, Generator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile, gettempdir
from typing import Any

from distplan.core.errors import DistplanError
from distplan.experiment.journal import Journal, Record
from distplan.experiment.parquet import stored_records
from distplan.experiment.store import JOURNAL_FILE, holds_experiment
from distplan.experiment.submission import head_node
from distplan.io.files import explaining_write_errors
from distplan.runtime.on_ray.jobs import JobServer

PART_BYTES = 16_000_000
"""The job server holds a whole log in memory to answer a request for it."""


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
    ask(server, head_node.discard_results, job, name=head_node.transfer_name(job))


def ask(
    server: JobServer,
    request: Callable[..., Any],
    *arguments: object,
    name: str = "distplan-request",
) -> Any:
    """Call a function of `head_node` there."""
    call = json.dumps([request.__name__, *arguments])
    output = server.output_of(["python", "-c", inspect.getsource(head_node), call], name)
    try:
        return json.loads(output.rpartition(f"\n{head_node.ANSWER_MARK}")[2].partition("\n")[0])
    except ValueError:
        raise _damaged(server) from None


def _download(server: JobServer, job: str, folder: Path) -> None:
    name = head_node.transfer_name(job)
    with TemporaryFile() as archive:
        while part := ask(
            server, head_node.results_part, job, archive.tell(), PART_BYTES, name=name
        ):
            archive.write(_checked_content(server, part))
            if archive.tell() >= part["total_bytes"]:
                break
        else:
            return
        try:
            with zipfile.ZipFile(archive) as packed:
                packed.extractall(folder)
        except (zipfile.BadZipFile, zlib.error):  # packed anew meanwhile, for another collector
            raise _damaged(server) from None


def _checked_content(server: JobServer, part: dict[str, Any]) -> bytes:
    with suppress(ValueError, KeyError):
        content = base64.b64decode(part["content"])
        if hashlib.sha256(content).hexdigest() == part["sha256"]:
            return content
    raise _damaged(server)


def _damaged(server: JobServer) -> DistplanError:
    return DistplanError(f"an answer from {server.url} arrived damaged; run the command again")
