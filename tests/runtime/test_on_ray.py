"""Trials on one Ray, which the tests of this file share."""

import ipaddress
import os
import platform
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path

import psutil
import pytest
import ray

import distplan
from cluster.local import LocalCluster
from distplan.experiment.definition import read_experiment
from distplan.experiment.runner import run_experiment
from distplan.runtime import Placement, drive, open_executor
from distplan.runtime.executor import LocalExecutor
from distplan.runtime.on_ray import embedded, fan_out, fleet, losses, pool
from distplan.runtime.on_ray.session import embedded_start_refusal
from distplan.runtime.on_ray.shipping import ProblemStore
from tests.toys import (
    BrokenDigits,
    Climbers,
    Digits,
    Districts,
    ScreenedDigits,
    ToyVariant,
    algorithm,
    fingerprint,
    finish,
    swept,
    toy_trial,
)

REPOSITORY = Path(__file__).parents[2]

NEIGHBOUR = """
from tests.toys import Digits

class OwnDigits(Digits):
    pass
"""

SCRIPT = """
import os, sys, neighbour, ray
from distplan.runtime import Placement, open_executor
from tests.toys import fingerprint, finish, toy_trial

os.remove(neighbour.__file__)
ray.__version__ = os.environ.get("PRETENDED_RAY", ray.__version__)
# As on Linux by default, where Ray would swap a loopback address for the LAN's.
ray._private.ray_constants.ENABLE_RAY_CLUSTER = True
ray._private.services.node_ip_address_from_perspective = lambda *_: sys.exit("looked for the LAN")
with open_executor(Placement(address=sys.argv[1])) as executor:
    print(fingerprint(finish(toy_trial(neighbour.OwnDigits()), executor))["best"])
assert "distplan.runtime.on_ray.embedded" not in sys.modules
"""


@pytest.fixture(scope="module")
def executor(tmp_path_factory):
    """Opens Ray. A pool takes CPUs only when it gets work, so this one holds none."""
    with ExitStack() as stack:
        address = None
        if embedded_start_refusal():
            stack.callback(embedded._reread_authentication)
            patch = stack.enter_context(pytest.MonkeyPatch.context())
            patch.setenv("PYTHONPATH", str(REPOSITORY))
            cluster = LocalCluster.start(tmp_path_factory.mktemp("ray") / "state", nodes=1, cpus=2)
            stack.callback(cluster.stop)
            patch.setenv("RAY_AUTH_MODE", "token")
            patch.setenv("RAY_AUTH_TOKEN", (cluster.scratch / "token").read_text())
            embedded._reread_authentication()  # Ray read these variables when it was imported
            address = cluster.address
        yield stack.enter_context(open_executor(Placement(address=address)))


def expected(**changes):
    return fingerprint(finish(toy_trial(**changes), LocalExecutor()))


def witnesses(folder):
    """Toys that sign in with their process id. Local classes travel by value, as a script's do."""

    class SigningDigits(ScreenedDigits):
        def evaluate(self, genomes):
            assert genomes.flags.writeable
            assert self.target.flags.writeable
            assert "pandapower" not in sys.modules
            (folder / f"{os.getpid()}.evaluation").touch()
            return super().evaluate(genomes)

    class SigningClimbers(Climbers):
        def accept(self, state, migrants):
            assert migrants.genomes.flags.writeable
            (folder / f"{os.getpid()}.island").touch()
            return super().accept(state, migrants)

    return {"problem": SigningDigits(), "algorithms": (algorithm(SigningClimbers),)}


def signatures(folder, role):
    return {int(path.stem) for path in folder.glob(f"*.{role}")}


