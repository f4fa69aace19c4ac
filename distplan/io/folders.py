"""Output folders: other work in them is never overwritten, and one run holds a folder at a time."""

import fcntl
import os
import re
from collections.abc import Container, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryFile

from distplan.core.errors import InputError, some
from distplan.io.files import PARTIAL_SUFFIX, cause_of, explaining_write_errors

RESULTS_ROOT = Path("results")
YEARS_FOLDER = "networks"
_CLUTTER = (".DS_Store", "Thumbs.db")


def contents(folder: Path) -> list[str]:
    if not folder.is_dir():
        return []
    names = (path.name for path in folder.iterdir())
    return sorted(n for n in names if n not in _CLUTTER and not n.endswith(PARTIAL_SUFFIX))


def refuse_other_work(folder: Path) -> None:
    if found := contents(folder):
        raise InputError(
            f"{folder} already holds other work ({some(found, 4)}); choose a new or empty folder"
        )


def refuse_unwritable(folder: Path) -> None:
    """Tries a write, as permissions tell nothing of a mount or a full disk. It leaves no trace."""
    nearest = next((path for path in (folder, *folder.parents) if os.path.lexists(path)), folder)
    try:
        with TemporaryFile(dir=nearest, buffering=0, prefix=".", suffix=PARTIAL_SUFFIX) as probe:
            probe.write(b"\n")
    except OSError as error:
        subject = "it" if nearest == folder else nearest if nearest.parts else "the working folder"
        is_file = isinstance(error, NotADirectoryError)
        cause = "is a file" if is_file else f"cannot be written to ({cause_of(error)})"
        raise _unusable(folder, f"{subject} {cause}") from None


def _unusable(folder: Path, cause: str) -> InputError:
    return InputError(f"cannot use {folder} as the output folder: {cause}; choose another")


def numbered_folders(name: str) -> Iterator[Path]:
    """results/NAME, results/NAME-2, and so on."""
    return (RESULTS_ROOT / (name if n == 1 else f"{name}-{n}") for n in count(1))


def year_file(year: int) -> str:
    """Within an output folder: the network after that year's work."""
    return f"{YEARS_FOLDER}/year-{year}.json"


def year_file_start(year: int) -> str:
    """pandapower's own opening, and an entry by which the file is known for ours."""
    kind = '"_module": "pandapower.auxiliary", "_class": "pandapowerNet"'
    return f'{{{kind}, "_object": {{\n"plan_year": {year},\n'


def remove_stale_years(folder: Path, written: Container[str]) -> None:
    """Those of an interrupted run's plan. What the user has copied or saved there stays."""
    for path in sorted((folder / YEARS_FOLDER).glob("year-*.json")):
        found = re.fullmatch(r"year-(0|[1-9][0-9]*)", path.stem)
        if found and year_file(int(found[1])) not in written and _is_ours(path, int(found[1])):
            with explaining_write_errors(path):
                path.unlink()
            with suppress(OSError):  # it goes only if it is empty
                path.parent.rmdir()


def _is_ours(path: Path, year: int) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    start = year_file_start(year).encode()
    with explaining_write_errors(path), path.open("rb") as file:
        return file.read(len(start)) == start


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    """Create and lock a folder. The system frees the lock however the process ends."""
    refuse_unwritable(folder)
    is_new = not os.path.lexists(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        handle = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise _unusable(folder, cause_of(error)) from None
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            is_new = False
            raise InputError(
                f"{folder} is in use by another run; wait for it, or choose another --out"
            ) from None
        except OSError:
            pass  # some network file systems have no locks
        for leftover in folder.rglob(f".*{PARTIAL_SUFFIX}"):
            leftover.unlink()
        yield
    finally:
        os.close(handle)
        if is_new:
            with suppress(OSError):  # it goes only if it is empty
                folder.rmdir()
