"""Extending, interrupting and damaging an experiment's store."""

import errno
import os
import signal
import subprocess
import sys

import pandas as pd
import pytest

import distplan
from distplan.experiment.definition import read_experiment
from distplan.experiment.runner import run_experiment
from distplan.io.folders import holding
from distplan.runtime import Placement
from tests.support import replace_in
from tests.toys import Digits

SWEEP = """
case = "my case"
seeds = 3
problem = "reconfiguration"
budget = 200
islands = 2
algorithm = "ils"
[settings]
migration.epoch_evaluations = 30
[sweep]
v_max_pu = [1.1, 1.09]
"""

# Dies in the second write to the journal, half a line in; or else once Parquet is being rewritten.
DYING_WRITER = """
import os, signal, sys
import distplan
from distplan.experiment import journal, parquet

def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)

def append(self, entry, whole=journal.Journal.append):
    whole(self, entry)
    if len(self) == 2:
        os.truncate(self.path, self.path.stat().st_size - 100)
        die()

def chunks(store, whole=parquet.table_chunks):
    yield from whole(store)
    if len(store) > 1:
        die()

if sys.argv[1] == "journal":
    journal.Journal.append = append
else:
    parquet.table_chunks = chunks
distplan.run("sweep.toml", local=True, out="out")
"""


@pytest.fixture
def sweep(tmp_path, grond_copy):
    (tmp_path / "sweep.toml").write_text(SWEEP)
    return tmp_path / "sweep.toml"


def run(sweep, out="out"):
    """All of `distplan.run` but the report, which takes longer than these trials."""
    run_experiment(
        read_experiment(sweep), sweep.parent / out, Placement(local=True), lambda *_: None
    )
    return distplan.load_results(sweep.parent / out)


def assert_like_an_undisturbed_run(sweep):
    run(sweep, "undisturbed")
    for name in ("trials", "history", "migrations"):
        ours, theirs = (
            pd.read_parquet(sweep.parent / out / f"{name}.parquet").drop(
                columns="seconds", errors="ignore"
            )
            for out in ("out", "undisturbed")
        )
        assert len(ours)
        pd.testing.assert_frame_equal(ours, theirs)
    assert {path.name for path in (sweep.parent / "out").iterdir()} == {
        path.name for path in (sweep.parent / "undisturbed").iterdir()
    }


def test_more_seeds_and_values_extend_an_experiment(sweep):
    before = run(sweep).trials
    replace_in(sweep, "seeds = 3", "seeds = 4")
    replace_in(sweep, "[1.1, 1.09]", "[1.08, 1.1, 1.09]")
    after = run(sweep).trials
    assert sorted(after.v_max_pu) == [1.08] * 4 + [1.09] * 4 + [1.1] * 4
    # Their timings are the old ones, so they did not run again.
    assert set(zip(before.trial_id, before.seconds, strict=True)) < set(
        zip(after.trial_id, after.seconds, strict=True)
    )
    assert_like_an_undisturbed_run(sweep)


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("my case/buses.csv", "2,35,17", "2,36,17", "input data of case 'my case' has changed"),
        ("sweep.toml", "budget = 200", "budget = 300", "they have budget 200, not 300"),
    ],
)
def test_other_input_is_refused_with_the_cause(sweep, file, old, new, cause):
    before = run(sweep).trials
    replace_in(sweep.parent / file, old, new)
    with pytest.raises(distplan.InputError, match=cause):
        run(sweep)
    pd.testing.assert_frame_equal(distplan.load_results(sweep.parent / "out").trials, before)


def test_a_second_run_on_the_same_folder_is_refused(sweep):
    with (
        holding(sweep.parent / "out"),
        pytest.raises(distplan.InputError, match="in use by another run"),
    ):
        run(sweep)


@pytest.mark.parametrize(("write", "stored"), [("journal", 1), ("parquet", 2)])
def test_a_kill_in_the_middle_of_a_write_loses_and_doubles_nothing(sweep, write, stored):
    killed = subprocess.run([sys.executable, "-c", DYING_WRITER, write], cwd=sweep.parent)
    assert killed.returncode == -signal.SIGKILL
    assert len(distplan.load_results(sweep.parent / "out").trials) >= stored
    assert len(pd.read_parquet(sweep.parent / "out/trials.parquet")) == 1
    run(sweep)
    assert_like_an_undisturbed_run(sweep)


def test_a_full_disk_is_named_and_leaves_stored_trials_readable(sweep, monkeypatch):
    room = iter(range(6))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as full, pytest.raises(distplan.DistplanError, match="disk is full"):
        full.setattr(os, "fsync", fsync)
        full.setattr("distplan.experiment.journal.SYNC_INTERVAL_S", 0)
        run(sweep)
    assert 0 < len(distplan.load_results(sweep.parent / "out").trials) < 6
    assert len(pd.read_parquet(sweep.parent / "out/trials.parquet")) > 0
    run(sweep)
    assert_like_an_undisturbed_run(sweep)


def test_a_failing_trial_is_a_row_and_the_rest_go_on(tmp_path):
    class Fragile(Digits):
        class Settings(distplan.Settings):
            breaks: bool = False

        def __init__(self, case, settings):
            super().__init__(5)
            self.breaks = settings.breaks

        def evaluate(self, genomes):
            if self.breaks:
                raise ValueError("no such cable")
            return super().evaluate(genomes)

    distplan.register_problem("fragile", Fragile)
    (tmp_path / "empty").mkdir()
    (tmp_path / "sweep.toml").write_text(
        'case = "empty"\nproblem = "fragile"\nseeds = 2\nbudget = 100\n'
        "[sweep]\nbreaks = [true, false]"
    )
    trials = run(tmp_path / "sweep.toml").trials
    assert trials.status.tolist() == ["failed", "failed", "ok", "ok"]
    assert trials.feasible.tolist() == [False, False, True, True]
    assert trials.error[0] == "ValueError: no such cable"
