"""The parts of `submit` that need no cluster."""

import io
import os
import socket
import subprocess
import sys
import zipfile

import pytest

import distplan
from distplan.api.submitting import submit
from distplan.core.errors import DistplanError, InputError
from distplan.experiment.definition import read_experiment
from distplan.experiment.submission import bundle, head_node, transfer
from distplan.experiment.variants import prepare_variants
from distplan.runtime.on_ray import jobs
from tests.support import run_distplan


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
    files = bundle.experiment_files(experiment, prepare_variants(experiment), [])
    monkeypatch.delenv("DISTPLAN_CASES")

    arrived, digests, _ = bundle.read_order(unpacked(files, sweep.parent / "job"))
    assert [variant.digest for variant in prepare_variants(arrived)] == digests
    assert len(digests) == 2
    assert not any("private" in name for name in files)


def test_the_shipped_package_is_this_one_with_its_data(tmp_path):
    package = unpacked(bundle.package_files(), tmp_path) / "distplan"
    assert head_node.code_digest(package) == head_node.code_digest(bundle.PACKAGE)
    script = "from distplan.io.cases import named_cases; print(named_cases()['grond31'])"
    found = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert found.strip() == str(package.resolve() / "data" / "grond31")
    (package / "__init__.py").write_text("another version")
    assert head_node.code_digest(package) != head_node.code_digest(bundle.PACKAGE)


class HeadNode:
    """Runs requests on this machine, and may spoil their answers."""

    url = "head"

    def __init__(self, spoil=lambda output: output):
        self.spoil = spoil

    def output_of(self, command):
        return self.spoil(subprocess.check_output([sys.executable, *command[1:]], text=True))


def test_results_come_back_in_parts_and_damage_is_noticed(tmp_path, monkeypatch):
    content = os.urandom(2500)
    for name in ("job", "whole", "damaged"):
        (tmp_path / name).mkdir()
    (tmp_path / "job" / "trials.parquet").write_bytes(content)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(transfer, "PART_BYTES", 1000)
    transfer._download(HeadNode(), "job", tmp_path / "whole")
    assert (tmp_path / "whole" / "trials.parquet").read_bytes() == content
    with pytest.raises(DistplanError, match="arrived damaged"):
        transfer._download(
            HeadNode(lambda text: text.replace("A", "B")), "job", tmp_path / "damaged"
        )
