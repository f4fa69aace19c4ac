"""Tiny kernels in a stand-in package. A file in a folder's place stops even root from writing."""

import os
import runpy
import shutil
import sys
import types

import numba
import pytest

from distplan.physics import kernel_cache

KERNEL = """
from distplan.core.toy import (
    FACTOR,
)
from distplan.physics.compiled import kernel

@kernel
def scaled(x):
    return FACTOR * x
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    return tmp_path / "home"


@pytest.fixture
def run(tmp_path, monkeypatch, home):
    """Installs the package and calls its kernel as a new process would: (result, was compiled)."""

    def install_and_call(place, factor=2, argument=1, is_read_only=False):
        package = tmp_path / place
        for name, text in {"core/toy.py": f"FACTOR = {factor}", "physics/toy.py": KERNEL}.items():
            (package / name).parent.mkdir(parents=True, exist_ok=True)
            (package / name).write_text(text)
        if is_read_only:
            (package / "physics/__pycache__").touch()
        monkeypatch.setattr(kernel_cache, "_PACKAGE", package)
        monkeypatch.setattr(kernel_cache, "_THIS_MODULE", package / "physics/kernel_cache.py")
        monkeypatch.setitem(sys.modules, "distplan.core.toy", types.SimpleNamespace(FACTOR=factor))
        for remembered in (kernel_cache._digest, kernel_cache._imports, kernel_cache._warn_once):
            remembered.cache_clear()
        scaled = runpy.run_path(str(package / "physics/toy.py"), run_name=__name__)["scaled"]
        return scaled(argument), bool(scaled.stats.cache_misses)

    return install_and_call


@pytest.mark.parametrize("is_read_only", [False, True])
def test_an_upgrade_of_what_a_kernel_imports_is_compiled_anew(run, is_read_only):
    assert run("site", is_read_only=is_read_only) == (2, True)
    assert run("site", is_read_only=is_read_only) == (2, False)
    assert run("site", factor=3, is_read_only=is_read_only) == (3, True)


def test_the_same_source_at_another_path_finds_each_signature(run, tmp_path):
    assert [run("job-1", argument=x) for x in (1, 0.25)] == [(2, True), (0.5, True)]
    shutil.rmtree(tmp_path / "job-1")
    assert [run("job-2", argument=x) for x in (1, 0.25)] == [(2, False), (0.5, False)]


def test_a_chosen_folder_is_the_only_one(run, tmp_path, monkeypatch):
    run("site")
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "chosen"))
    assert run("site") == (2, True)
    assert run("other") == (2, False)


def test_prebuilt_kernels_are_read_where_nothing_can_be_written(run, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "image"))
    run("site")

    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr(os, "mkdir", refuse)
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert run("site") == (2, False)


def test_with_nowhere_to_write_a_kernel_still_runs(run, home):
    home.touch()
    with pytest.warns(UserWarning, match="NUMBA_CACHE_DIR"):
        assert run("site", is_read_only=True) == (2, True)


@pytest.mark.skipif(sys.platform == "win32", reason="has no such permissions")
@pytest.mark.parametrize("folder", [".cache", ".cache/distplan"])
def test_a_cache_that_others_can_write_is_not_loaded(run, home, folder):
    run("job-1")
    (home / folder).chmod(0o777)
    assert run("job-2") == (2, True)


@pytest.mark.skipif(sys.platform == "win32", reason="has no such permissions")
def test_another_users_cache_is_not_loaded(run, home, monkeypatch):
    run("job-1")
    if os.geteuid() == 0:
        os.chown(home / ".cache/distplan", 12345, -1)
    else:
        monkeypatch.setattr(os, "geteuid", lambda: 12345)
    assert run("job-2") == (2, True)
