"""How Ray starts and ends, seen from outside a user's script."""

import os
import signal
import socket
import subprocess
import sys
import textwrap
import tomllib
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
import ray
from packaging.requirements import Requirement

from distplan.core.errors import DistplanError, InputError
from distplan.runtime import Placement, open_executor
from distplan.runtime.on_ray.session import TRACED_RELEASES
from tests.support import need_embedded_ray

REPOSITORY = Path(__file__).parents[2]

NEIGHBOUR = """
from tests.toys import Digits

class OwnDigits(Digits):
    pass
"""

PREAMBLE = """
import os, sys
from distplan.runtime import Placement, drive, open_executor
from neighbour import OwnDigits
from tests.toys import Climbers, algorithm, fingerprint, finish, toy_trial

class OwnClimbers(Climbers):
    pass

def own_trial(**changes):
    return toy_trial(OwnDigits(), algorithms=(algorithm(OwnClimbers),), **changes)

def pause():
    print("running", flush=True)
    input()
"""


@contextmanager
def paused_script(folder, body):
    """Yields the script at its `pause()`; afterwards checks that it left nothing behind."""
    need_embedded_ray()
    (folder / "neighbour.py").write_text(NEIGHBOUR)
    (folder / "script.py").write_text(PREAMBLE + textwrap.dedent(body))
    with subprocess.Popen(
        [sys.executable, folder / "script.py"],
        env=os.environ | {"PYTHONPATH": str(REPOSITORY)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A test run started in the background would pass on its deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as script:
        try:
            assert script.stdout.readline() == "running\n", script.stderr.read()
            descendants = psutil.Process(script.pid).children(recursive=True)
            scratch = scratch_folder(descendants)
            yield script
            assert [process for process in descendants if is_alive(process)] == []
            assert not scratch.exists()
        finally:
            script.kill()


def scratch_folder(processes):
    raylet = next(process for process in processes if process.name() == "raylet")
    option = next(word for word in raylet.cmdline() if word.startswith("--temp_dir="))
    return Path(option.partition("=")[2])


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_eight_islands_on_one_core_after_an_earlier_session_failed(tmp_path):
    body = """
        import psutil, ray
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
        os.environ["RAY_ADDRESS"] = "127.0.0.1:1"
        before = dict(os.environ)
        try:
            with open_executor(Placement()):
                first_session = psutil.Process().children(recursive=True)
                raise KeyError
        except KeyError:
            alive = psutil.wait_procs(first_session, timeout=0)[1]
            assert all(process.status() == psutil.STATUS_ZOMBIE for process in alive)
        with open_executor(Placement(evaluate="remote")) as executor:
            assert executor.cpus == 1 or not hasattr(os, "sched_setaffinity")
            on_ray = finish(own_trial(islands=8), executor)
            pause()
        with open_executor(Placement(local=True)) as executor:
            assert fingerprint(on_ray) == fingerprint(finish(own_trial(islands=8), executor))
        assert dict(os.environ) == before, set(os.environ.items()) ^ set(before.items())
    """
    with paused_script(tmp_path, body) as script:
        assert script.communicate("\n", timeout=60) == ("", "")
        assert script.returncode == 0


@pytest.mark.parametrize(
    ("send", "number", "status"),
    [(os.killpg, signal.SIGINT, -signal.SIGINT), (os.kill, signal.SIGTERM, 128 + signal.SIGTERM)],
    ids=["Ctrl-C", "SIGTERM"],
)
def test_a_signal_in_mid_search_leaves_nothing_behind(tmp_path, send, number, status):
    body = """
        with open_executor(Placement()) as executor:
            for trial in drive([own_trial(budget=10**12)], executor):
                if trial.epochs == 1:
                    print("running", flush=True)
    """
    with paused_script(tmp_path, body) as script:
        send(script.pid, number)
        script.communicate(timeout=60)
        assert script.returncode == status


@pytest.mark.parametrize("release", ["2.52.0", "2.53.0", "2.62.0", "2.610.0", "3.0.0.dev0"])
def test_a_release_that_was_not_traced_is_refused_before_ray_starts(release, monkeypatch):
    monkeypatch.setattr(ray, "__version__", release)
    monkeypatch.setattr(ray, "init", lambda **_: pytest.fail("Ray was started"))
    with (
        pytest.raises(DistplanError, match=f"Ray {release} .*--local.*--address"),
        open_executor(Placement()),
    ):
        pass


def test_the_newest_release_that_may_be_installed_was_traced():
    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]
    (allowed,) = (r.specifier for r in map(Requirement, project["dependencies"]) if r.name == "ray")
    releases = [f"{major}.{minor}" for major in (2, 3) for minor in range(200)]
    assert list(allowed.filter(releases))[-1] == TRACED_RELEASES[-1]


def test_an_address_where_nothing_listens_is_reported():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        with (
            pytest.raises(DistplanError, match=f"no Ray cluster answers at {address}"),
            open_executor(Placement(address=address)),
        ):
            pass


@pytest.mark.parametrize("address", ["local", "127.0.0.1:port", "http://127.0.0.1:8265"])
def test_a_malformed_address_is_bad_input(address):
    with pytest.raises(InputError, match="HOST:PORT"), open_executor(Placement(address=address)):
        pass
