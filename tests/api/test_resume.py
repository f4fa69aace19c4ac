"""A `solve` that is cut off, and the same command again."""

import json
import signal
import subprocess
import sys
import time

import pytest

import distplan
from tests.support import replace_in

SEARCH = {"budget": 30_000, "settings": {"migration.epoch_evaluations": "500"}, "local": True}
OPTIONS = ["--budget", "30000", "--set", "migration.epoch_evaluations=500", "--local"]
EAGER_CHECKPOINTS = """
import signal, distplan.workflows.checkpoint, distplan.cli
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits none
distplan.workflows.checkpoint.INTERVAL_S = 0
distplan.cli.main()
"""


def start(case, cwd):
    command = [sys.executable, "-c", EAGER_CHECKPOINTS, "solve", case, *OPTIONS]
    return subprocess.Popen(command, cwd=cwd, stdout=subprocess.PIPE, text=True)


def cut_off(case, cwd, how):
    folder = cwd / "results" / getattr(case, "name", case)
    with start(case, cwd) as process:
        while not (folder / "checkpoint.json").exists():
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(how)
        return folder, process.communicate()[0], process.returncode


def essence(result):
    history = [(step.island, step.evaluations, step.objective) for step in result.history]
    return result.objective, result.evaluations, result.plan.actions, history


def test_ctrl_c_writes_the_best_plan_so_far_and_the_same_command_finishes_it(tmp_path):
    folder, printed, status = cut_off("grond31", tmp_path, signal.SIGINT)
    interim = json.loads((folder / "result.json").read_text())
    assert (status, interim["stopped_by"], interim["audited"]) == (1, "interruption", True)
    assert 0 < interim["evaluations"] < SEARCH["budget"]
    assert "best plan so far" in printed
    with start("grond31", tmp_path) as again:
        assert str(folder / "report.html") in again.communicate()[0]
    assert json.loads((folder / "result.json").read_text())["evaluations"] == SEARCH["budget"]
    assert not (folder / "checkpoint.json").exists()


def test_a_killed_search_resumes_to_the_same_answer_but_not_on_other_input(tmp_path, grond_copy):
    folder, _, status = cut_off(grond_copy, tmp_path, signal.SIGKILL)
    assert status == -signal.SIGKILL
    assert not (folder / "result.json").exists()
    with pytest.raises(distplan.InputError, match="unfinished search with other options"):
        distplan.solve(grond_copy, out=folder, seed=1, **SEARCH)
    replace_in(grond_copy / "buses.csv", "2,35,17", "2,36,17")
    with pytest.raises(distplan.InputError, match="unfinished search with other input data"):
        distplan.solve(grond_copy, out=folder, **SEARCH)
    replace_in(grond_copy / "buses.csv", "2,36,17", "2,35,17")
    (wave,) = json.loads((folder / "checkpoint.json").read_text())["waves"]
    saved_s = wave["searches"][0]["history"][0]["seconds"]
    resumed = distplan.solve(grond_copy, out=folder, **SEARCH)
    assert resumed.history[0].seconds == saved_s
    assert essence(resumed) == essence(distplan.solve(grond_copy, **SEARCH))


def test_a_damaged_checkpoint_is_refused_and_kept(tmp_path):
    (tmp_path / "checkpoint.json").write_text('{"format_version": 1, "tri')
    with pytest.raises(distplan.InputError, match="damaged"):
        distplan.solve("grond31", out=tmp_path, **SEARCH)
    assert (tmp_path / "checkpoint.json").exists()
