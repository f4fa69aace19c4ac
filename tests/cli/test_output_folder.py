"""A folder that takes no writes is found out before the work, and loses no plan after it."""

import ctypes
import json
import os
import re
import tempfile
from pathlib import Path

import pytest

import distplan
from distplan.api import solving
from distplan.workflows import checkpoint

CAPABILITY_VERSION = 0x20080522
OVERRIDING_PERMISSIONS = 0b110  # CAP_DAC_OVERRIDE and CAP_DAC_READ_SEARCH
WRITERS = {
    "solve": ["solve", "baranwu33", "--local"],
    "run": ["run", "study.toml", "--local"],
    "reproduce": ["reproduce", "wang2011", "--quick", "--local"],
    "submit": ["submit", "study.toml", "--address", "never-reached"],
    "reliability": ["reliability", "three-feeders"],
}


@pytest.fixture
def locked(tmp_path):
    """A read-only folder. Root gives up its right to ignore that, for the length of the test."""
    folder = tmp_path / "locked"
    folder.mkdir(0o555)
    if is_root := os.geteuid() == 0:
        libc = ctypes.CDLL(None)
        header, sets = (ctypes.c_uint32 * 2)(CAPABILITY_VERSION, 0), (ctypes.c_uint32 * 6)()
        assert libc.capget(header, sets) == 0
        effective = sets[0]
        sets[0] &= ~OVERRIDING_PERMISSIONS
        assert libc.capset(header, sets) == 0
    try:
        with pytest.raises(PermissionError):
            (folder / "file").touch()
        yield folder
    finally:
        if is_root:
            sets[0] = effective
            assert libc.capset(header, sets) == 0
        folder.chmod(0o755)


@pytest.fixture
def no_work(monkeypatch, tmp_path):
    (tmp_path / "study.toml").write_text('case = "baranwu33"')
    for work in (
        "distplan.workflows.request.set_up_case",
        "distplan.api.solving.set_up_case",
        "distplan.api.submitting.submit_experiment",
        "distplan.api.reporting.read_results",
        "distplan.api.reporting.read_result",
    ):
        monkeypatch.setattr(work, lambda *_, work=work: pytest.fail(f"{work} was reached"))


def assert_refused(done, cause):
    assert done.status == 2, done.err
    assert re.search(f"as the output folder: {cause}", " ".join(done.err.split())), done.err


@pytest.mark.parametrize("writer", [*WRITERS, "init", "init workbook"])
@pytest.mark.parametrize(
    ("out", "cause"),
    [
        ("locked", "it cannot be written to"),
        ("locked/new/folder", "locked cannot be written to"),
        ("study.toml", "it is a file"),
        ("study.toml/new", "study.toml is a file"),
    ],
)
@pytest.mark.usefixtures("no_work")
def test_it_is_refused_before_any_work(command, locked, writer, out, cause):
    arguments = {
        **{name: [*words, "--out", out] for name, words in WRITERS.items()},
        "init": ["init", "routing", out],
        "init workbook": ["init", "routing", f"{out}/case.xlsx"],
    }
    assert_refused(command(*arguments[writer]), cause)
    assert not any(locked.iterdir())


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.usefixtures("no_work")
def test_so_is_the_default_folder(command, locked, monkeypatch, tmp_path, writer):
    words = [tmp_path / word if word.endswith(".toml") else word for word in WRITERS[writer]]
    monkeypatch.chdir(locked)
    assert_refused(command(*words), "the working folder cannot be written to")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "results").symlink_to(locked)
    locked.chmod(0)
    assert_refused(command(*words), "results cannot be written to")


@pytest.mark.parametrize("stored", ["result.json", "trials.parquet"])
@pytest.mark.usefixtures("no_work")
def test_so_is_that_of_a_report(command, locked, stored):
    locked.chmod(0o755)
    (locked / stored).touch()
    (locked / "tables").mkdir(0o555)
    assert_refused(command("report", locked), "it cannot be written to")
    (locked / "tables").rmdir()
    locked.chmod(0o555)
    assert_refused(command("report", locked), "it cannot be written to")


@pytest.mark.usefixtures("no_work")
def test_the_functions_refuse_it_too(locked, tmp_path):
    for function, subject in [
        (distplan.solve, "baranwu33"),
        (distplan.run, tmp_path / "study.toml"),
    ]:
        with pytest.raises(distplan.InputError, match="cannot be written to"):
            function(subject, local=True, out=locked)


def test_a_folder_that_fails_during_the_search_loses_no_plan(
    command, locked, monkeypatch, tmp_path, caplog
):
    def lock_and_search(*arguments):
        locked.chmod(0o555)
        search(*arguments)

    expected = distplan.solve("baranwu33", local=True)
    search = solving._search
    monkeypatch.setattr(solving, "_search", lock_and_search)
    monkeypatch.setattr(checkpoint, "INTERVAL_S", 0)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setenv("COLUMNS", "1000")
    locked.chmod(0o755)
    done = command("solve", "baranwu33", "--local", "--out", locked)
    assert done.status == 1
    assert caplog.text.count("Going on without a new checkpoint") == 1
    spare = Path(re.search(r"The plan and its report are in (\S+) instead", done.err)[1])
    kept = json.loads((spare / "result.json").read_text())
    assert (kept["objective"], kept["evaluations"]) == (expected.objective, expected.evaluations)
    assert kept["audited"]
    assert {"plan.csv", "report.html"} <= {path.name for path in spare.iterdir()}
