import pandas as pd
import pytest

from distplan.api.reporting import report_experiment
from distplan.core.plan import Table
from distplan.experiment.statistics.analysis import analyse
from distplan.report.experiment.verdicts import verdict
from distplan.report.exports import exported
from tests.synthetic import FAILED, INFEASIBLE, results_of, variant


@pytest.mark.parametrize(
    ("first", "second", "title"),
    [
        ([5, 6, 7, 8], [1, 2, 3, 4], "b wins"),
        ([1, 2, 3], [4, 5, 6], "a leads, but not surely"),
        ([1, 1, 1], [2, 2, 2], "a leads, but not surely"),
        ([1, 1], [1, 1], "A tie"),
        ([INFEASIBLE] * 2, [FAILED] * 2, "No winner"),
    ],
)
def test_verdicts(first, second, title):
    (contest,) = analyse(results_of(variant("a", first), variant("b", second))).contests
    assert verdict(contest).title == title


def test_failures_are_shown_and_counted(tmp_path):
    variants = variant("a", [2, 4, 9, FAILED]), variant("b", [INFEASIBLE])
    report_experiment(tmp_path, results_of(*variants, missing=3))
    page = (tmp_path / "report.html").read_text()
    assert "Unfinished: 5 of 8 trials" in page
    assert "&lt;b&gt;broke" in page
    row = pd.read_csv(tmp_path / "tables/objectives.csv").iloc[0]
    assert list(row.iloc[2:10]) == pytest.approx([4, 3, 1, 2.625, 2, 6.5, 5, 13**0.5])


def test_an_experiment_without_a_finished_trial_has_a_page(tmp_path):
    report_experiment(tmp_path, results_of(missing=4))
    assert "Unfinished: 0 of 4 trials" in (tmp_path / "report.html").read_text()


def test_each_format_escapes_text():
    texts = exported(Table(columns=["Name", "Cost"], rows=[["=a_b|\n5% \\x", float("inf")]]))
    assert r"| =a\_b\| 5% \\x | ∞ |" in texts[".md"]
    assert r"=a\_b\textbar{} 5\% \textbackslash{}x & $\infty$ \\" in texts[".tex"]
    assert "'=a_b" in texts[".csv"]
