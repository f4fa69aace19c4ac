from pathlib import Path

import pytest

from distplan.api import running
from distplan.io.folders import holding
from tests.synthetic import FAILED, results_of, variant

SWEEP = 'case = "grond31"\nseeds = 2\nbudget = 300\nislands = 1\n[sweep]\npopulation = [8, 16]\n'


def test_report_rebuilds_what_run_wrote_while_the_folder_is_held(command):
    Path("sweep.toml").write_text(f'algorithm = "gomea"\n{SWEEP}')
    ran, page = command("run", "sweep.toml", "--local", "--out", "out"), Path("out/report.html")
    assert ran.status == 0
    assert "gomea, population=16" in ran.out
    assert str(page.resolve()) in ran.out
    written = page.read_text()
    page.unlink()
    with holding(Path("out")):
        assert command("report", "out").status == 0
    assert page.read_text() == written
    assert "plus 5 %" in command("report", "out", "--target-gap", 5).out
    assert command("report", "out", "--target-gap", -1).status == 2


@pytest.mark.parametrize(
    ("outcomes", "status", "words"),
    [([FAILED], 1, "every trial failed"), ([FAILED, 3], 0, "1 of 2 trials failed")],
)
def test_run_fails_only_if_every_trial_did(command, monkeypatch, outcomes, status, words):
    Path("sweep.toml").write_text(SWEEP)
    monkeypatch.setattr(running, "run_trials", lambda *_, **__: results_of(variant("a", outcomes)))
    ran = command("run", "sweep.toml", "--local")
    assert ran.status == status
    assert words in ran.err


def test_report_rebuilds_the_page_of_a_solve(command):
    command("solve", "grond31", "--local", "--budget", 200, "--islands", 1, "--out", "out")
    Path("out/report.html").unlink()
    assert command("report", "out").status == 0
    assert "How the plan was obtained" in Path("out/report.html").read_text()


def test_a_folder_without_results_is_bad_input(command):
    refused = command("report", ".")
    assert refused.status == 2
    assert "holds neither" in refused.err
