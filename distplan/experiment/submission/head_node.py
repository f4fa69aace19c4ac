"""Requests to a cluster's head node, whose answers come back through the job log.

This file is sent as the text of `python -c`, so it needs nothing but the standard library.
"""

import base64
import hashlib
import importlib.util
import json
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path

ANSWER_MARK = "distplan-answer "
SHIPPED_FOLDERS = ("data", "experiments")


def job_folder(job: str) -> Path:
    """Where a job's results wait to be collected. Ray deletes its working folder when it ends."""
    return Path(tempfile.gettempdir()) / job


def files_under(folder: Path) -> dict[str, Path]:
    names = (path.relative_to(folder) for path in sorted(folder.rglob("*")) if path.is_file())
    return {
        name.as_posix(): folder / name
        for name in names
        if not any(part.startswith((".", "__pycache__")) for part in name.parts)
    }


def code_digest(package: Path) -> str:
    """The same for a checkout and for the wheel built from it."""
    digest = hashlib.sha256()
    for name, path in files_under(package).items():
        if name.partition("/")[0] not in SHIPPED_FOLDERS:
            digest.update(name.encode() + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


def installed_code() -> str | None:
    spec = importlib.util.find_spec("distplan")
    return code_digest(Path(spec.origin).parent) if spec and spec.origin else None


def results_part(job: str, offset: int, size_bytes: int) -> dict[str, object] | None:
    """Part of a zip file of an ended job's results, or None if it left none."""
    folder = job_folder(job)
    if not folder.is_dir():
        return None
    archive = folder / ".results.zip"
    if offset == 0:
        with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as packed:
            for name, path in files_under(folder).items():
                packed.write(path, name)
    with archive.open("rb") as file:
        checksum = hashlib.file_digest(file, "sha256").hexdigest()
        file.seek(offset)
        content = base64.b64encode(file.read(size_bytes)).decode()
    return {"content": content, "total_bytes": archive.stat().st_size, "sha256": checksum}


def discard_results(job: str) -> None:
    shutil.rmtree(job_folder(job), ignore_errors=True)


if __name__ == "__main__":
    sys.path = [entry for entry in sys.path if entry]  # a job will start in another folder
    request, *arguments = json.loads(sys.argv[1])
    print(f"\n{ANSWER_MARK}{json.dumps(globals()[request](*arguments))}")