@pytest.mark.usefixtures("executor")
class TestLocalEvaluation:
    @pytest.fixture(scope="class")
    @classmethod
    def actors(cls):
        with open_executor(Placement(evaluate="local")) as actors:
            yield actors

    def test_the_result_is_the_in_process_one(self, actors, tmp_path):
        assert fingerprint(finish(toy_trial(**witnesses(tmp_path)), actors)) == expected()
        assert signatures(tmp_path, "evaluation") >= signatures(tmp_path, "island") != set()
        assert os.getpid() not in signatures(tmp_path, "evaluation")

    def test_many_trials_share_the_actors(self, actors, tmp_path):
        toys = witnesses(tmp_path)
        trials = (toy_trial(seed=seed, islands=1 + seed % 3, **toys) for seed in range(12))
        finished = [trial for trial in drive(trials, actors) if trial.finished]
        assert sorted(trial.spec.seed for trial in finished) == list(range(12))
        for trial in finished:
            assert fingerprint(trial) == expected(seed=trial.spec.seed, islands=trial.spec.islands)
        assert len(signatures(tmp_path, "evaluation")) <= actors.cpus

    @pytest.mark.parametrize("presumed_job_s", [1e-6, 1.0])
    def test_a_wave_goes_in_batches_to_the_in_process_result(self, actors, presumed_job_s):
        actors._epochs.job_s = presumed_job_s
        wave = {"problem": Districts(200), "budget": 40_000}
        assert fingerprint(finish(toy_trial(**wave), actors)) == expected(**wave)

    @pytest.mark.parametrize(("problem", "count"), [(Digits, 40), (Districts, 5), (Digits, 1)])
    def test_a_sweep_is_concluded_on_the_actors_as_it_is_in_process(self, actors, problem, count):
        variant = ToyVariant(toy_trial(problem()).spec)
        ours, theirs = (swept(variant, count, each) for each in (actors, LocalExecutor()))
        assert [each.found for each in ours] == [each.found for each in theirs]
        assert os.getpid() not in {each.process for each in ours}

    @pytest.mark.parametrize(("count", "time_limit_s"), [(200, None), (1, 1e3)])
    def test_many_or_time_limited_trials_run_whole(self, actors, count, time_limit_s, monkeypatch):
        calls, await_reply = [], actors._fleet.await_reply
        monkeypatch.setattr(
            actors._fleet, "await_reply", lambda *a, **k: calls.append(await_reply(*a, **k))
        )
        monkeypatch.delattr(pool.ActorPool, "submit")
        spec = toy_trial(budget=100, time_limit_s=time_limit_s).spec
        assert {each.found["evaluations"] for each in swept(ToyVariant(spec), count, actors)} == {
            100
        }
        assert len(calls) <= actors.cpus + count / 4 + 1

    def test_a_trial_that_cannot_travel_or_kills_its_actors_fails_alone(self, actors, monkeypatch):
        class Crashing(ToyVariant):
            def spec_of(self, seed):
                return os._exit(1) if seed == 9 else super().spec_of(seed)

        unpicklable = Digits()
        unpicklable.lock = threading.Lock()
        monkeypatch.setattr(losses, "MAX_LOSSES", 2)
        results = swept(Crashing(toy_trial().spec), 20, actors)
        assert "died 2 times" in results.pop(9).found
        assert [each.found for each in results] == [expected(seed=s) for s in range(20) if s != 9]
        results = swept(ToyVariant(toy_trial(unpicklable).spec), 3, actors)
        assert all("cannot pickle" in each.found for each in results)

    def test_an_actor_warms_up_before_it_searches_and_off_the_clock(self, actors):
        class Cold(Digits):
            def compile(self):
                time.sleep(1)
                os.environ["TOY_IS_COMPILED"] = "yes"

            def evaluate(self, genomes):
                assert "TOY_IS_COMPILED" in os.environ
                return super().evaluate(genomes)

        finish(toy_trial(), actors)
        before_s = actors.start_up_s
        assert fingerprint(finish(toy_trial(Cold()), actors)) == expected()
        assert actors.start_up_s >= before_s + 1

    def test_failures_stay_within_their_trials(self, actors):
        unpicklable = Digits()
        unpicklable.lock = threading.Lock()
        trials = [toy_trial(BrokenDigits()), toy_trial(unpicklable), toy_trial()]
        list(drive(trials, actors))
        assert trials[0].error == "ValueError: no such cable"
        assert "cannot pickle" in trials[1].error
        assert fingerprint(trials[2]) == expected()

    def test_ray_uses_loopback_only(self, actors):
        finish(toy_trial(), actors)
        addresses = set()
        for process in [psutil.Process(), *psutil.Process().children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                for connection in process.net_connections():
                    addresses |= {end.ip for end in (connection.laddr, connection.raddr) if end}
        assert addresses
        for address in addresses:
            assert ipaddress.ip_address(address.removeprefix("::ffff:")).is_loopback

    def test_tasks_run_on_the_actors_and_come_back_in_order(self, actors, tmp_path):
        def signed(number):
            return number, os.getpid()

        finish(toy_trial(**witnesses(tmp_path)), actors)
        numbers, signers = zip(
            *actors.run_tasks([partial(signed, n) for n in range(20)]), strict=True
        )
        assert numbers == tuple(range(20))
        assert os.getpid() not in signers
        assert set(signers) & signatures(tmp_path, "island")

    def test_a_task_raises_as_it_does_in_process(self, actors):
        values = actors.run_tasks([partial(int, "1"), partial(int, "one")])
        assert next(values) == 1
        with pytest.raises(ValueError, match="invalid literal"):
            next(values)

    def test_tasks_outlive_their_actors(self, actors):
        def fatal_to_actors(number, driver):
            return number if os.getpid() == driver else os._exit(1)

        tasks = [partial(fatal_to_actors, n, os.getpid()) for n in range(5)]
        assert list(actors.run_tasks(tasks)) == list(range(5))
        assert fingerprint(finish(toy_trial(), actors)) == expected()

    def test_a_killed_actor_changes_nothing(self, actors, tmp_path):
        trial = toy_trial(**witnesses(tmp_path))
        for _ in drive([trial], actors):
            if trial.epochs == 2:
                os.kill(signatures(tmp_path, "island").pop(), signal.SIGKILL)
        assert fingerprint(trial) == expected()

    def test_an_island_that_kills_its_actors_is_given_up(self, actors, monkeypatch):
        class Crashing(Digits):
            def evaluate(self, genomes):
                os._exit(1)

        monkeypatch.setattr(losses, "MAX_LOSSES", 2)
        crashing, sound = toy_trial(Crashing(), islands=1), toy_trial()
        list(drive([crashing, sound], actors))
        assert "died 2 times" in crashing.error
        assert fingerprint(sound) == expected()


@pytest.mark.usefixtures("executor")
class TestRemoteEvaluation:
    @pytest.fixture(scope="class")
    @classmethod
    def actors(cls):
        with closing(pool.ActorPool("remote")) as actors:
            yield actors

    def test_other_processes_evaluate_and_the_result_is_the_same(self, actors, tmp_path):
        assert fingerprint(finish(toy_trial(**witnesses(tmp_path)), actors)) == expected()
        evaluators, islands = signatures(tmp_path, "evaluation"), signatures(tmp_path, "island")
        assert evaluators
        assert islands
        assert evaluators.isdisjoint(islands | {os.getpid()})

    def test_a_lone_island_splits_its_batches_to_the_same_result(self, actors):
        trial = toy_trial(ScreenedDigits(), islands=1, budget=203)
        assert fingerprint(finish(trial, actors)) == expected(islands=1, budget=203)

    def test_whole_trials_evaluate_in_other_processes_too(self, actors, tmp_path):
        small = {"islands": 2, "budget": 250}
        variant = ToyVariant(toy_trial(**witnesses(tmp_path), **small).spec)
        results = swept(variant, actors.cpus + 1, actors)
        assert all(each.found == expected(seed=each.seed, **small) for each in results)
        assert signatures(tmp_path, "island") == {each.process for each in results}
        assert signatures(tmp_path, "evaluation") - signatures(tmp_path, "island")

    def test_an_error_in_a_task_reads_as_it_does_in_process(self, actors):
        assert finish(toy_trial(BrokenDigits()), actors).error == "ValueError: no such cable"

    @pytest.mark.parametrize(
        ("cpus", "min_chunk_s", "processes"), [(2, 1e-12, 2), (2, 1e3, 1), (1, 1e-12, 1)]
    )
    def test_auto_needs_a_spare_cpu_and_a_costly_batch(
        self, cpus, min_chunk_s, processes, monkeypatch
    ):
        class ProcessIds(Digits):
            def evaluate(self, genomes):
                scores = super().evaluate(genomes)
                scores.objectives[:] = os.getpid()
                return scores

        monkeypatch.setattr(fan_out, "MIN_CHUNK_S", min_chunk_s)
        problem = ProcessIds()
        scorers = fan_out.FanOut(problem, ProblemStore().store(problem, in_use=1))
        scorers.cpus = cpus
        batch = Digits().target[None].repeat(4, axis=0)
        for _ in range(3):
            scores = scorers.where_it_pays(batch, None)
        assert len(set(scores.objective)) == processes


def join_by_address(folder, **environment):
    """Run a user's script against this file's Ray. Workers cannot import its neighbour."""
    (folder / "neighbour.py").write_text(NEIGHBOUR)
    (folder / "script.py").write_text(SCRIPT)
    port = ray.get_runtime_context().gcs_address.rpartition(":")[2]
    return subprocess.run(
        [sys.executable, folder / "script.py", f"127.0.0.1:{port}"],
        env=os.environ | {"PYTHONPATH": str(REPOSITORY)} | environment,
        capture_output=True,
        text=True,
        timeout=60,
    )


def test_a_script_joins_by_address_and_leaves_the_cluster_running(executor, tmp_path):
    script = join_by_address(tmp_path)
    assert (script.stdout, script.stderr) == (f"{expected()['best']}\n", "")
    assert all(node["Alive"] for node in ray.nodes())


def test_a_wrong_token_is_refused(executor, tmp_path):
    assert "did not let us in" in join_by_address(tmp_path, RAY_AUTH_TOKEN="wrong").stderr


def test_a_client_on_another_release_is_told_what_to_install(executor, tmp_path):
    advice = f"'ray[default]=={ray.__version__}' and distplan in Python {platform.python_version()}"
    stderr = join_by_address(tmp_path, PRETENDED_RAY="2.0.0").stderr
    assert stderr.endswith(f"install {advice}\n")


@pytest.mark.parametrize("seeds", [1, 101], ids=["spread", "whole"])
def test_an_experiment_is_certified_and_audited_on_the_actors(executor, tmp_path, seeds):
    class Checked(Digits):
        def __init__(self, case, settings):
            super().__init__()

        def solve_exactly(self, start, time_limit_s):
            (tmp_path / f"{os.getpid()}.certificate").touch()
            return None, -1.0

        def audit(self, genome):
            (tmp_path / f"{os.getpid()}.audit").touch()
            return distplan.Audit(solver="toy", summary="", findings=[])

    distplan.register_problem("checked", Checked)
    (sweep := tmp_path / "sweep.toml").write_text(
        f'case = "grond31"\nproblem = "checked"\nalgorithm = "ga"\nbudget = 100\nseeds = {seeds}\n'
        "certify = true"
    )
    run_experiment(read_experiment(sweep), tmp_path / "out", Placement(), lambda *_: None)
    trials = distplan.load_results(tmp_path / "out").trials
    assert (trials.audited.sum(), set(trials.lower_bound)) == (seeds, {-1.0})
    assert signatures(tmp_path, "audit") == signatures(tmp_path, "certificate") != set()
    assert os.getpid() not in signatures(tmp_path, "audit")


def test_max_cpus_caps_the_actors(executor):
    with open_executor(Placement(max_cpus=1)) as capped:
        results = swept(ToyVariant(toy_trial().spec), 8, capped)
        assert (capped.cpus, len(capped._fleet.workers)) == (1, 1)
    assert len({each.process for each in results}) == 1


def test_a_cluster_that_grants_no_cpu_is_reported(executor, monkeypatch):
    class WarnedError(Exception):
        pass

    def warn(message):
        raise WarnedError(message)

    with closing(pool.ActorPool("local")) as rival:
        while sum(worker.is_ready for worker in rival._fleet.workers) < rival.cpus:
            finish(toy_trial(islands=rival.cpus), rival)
        monkeypatch.setattr(fleet, "PATIENCE_S", 0.1)
        monkeypatch.setattr(fleet.log, "warning", warn)
        with open_executor(Placement()) as late, pytest.raises(WarnedError, match="not granted a"):
            finish(toy_trial(), late)
