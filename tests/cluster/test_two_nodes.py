"""Faults and job submission, on one real cluster of two nodes that lack distplan.

Outside a job they import it, and the toys, from the driver's current folder, which Ray passes on.
"""

import json
import subprocess
import sys
import urllib.request
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest

import distplan
from cluster.local import LocalCluster
from distplan.api.submitting import submit
from distplan.core.errors import DistplanError, InputError
from distplan.experiment.submission import head_node, transfer
from distplan.io.files import write_atomically
from distplan.io.folders import contents
from tests.cluster.bare_python import make_bare_python, nodes_starting_with
from tests.cluster.trapped import SPREAD, SWEEP, WHOLE, trapped_digits
from tests.support import PATIENCE_S, replace_in, run_distplan, wait_for

ROOT = Path(__file__).parents[2]
OWN_CASE_SWEEP = """
case = "my case"
algorithm = "ils"
islands = 2
seeds = 2
[settings]
migration.epoch_evaluations = 30
[sweep]
budget = [200]
"""


@pytest.fixture(scope="module")
def bare_python(tmp_path_factory):
    return make_bare_python(tmp_path_factory.mktemp("python"))


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, bare_python):
    state = tmp_path_factory.mktemp("cluster") / "cluster.json"
    script = [bare_python, ROOT / "cluster" / "local.py", "--state", state]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RAY_health_check_period_ms", "500")  # a lost node is missed sooner
        with nodes_starting_with(bare_python):
            subprocess.run([*script, "start"], check=True)
        running = LocalCluster.load(state)
        try:
            patch.delenv("RAY_AUTH_TOKEN", raising=False)
            for name, value in running.credentials.items():
                patch.setenv(name, value)
            yield running
        finally:
            processes = [process for node in running.nodes for process in node.processes()]
            subprocess.run([*script, "stop"], check=True)
    assert not [process for process in processes if is_alive(process)]
    assert not running.scratch.exists()


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def assert_like_an_undisturbed_run(sweep):
    distplan.run(sweep, local=True, out=sweep.parent / "undisturbed")
    for name in ("trials", "history", "migrations"):
        ours, theirs = (
            pd.read_parquet(sweep.parent / out / f"{name}.parquet")
            for out in ("out", "undisturbed")
        )
        assert len(ours) > 0
        assert name != "trials" or (ours.status == "ok").all()
        pd.testing.assert_frame_equal(
            *(table.drop(columns="seconds", errors="ignore") for table in (ours, theirs))
        )


class TrappedRun:
    def __init__(self, cluster, folder):
        self.folder = folder
        self.command = [sys.executable, "-m", "tests.cluster.trapped", folder, cluster.address]
        self.driver = None

    def start(self):
        self.driver = subprocess.Popen(self.command, cwd=ROOT)

    def catch(self, evaluate, trials=WHOLE, under_pid=0):
        """Start the experiment, and return a process that hangs in an evaluation part-way in."""
        (self.folder / "trap").write_text(str(under_pid))
        write_atomically(self.folder / "sweep.toml", SWEEP.format(evaluate=evaluate, trials=trials))
        if not self.driver:
            self.start()
        wait_for(lambda: self.driver.poll() is not None or list(self.folder.glob("caught-*")))
        assert self.driver.poll() is None
        stored = distplan.load_results(self.folder / "out")
        assert 0 < len(stored.trials) < stored.planned_trials
        (caught,) = self.folder.glob("caught-*")
        return psutil.Process(int(caught.name.removeprefix("caught-")))

    def assert_ends_unharmed(self):
        assert self.driver.wait(PATIENCE_S) == 0
        distplan.register_problem("digits", trapped_digits(self.folder))
        sweep = self.folder / "sweep.toml"
        sweep.write_text(sweep.read_text().replace('"remote"', '"local"'))
        assert_like_an_undisturbed_run(sweep)


@pytest.fixture
def run(cluster, tmp_path):
    run = TrappedRun(cluster, tmp_path)
    yield run
    if run.driver:
        run.driver.kill()
        run.driver.wait()


@pytest.mark.parametrize(
    ("evaluate", "trials", "title"),
    [
        pytest.param("remote", WHOLE, "score_chunk", id="evaluation"),
        pytest.param("local", WHOLE, "IslandActor.run_trials", id="whole trial"),
        pytest.param("local", SPREAD, "IslandActor.run_epochs", id="epoch"),
    ],
)
def test_a_killed_evaluation_worker_or_island_actor_changes_nothing(run, evaluate, trials, title):
    victim = run.catch(evaluate, trials)
    assert title in " ".join(victim.cmdline())
    victim.kill()
    run.assert_ends_unharmed()


def test_a_killed_driver_frees_the_cluster_and_resumes(run):
    actor = run.catch("local")
    run.driver.kill()
    run.driver.wait()
    wait_for(lambda: not is_alive(actor))
    before = distplan.load_results(run.folder / "out").trials
    run.start()
    run.assert_ends_unharmed()
    assert_not_run_again(before, run.folder / "out")


def test_a_killed_node_changes_nothing(run, cluster, bare_python):
    # The node comes after the driver, which on Ray 2.52 joins any that has this machine's address.
    run.start()
    wait_for(lambda: run.driver.poll() is not None or (run.folder / "joined").exists())
    with nodes_starting_with(bare_python):
        cluster.add_node(cpus=1)
    node = cluster.nodes[-1]
    try:
        victim = run.catch("remote", under_pid=node.pid)
    finally:
        node.kill()
    assert not is_alive(victim)
    run.assert_ends_unharmed()


