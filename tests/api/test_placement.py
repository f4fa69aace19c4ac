"""The real problem gives one answer wherever it runs."""

import json
import os

import pytest

from tests.support import need_embedded_ray, run_distplan

SEARCH = [
    "grond31",
    "--seed",
    5,
    "--budget",
    1600,
    "--algorithm",
    "auto,gomea,ga,ils",
    "--population",
    16,
    "--set",
    "migration.epoch_evaluations=60",
]


def answer(folder, *options, **process):
    done = run_distplan("solve", *SEARCH, "--islands", 8, "--out", folder, *options, **process)
    assert done.returncode == 0, done.stderr
    result = json.loads((folder / "result.json").read_text())
    return (folder / "plan.csv").read_text(), result["objective"], result["evaluations"]


@pytest.fixture(scope="module")
def in_process(tmp_path_factory):
    need_embedded_ray()
    return answer(tmp_path_factory.mktemp("local"), "--local")


def test_on_ray_with_local_evaluation(tmp_path, in_process):
    assert answer(tmp_path, "--evaluate", "local") == in_process


def test_on_one_core_with_remote_evaluation(tmp_path, in_process):
    if not hasattr(os, "sched_setaffinity"):
        pytest.skip("this system cannot pin a process to a core")
    core = {min(os.sched_getaffinity(0))}
    pinned = {"preexec_fn": lambda: os.sched_setaffinity(0, core)}
    assert answer(tmp_path, "--evaluate", "remote", **pinned) == in_process
