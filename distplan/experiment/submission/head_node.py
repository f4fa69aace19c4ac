"""Requests to a cluster's head node, whose answers come back through the job log.

This file is sent as the text of `python -c`, so it cannot import distplan. `installed_versions`
must answer on any Python that Ray runs on, with nothing but the standard library.
"""

from __future__ import annotations

import base64
import hashlib
import importlib.metadata
import json
import os
import platform
import shutil
import sys
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path

ANSWER_MARK = "distplan-answer "


def job_folder(job: str) -> Path:
    """Where a job's results wait to be collected."""
    return Path(tempfile.gettempdir()) / job


def transfer_name(job: str) -> str:
    """How the requests for a job's results are named, so that their logs can be found."""
    return f"{job}-transfer"


def files_under(folder: Path) -> dict[str, Path]:
    names = (path.relative_to(folder) for path in sorted(folder.rglob("*")) if path.is_file())
    return {
        name.as_posix(): folder / name
        for name in names
        if not any(part.startswith((".", "__pycache__")) for part in name.parts)
    }


def installed_versions(names: list[str]) -> dict[str, str | None]:
    versions: dict[str, str | None] = dict.fromkeys(names)
    for name in names:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return versions | {"python": platform.python_version()}


def results_part(job: str, offset: int, size_bytes: int) -> dict[str, object] | None:
    """Part of a zip file of an ended job's results, or None if it left none."""
    _erase_transfer_logs(job)
    folder = job_folder(job)
    if not folder.is_dir():
        return None
    archive = folder / ".results.zip"
    if offset == 0:
        with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
            for name, path in files_under(folder).items():
                packed.write(path, name)
    with archive.open("rb") as file:
        file.seek(offset)
        content = file.read(size_bytes)
    return {
        "content": base64.b64encode(content).decode(),
        "sha256": hashlib.sha256(content).hexdigest(),
        "total_bytes": archive.stat().st_size,
    }


def discard_results(job: str) -> None:
    _erase_transfer_logs(job)
    with suppress(FileNotFoundError):
        shutil.rmtree(job_folder(job))


def _erase_transfer_logs(job: str) -> None:
    """Those of earlier requests, which lie beside our own. Deleting a job does not delete them."""
    import psutil

    (own,) = (Path(file.path) for file in psutil.Process().open_files() if file.fd == 1)
    for log in own.parent.glob(f"job-driver-{transfer_name(job)}-*"):
        if log != own:
            os.truncate(log, 0)  # Ray holds the file open, which would keep its content on disk
            log.unlink()


if __name__ == "__main__":
    sys.path = [entry for entry in sys.path if entry]  # as for the job itself
    request, *arguments = json.loads(sys.argv[1])
    print(f"\n{ANSWER_MARK}{json.dumps(globals()[request](*arguments))}")
