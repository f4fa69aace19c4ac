import shutil
import sys
from types import SimpleNamespace

import pytest

from distplan.algorithms import ALGORITHMS
from distplan.cli import main
from distplan.io.cases import shipped
from distplan.problems import PROBLEMS


@pytest.fixture
def grond_copy(tmp_path):
    """A copy of the bundled case, to spoil."""
    return shutil.copytree(shipped("data") / "grond31", tmp_path / "my case")


@pytest.fixture(autouse=True)
def forget_registrations(monkeypatch):
    for registry in (ALGORITHMS, PROBLEMS):
        monkeypatch.setattr(registry, "_registered", {})


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs `distplan ...` in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["distplan", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=end.value.code, out=out, err=err)

    return run
