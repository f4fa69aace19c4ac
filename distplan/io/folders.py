"""Output folders: other work in them is never overwritten, and one run holds a folder at a time."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from distplan.core.errors import InputError, some
from distplan.io.files import PARTIAL_SUFFIX

RESULTS_ROOT = Path("results")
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


def numbered_folders(name: str) -> Iterator[Path]:
    """results/NAME, results/NAME-2, and so on."""
    return (RESULTS_ROOT / (name if n == 1 else f"{name}-{n}") for n in count(1))


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    """Create and lock a folder. The system frees the lock however the process ends."""
    is_new = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        handle = os.open(folder, os.O_RDONLY)
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"cannot use {folder} as the output folder: {cause}") from None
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
        if is_new and folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()