def assert_not_run_again(before, folder):
    after = pd.read_parquet(folder / "trials.parquet").set_index("trial_id")
    assert after.seconds[before.trial_id].tolist() == before.seconds.tolist()


@pytest.fixture
def sweep(tmp_path, grond_copy):
    replace_in(grond_copy / "buses.csv", "\n2,35,", "\n2,45,")
    (tmp_path / ".gitignore").write_text("*.csv\n")
    path = tmp_path / "it's $(mine).toml"
    path.write_text(OWN_CASE_SWEEP)
    return path


def test_the_nodes_lack_distplan(cluster, bare_python):
    leaders = [process for node in cluster.nodes for process in node.processes()[:1]]
    assert [leader.cmdline()[0] for leader in leaders] == [str(bare_python)] * 2
    server = transfer.JobServer(cluster.jobs_url)
    no_metadata = "import importlib.metadata as m; assert not [*m.distributions(name='distplan')]"
    with pytest.raises(DistplanError, match="No module named 'distplan'"):
        server.output_of(["python", "-c", f"{no_metadata}; import distplan"], "test")


def files_holding(folder, texts):
    found = []
    for path in folder.rglob("*"):
        with suppress(FileNotFoundError):
            if path.is_file() and any(map(path.read_bytes().__contains__, texts)):
                found.append(path)
    return found


def test_a_detached_job_on_a_users_own_case_is_collected(cluster, sweep, monkeypatch):
    out = sweep.parent / "out"
    detached = run_distplan(
        "submit", sweep, "--address", cluster.jobs_url, "--out", out, "--detach"
    )
    assert detached.returncode == 0, detached.stderr
    job = json.loads((out / "ticket.json").read_text())["job"]

    replace_in(sweep, "seeds = 2", "seeds = 3")
    with pytest.raises(InputError, match="has changed since job"):
        submit(sweep, address=cluster.jobs_url, out=out)
    replace_in(sweep, "seeds = 3", "seeds = 2")

    parts, checked_content = [], transfer._checked_content

    def keep_part(server, part):
        parts.append(part["content"].encode())
        assert files_holding(cluster.scratch, parts[-1:])
        return checked_content(server, part)

    monkeypatch.setattr(transfer, "_checked_content", keep_part)
    monkeypatch.setattr(transfer, "PART_BYTES", 4000)
    trials = submit(sweep, address=cluster.jobs_url, out=out).trials
    assert_like_an_undisturbed_run(sweep)
    assert contents(out) == contents(sweep.parent / "undisturbed")

    assert len(parts) > 1
    costs = [str(cost)[:10].encode() for cost in trials.objective]
    assert files_holding(cluster.scratch, [*parts[:-1], b"PAR1\x15", *costs]) == []
    assert files_holding(cluster.scratch, [f'{head_node.ANSWER_MARK}{{"content'.encode()]) == []
    assert not (cluster.scratch / job).exists()
    listed = transfer.JobServer(cluster.jobs_url)._ask("GET", "jobs/")
    own = [each for each in listed if (each["submission_id"] or "").startswith(job)]
    assert {each["status"] for each in own} == {"SUCCEEDED"}
    assert len(own) > len(parts)


def test_a_stopped_job_gives_what_it_had_finished(cluster, sweep):
    out = sweep.parent / "out"
    replace_in(sweep, "seeds = 2", "seeds = 1")
    before = distplan.run(sweep, local=True, out=out).trials
    replace_in(sweep, "[200]", "[200, 210, 1_000_000_000]")
    assert submit(sweep, address=cluster.jobs_url, out=out, detach=True, max_cpus=2) is None
    job = json.loads((out / "ticket.json").read_text())["job"]

    server = transfer.JobServer(cluster.jobs_url)
    wait_for(lambda: "2/3" in server.log(job) or server.state(job).has_ended)
    assert "0/3" not in server.log(job)
    token = {"Authorization": f"Bearer {(cluster.scratch / 'token').read_text()}"}
    stop = urllib.request.Request(f"{cluster.jobs_url}/api/jobs/{job}/stop", b"", token)
    urllib.request.build_opener(urllib.request.ProxyHandler({})).open(stop).close()

    with pytest.raises(DistplanError, match="was stopped\n2 of 3 trials"):
        submit(sweep, address=cluster.jobs_url, out=out)
    assert pd.read_parquet(out / "trials.parquet").budget.tolist() == [200, 210]
    assert_not_run_again(before, out)
    assert not (out / "ticket.json").exists()


def test_a_wrong_token_is_refused(cluster, sweep, monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", "wrong")
    with pytest.raises(DistplanError, match="did not let us in; set RAY_AUTH_TOKEN"):
        submit(sweep, address=cluster.jobs_url, out=sweep.parent / "out")
    assert not (sweep.parent / "out").exists()


def test_the_cluster_listens_on_loopback_only(cluster):
    hosts = {
        connection.laddr.ip.removeprefix("::ffff:")
        for node in cluster.nodes
        for process in node.processes()
        for connection in listening(process)
    }
    assert hosts == {"127.0.0.1"}


def listening(process):
    try:
        return [each for each in process.net_connections() if each.status == psutil.CONN_LISTEN]
    except psutil.NoSuchProcess:
        return []
