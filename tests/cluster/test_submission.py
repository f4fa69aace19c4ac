"""The parts of `submit` that need no cluster."""

import hashlib
import io
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import zipfile
from uuid import uuid4

import pytest

import distplan
from distplan.api.submitting import submit
from distplan.core.errors import DistplanError, InputError
from distplan.core.version import VERSION
from distplan.experiment.definition import read_experiment
from distplan.experiment.runner import run_experiment
from distplan.experiment.submission import bundle, head_node, job, submitter, transfer
from distplan.experiment.submission.requirements import requirements
from distplan.experiment.variants import prepare_variants
from distplan.runtime import Placement
from distplan.runtime.on_ray import jobs
from tests.cluster.bare_python import make_bare_python
from tests.support import replace_in, run_distplan


@pytest.fixture
def sweep(tmp_path):
    (tmp_path / "sweep.toml").write_text('case = "grond31"\nbudget = 100\n')
    return tmp_path / "sweep.toml"


@pytest.fixture
def port():
    """Ours, and closed until a test listens on it."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held


def url_of(port):
    return f"http://127.0.0.1:{port.getsockname()[1]}"


def unpacked(files, folder):
    zipfile.ZipFile(io.BytesIO(bundle.zipped(files))).extractall(folder)
    return folder


@pytest.mark.parametrize("is_listening", [False, True])
def test_a_closed_or_silent_port_is_explained(sweep, port, is_listening, monkeypatch):
    monkeypatch.setattr(jobs, "GREETING_TIMEOUT_S", 0.2)
    if is_listening:
        port.listen()
    with pytest.raises(DistplanError, match="no Ray job server answers at"):
        submit(sweep, address=url_of(port), out=sweep.parent / "out")
    assert not (sweep.parent / "out").exists()


def test_bad_input_is_refused_before_the_server_is_called(sweep, port):
    with pytest.raises(InputError, match="already holds other work"):
        submit(sweep, address=url_of(port), out=sweep.parent)
    with pytest.raises(InputError, match="give the job server"):
        submit(sweep, address=url_of(port).replace("http", "ray"), out=sweep.parent / "out")
    with pytest.raises(InputError, match="--max-cpus 0"):
        submit(sweep, address=url_of(port), out=sweep.parent / "out", max_cpus=0)
    sweep.write_text('case = "grond31"\nalgorithm = "gomia"\n')
    with pytest.raises(InputError, match="did you mean 'gomea'"):
        submit(sweep, address=url_of(port), out=sweep.parent / "out")


def test_a_complete_folder_needs_no_job_and_gets_its_report(sweep, port):
    out = sweep.parent / "out"
    distplan.run(sweep, local=True, out=out)
    (out / "report.html").unlink()
    done = run_distplan("submit", sweep, "--address", url_of(port), "--out", out)
    assert done.returncode == 0, done.stderr
    assert (out / "report.html").exists()


def test_a_case_on_the_search_path_travels_with_its_trial_ids(sweep, grond_copy, monkeypatch):
    (grond_copy / "private notes.txt").write_text("not input")
    library = sweep.parent / "library"
    library.mkdir()
    grond_copy.rename(library / "town")
    sweep.write_text('case = "town"\n[sweep]\nscenario = ["classic", "smart"]\n')
    monkeypatch.setenv("DISTPLAN_CASES", str(library))
    experiment = read_experiment(sweep)
    files = bundle.experiment_files(experiment, prepare_variants(experiment), [], None)
    monkeypatch.delenv("DISTPLAN_CASES")

    order = bundle.read_order(unpacked(files, sweep.parent / "job"))
    assert [variant.digest for variant in prepare_variants(order.experiment)] == order.digests
    assert len(order.digests) == 2
    assert not any("private" in name for name in files)


SHIPPED_SCRIPT = """
import distplan
from distplan.experiment.papers.paper import shipped_papers
from distplan.experiment.submission.requirements import requirements
from distplan.report.pages import _environment
from distplan.workflows.conclusion import package_versions
from distplan.io.cases import named_cases
print(package_versions()["distplan"], named_cases()["grond31"], shipped_papers()["grond2014"],
      len(requirements()), len(_environment().list_templates()), sep="\\n")
