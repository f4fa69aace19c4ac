import json
import subprocess
import sys

import pytest

from distplan.problems import PROBLEMS

QUICK = ["--local", "--budget", 1000]


def test_solve_prints_the_plan_and_the_report_and_keeps_earlier_results(command, tmp_path):
    for folder in ("grond31", "grond31-2"):
        done = command("solve", "grond31", *QUICK)
        assert done.status == 0
        assert "Build feeder" in done.out
        assert str(tmp_path / "results" / folder / "report.html") in done.out


def test_no_feasible_plan_exits_3_and_still_writes_the_closest(command, tmp_path):
    done = command("solve", "grond31", *QUICK, "--set", "load_growth=0.12", "--out", "out")
    assert done.status == 3
    assert "No feasible plan" in done.out
    assert json.loads((tmp_path / "out/result.json").read_text())["feasible"] is False
    assert (
        command("check", "grond31", "--set", "load_growth=0.12", "--plan", "out/plan.csv").status
        == 3
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "grond13"], "did you mean 'grond31'"),
        (["solve", "missing.json"], "no such file"),
        (["solve", "grond31", "--set", "load_grwth=0.1"], "did you mean 'load_growth'"),
        (["solve", "grond31", "--set", "load_growth"], "KEY=VALUE"),
        (["solve", "grond31", "--set", "migration.topology=mesh"], "'ring'"),
        (["solve", "grond31", "--set", "gaa.population=4"], "did you mean 'ga'"),
        (["solve", "grond31", "--scenario", "smrt"], "did you mean 'smart'"),
        (["solve", "grond31", "--islands", "0"], "islands = 0"),
        (["solve", "grond31", "--local", "--evaluate", "remote"], "needs Ray"),
        (["check", "grond31", "--plan", "missing.csv"], "cannot read missing.csv"),
        (["run", "missing.toml"], "cannot read missing.toml"),
        (["init", "reinforcment", "x"], "did you mean 'reinforcement'"),
    ],
)
def test_bad_input_exits_2_with_one_message(command, arguments, message):
    done = command(*arguments)
    assert done.status == 2
    assert message in done.err
    assert len(done.err.splitlines()) == 1


def test_check_shows_the_base_case(command):
    done = command("check", "grond31")
    assert done.status == 0
    assert "49.934" in done.out
    assert "first fails in year 14" in done.out


@pytest.mark.parametrize("problem", list(PROBLEMS))
def test_init_writes_a_case_that_solves_like_its_example(command, tmp_path, problem):
    assert command("init", problem, "mine").status == 0
    assert command("init", problem, "mine").status == 2
    assert command("check", "mine").status == 0
    advised = ["--set", "timing=staged"] * (problem == "reinforcement")
    for case, *flags in (
        ("mine", "--out", "a"),
        (PROBLEMS[problem].example, "--out", "b", *advised),
    ):
        assert command("solve", case, "--problem", problem, *QUICK, *flags).status == 0
    assert (tmp_path / "a/plan.csv").read_text() == (tmp_path / "b/plan.csv").read_text()


def test_list_names_everything(command):
    listed = command("list").out
    assert all(
        name in listed for name in ("grond31", "smart", "reinforcement", "gomea", "grond2014")
    )


def test_help_loads_nothing_heavy():
    script = (
        "import sys, distplan.cli; sys.exit(bool({'numpy', 'ray', 'pydantic'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_reliability_writes_the_indices_and_a_report_that_can_be_rebuilt(command, tmp_path):
    done = command("reliability", "three-feeders", "--scenario", "transfer")
    folder = tmp_path / "results/three-feeders-reliability"
    assert done.status == 0
    assert all(word in done.out for word in ("SAIFI", "North", str(folder / "report.html")))
    assert (folder / "indices.csv").read_text().startswith("of,customers,saifi,saidi_h")
    assert command("report", folder).status == 0
    assert command("reliability", "three-feeders", "--out", folder).status == 2
