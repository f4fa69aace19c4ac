import sys
from types import SimpleNamespace

import pytest

from distplan.cli import main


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