"""


def test_the_shipped_package_needs_no_installed_one(tmp_path):
    package = unpacked(bundle.package_files(), tmp_path / "job").resolve() / "distplan"
    command = [make_bare_python(tmp_path / "python"), "-E", "-c", SHIPPED_SCRIPT]
    found = subprocess.check_output(command, cwd=package.parent, text=True)
    assert found.splitlines() == [
        VERSION,
        str(package / "data" / "grond31"),
        str(package / "experiments" / "grond2014.toml"),
        str(len(requirements())),
        str(len(list((bundle.PACKAGE / "report" / "templates").iterdir()))),
    ]


class HeadNode:
    """Stands in for a job server: it runs jobs in this process, and keeps logs as Ray does."""

    url = "head"

    def __init__(self, folder):
        self.folder, self.placements, self.jobs, self.open_logs = folder, [], set(), []
        self.spoil = lambda output: output

    def greet(self):
        pass

    def upload(self, archive):
        upload = self.folder / uuid4().hex
        with zipfile.ZipFile(io.BytesIO(archive)) as packed:
            own = [name for name in packed.namelist() if not name.startswith("distplan/")]
            packed.extractall(upload, own)
        return upload

    def start(self, name, command, upload):
        def run_here(experiment, folder, placement, on_progress):
            self.placements.append(placement)
            run_experiment(experiment, folder, Placement(local=True), on_progress)

        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(upload)
            patch.setattr(job, "run_experiment", run_here)
            job.run_job(name)
        self.jobs.add(name)

    def state(self, name):
        if name not in self.jobs:
            raise jobs.NotFoundError(name)
        return jobs.JobState("SUCCEEDED", "")

    def log(self, name):
        return ""

    def output_of(self, command, name):
        log = (self.folder / f"job-driver-{name}-{uuid4().hex}.log").open("a+")
        self.open_logs.append(log)
        subprocess.run([sys.executable, *command[1:]], stdout=log, check=True)
        log.seek(0)
        return self.spoil(log.read())

    def logged_parts(self):
        """Also of logs that are deleted, but still open."""
        for log in self.open_logs:
            log.seek(0)
        return sum('"content"' in log.read() for log in self.open_logs)


@pytest.fixture
def head(tmp_path, monkeypatch):
    head = HeadNode(tmp_path / "head")
    head.folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(head.folder))
    monkeypatch.setattr(tempfile, "tempdir", str(head.folder))
    monkeypatch.setattr(submitter, "JobServer", lambda address: head)
    yield head
    for log in head.open_logs:
        log.close()


def test_results_come_back_in_parts_and_damage_is_noticed(head, tmp_path, monkeypatch):
    content = os.urandom(2500)
    (head.folder / "job").mkdir()
    (head.folder / "job" / "trials.parquet").write_bytes(content)
    monkeypatch.setattr(transfer, "PART_BYTES", 1000)
    transfer._download(head, "job", tmp_path / "whole")
    assert (tmp_path / "whole" / "trials.parquet").read_bytes() == content
    assert (len(head.open_logs), head.logged_parts()) == (3, 1)
    head.spoil = lambda text: text.replace("A", "B")
    with pytest.raises(DistplanError, match="arrived damaged"):
        transfer._download(head, "job", tmp_path / "damaged")


def test_a_job_gets_its_cap_and_only_the_missing_trials(head, sweep):
    out = sweep.parent / "out"
    before = distplan.run(sweep, local=True, out=out).trials
    replace_in(sweep, "budget", "seeds = 2\nbudget")
    after = submit(sweep, address="head", out=out, max_cpus=3).trials
    assert [placement.max_cpus for placement in head.placements] == [3]
    assert (len(after), after.seconds[0]) == (2, before.seconds[0])
    assert head.logged_parts() == 0


def test_what_was_not_read_is_told_before_the_job_is_sent(head, sweep, grond_copy, capsys):
    (grond_copy / "config.toml").write_text("[settings]\n")
    replace_in(sweep, "grond31", str(grond_copy))
    submit(sweep, address="head", out=sweep.parent / "out", progress=True)
    before, _, after = capsys.readouterr().err.partition("Submitted job")
    assert "config.toml was not used" in before and after and "config.toml" not in after


def test_results_that_could_not_be_deleted_are_named_and_deleted_later(head, sweep, monkeypatch):
    def lose_connection(server, name):
        raise jobs.UnreachableError("no answer")

    out = sweep.parent / "out"
    with monkeypatch.context() as patch:
        patch.setattr(transfer, "discard_results", lose_connection)
        with pytest.raises(DistplanError, match="not yet deleted from the head node: no answer"):
            submit(sweep, address="head", out=out)
    assert len(distplan.load_results(out).trials) == 1
    assert list(head.folder.glob("distplan-*"))
    submit(sweep, address="head", out=out)
    assert (len(head.placements), head.logged_parts()) == (1, 0)
    assert not list(head.folder.glob("distplan-*"))


def test_the_results_of_a_forgotten_job_are_collected(head, sweep, monkeypatch):
    out = sweep.parent / "out"
    with monkeypatch.context() as patch:
        patch.setattr(head, "state", lambda name: jobs.JobState("RUNNING", ""))
        assert submit(sweep, address="head", out=out, detach=True) is None
    head.jobs.clear()
    assert submit(sweep, address="head", out=out).trials.status.tolist() == ["ok"]
    assert len(head.placements) == 1
    assert not list(head.folder.glob("distplan-*"))


def test_an_unfit_cluster_gets_one_error_and_no_job(head, sweep):
    def outdate(output):
        found = json.loads(output.partition(head_node.ANSWER_MARK)[2])
        found |= {"python": "3.10.12", "ray": "2.9.0", "numba": None}
        return f"\n{head_node.ANSWER_MARK}{json.dumps(found)}"

    head.spoil = outdate
    with pytest.raises(DistplanError, match="cannot run distplan") as raised:
        submit(sweep, address="head", out=sweep.parent / "out")
    faults = [line.partition(",")[0].strip() for line in str(raised.value).splitlines()[1:]]
    assert faults == ["python is 3.10.12", "numba is missing", "ray is 2.9.0"]
    assert not head.jobs
    assert not (sweep.parent / "out").exists()


def test_progress_is_printed_however_the_trials_arrive(capsys):
    print_progress = job.progress_printer()
    for done in [*range(1, 100_000, 2), 100_000]:
        print_progress(done, 100_000)
    lines = capsys.readouterr().out.splitlines()
    assert (len(lines), lines[-1]) == (job.PROGRESS_LINES + 1, "trials done: 100000/100000")


@pytest.mark.parametrize("form", ["experiment", "journal"])
def test_a_job_of_the_first_release_is_collected(head, tmp_path, form):
    stored, name = bundle.PACKAGE.parent / "tests/stored/v1", f"distplan-{'0' * 32}"
    shutil.copytree(stored / form, head.folder / name)
    head.jobs.add(name)
    trials = distplan.load_results(stored / form).trials
    digest = hashlib.sha256(" ".join(sorted(trials.trial_id)).encode()).hexdigest()
    out = tmp_path / "out"
    out.mkdir()
    header = (stored / "journal" / "journal.jsonl").read_text().splitlines(keepends=True)[0]
    (out / "journal.jsonl").write_text(header)
    ticket = {"format_version": 1, "address": "head", "job": name, "trials_digest": digest}
    (out / "ticket.json").write_text(json.dumps(ticket))
    collected = submit(stored / "sweep.toml", address="head", out=out).trials
    assert collected[["trial_id", "seconds"]].equals(trials[["trial_id", "seconds"]])
    assert not (head.folder / name).exists()
