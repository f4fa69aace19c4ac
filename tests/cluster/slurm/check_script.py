"""cluster/slurm.sh on a real Slurm. `make slurm` runs this file; the suite does not collect it."""

import os
import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest

import distplan
from tests.cluster.slurm.one_machine import NODES, ROOT, Slurm, is_isolated
from tests.support import wait_for

SCRIPT = ROOT / "cluster" / "slurm.sh"
TRIALS = 24
SWEEP = """
case = "grond31"
algorithm = "ils"
islands = 2
seeds = {seeds}
[settings]
migration.epoch_evaluations = 2000
[sweep]
budget = [8000]
"""


@pytest.fixture(scope="module")
def slurm():
    if os.geteuid() != 0 or not is_isolated():
        pytest.exit("Slurm starts only in the namespaces that `make slurm` makes, as root", 1)
    if not shutil.which("slurmctld"):
        pytest.exit("slurmctld is missing: apt install slurm-wlm", 1)
    # Ray's sockets lie deep in this folder, and a socket's path holds about 100 bytes.
    with tempfile.TemporaryDirectory(prefix="", dir="/tmp") as folder:
        running = Slurm(Path(folder))
        try:
            running.start()
            yield running
        finally:
            running.stop()
            for log in sorted(running.folder.glob("slurm-*.out"))[1:]:
                print(f"--- {log.name}\n{log.read_text()}")


def sweep_in(folder, seeds):
    folder.mkdir(exist_ok=True)
    (folder / "sweep.toml").write_text(SWEEP.format(seeds=seeds))
    return folder / "sweep.toml", folder / "out"


def stored(out):
    journal = out / "journal.jsonl"
    return journal.read_text().count("\n") - 1 if journal.exists() else 0


def wait_while_running(slurm, job, condition):
    def holds():
        assert slurm.state(job) in ("PENDING", "RUNNING"), slurm.log(job)
        return condition()

    wait_for(holds)


def nodes_that_search(job):
    """The Slurm nodes on which the job has an island's actor."""
    nodes = set()
    for process in psutil.process_iter(["name"]):
        with suppress(psutil.Error):
            if process.info["name"].startswith("ray::Island"):
                variables = process.parent().environ()
                if variables.get("SLURM_JOB_ID") == job:
                    nodes.add(variables["SLURMD_NODENAME"])
    return nodes


def assert_nothing_is_left(slurm):
    time.sleep(2)  # Slurm's own step daemons end just after the job
    assert (slurm.files_left(), slurm.processes_left()) == ([], [])


def test_a_cancelled_sweep_resumes_to_the_trials_of_an_undisturbed_run(slurm, tmp_path):
    sweep, out = sweep_in(tmp_path, TRIALS)
    distplan.run(sweep, local=True, out=tmp_path / "undisturbed")

    job = slurm.submit(SCRIPT, sweep, out)
    wait_while_running(slurm, job, lambda: nodes_that_search(job) == set(NODES))
    wait_while_running(slurm, job, lambda: stored(out) >= 3)
    assert len(slurm.files_left()) == len(NODES)
    slurm.call("scancel", job)
    assert slurm.final_state(job) == "CANCELLED"
    assert_nothing_is_left(slurm)
    before = distplan.load_results(out).trials
    print(f"cancelled after {len(before)} of {TRIALS} trials")
    assert 3 <= len(before) < TRIALS
    assert (before.status == "ok").all()

    assert slurm.final_state(slurm.submit(SCRIPT, sweep, out)) == "COMPLETED"
    assert_nothing_is_left(slurm)
    after = distplan.load_results(out).trials
    assert len(after) == TRIALS
    assert set(before.seconds) <= set(after.seconds), "stored trials were run again"
    for name in ("trials", "history", "migrations"):
        ours, theirs = (
            pd.read_parquet(folder / f"{name}.parquet").drop(columns="seconds", errors="ignore")
            for folder in (out, tmp_path / "undisturbed")
        )
        assert len(ours) > 0
        pd.testing.assert_frame_equal(ours, theirs)


def test_a_job_outlives_another_on_its_nodes_and_ends_at_its_time_limit(slurm, tmp_path):
    sweeps = [sweep_in(tmp_path / name, 1000) for name in ("cancelled", "limited")]
    cancelled, limited = jobs = [slurm.submit(SCRIPT, *sweep) for sweep in sweeps]
    for job in jobs:
        wait_while_running(slurm, job, lambda job=job: nodes_that_search(job) == set(NODES))
    slurm.call("scancel", cancelled)
    assert slurm.final_state(cancelled) == "CANCELLED"
    out = sweeps[1][1]
    count = stored(out)
    wait_while_running(slurm, limited, lambda: stored(out) > count + 1)
    assert nodes_that_search(limited) == set(NODES)

    slurm.call("scontrol", "update", f"JobId={limited}", "EndTime=now+2")
    assert slurm.final_state(limited) == "TIMEOUT"
    assert_nothing_is_left(slurm)
    assert (distplan.load_results(out).trials.status == "ok").all()
    assert not any("address already in use" in slurm.log(job).lower() for job in jobs)


def test_a_bad_experiment_fails_the_job_with_its_cause(slurm, tmp_path):
    job = slurm.submit(SCRIPT, tmp_path / "missing.toml", tmp_path / "out")
    assert slurm.final_state(job) == "FAILED"
    assert "missing.toml" in slurm.log(job)
    assert_nothing_is_left(slurm)
