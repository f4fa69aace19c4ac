"""A Python that has distplan's dependencies, but neither distplan nor its metadata."""

import os
import sys
import venv
from contextlib import contextmanager
from pathlib import Path

import pytest

from distplan.experiment.submission.bundle import PACKAGE


def make_bare_python(folder):
    venv.create(folder, symlinks=True)
    libraries = [path for path in map(Path, sys.path) if any(path.glob("*.dist-info"))]
    mirrors = [folder / f"library-{number}" for number in range(len(libraries))]
    for library, mirror in zip(libraries, mirrors, strict=True):
        mirror.mkdir()
        for entry in library.iterdir():
            if "distplan" not in entry.name:
                (mirror / entry.name).symlink_to(entry.absolute())
    (site_packages,) = folder.glob("lib/*/site-packages")
    (site_packages / "mirrors.pth").write_text("\n".join(map(str, mirrors)))
    return folder / "bin" / "python"


@contextmanager
def nodes_starting_with(python):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "executable", str(python))
        patch.delenv("PYTHONPATH", raising=False)
        # Kernels are kept by their source, so the copy that is sent along need not compile them.
        compiled = os.environ.get("NUMBA_CACHE_DIR") or PACKAGE / "physics" / "__pycache__"
        patch.setenv("NUMBA_CACHE_DIR", str(compiled))
        yield
