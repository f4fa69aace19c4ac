import shutil

import pytest

from distplan.algorithms import ALGORITHMS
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
