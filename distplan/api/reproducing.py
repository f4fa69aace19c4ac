"""Running a paper's protocol, and setting what it published beside what we measure."""

from pathlib import Path
from tempfile import TemporaryDirectory

from distplan.api.checking import check
from distplan.api.running import run_into, run_trials
from distplan.core.result import Result
from distplan.experiment.papers.availability import missing_cases, runnable_studies
from distplan.experiment.papers.comparison import Comparison, Evidence, compare_paper
from distplan.experiment.papers.computations import COMPUTATIONS, Workplace
from distplan.experiment.papers.controls import control_studies
from distplan.experiment.papers.figures import GivenPlan
from distplan.experiment.papers.files import (
    SCORECARD_FILE,
    claim_folder,
    control_folder,
    study_folder,
    write_comparisons,
)
from distplan.experiment.papers.paper import Paper, find_paper, read_paper, shipped_papers
from distplan.experiment.runner import sharing_executors
from distplan.io.cases import open_case
from distplan.io.files import write_atomically
from distplan.io.folders import RESULTS_ROOT, holding
from distplan.report import REPORT_FILE
from distplan.report.comparison import render_comparison_page
from distplan.report.scorecard import scorecard_markdown
from distplan.runtime import Placement

ALL_PAPERS = "all"


def reproduce(
    paper: str | Path,
    *,
    quick: bool = False,
    local: bool = False,
    address: str | None = None,
    out: str | Path | None = None,
    progress: bool = False,
    max_cpus: int | None = None,
) -> list[Comparison]:
    """Reproduce a shipped paper, a paper's file, or `all`. The same call again resumes."""
    paths = shipped_papers().values() if paper == ALL_PAPERS else [find_paper(str(paper))]
    papers = [read_paper(path, quick) for path in paths]
    placement = Placement(local, address, max_cpus=max_cpus)
    folder = reproduction_folder(paper, quick, out)
    with holding(folder), sharing_executors():
        claim_folder(folder, Path(paper).stem + (" --quick" if quick else ""))
        comparisons = [
            compare_paper(each, _gather(each, folder, placement, progress)) for each in papers
        ]
        write_comparisons(folder, comparisons)
        write_atomically(folder / REPORT_FILE, render_comparison_page(comparisons))
        write_atomically(folder / SCORECARD_FILE, scorecard_markdown(comparisons))
    return comparisons


def reproduction_folder(paper: str | Path, quick: bool, out: str | Path | None) -> Path:
    name = f"reproduce-{Path(paper).stem}{'-quick' if quick else ''}"
    return RESULTS_ROOT / name if out is None else Path(out)


def _gather(paper: Paper, folder: Path, placement: Placement, progress: bool) -> Evidence:
    missing = missing_cases(paper)
    plans = {
        name: _score(paper, name, plan)
        for name, plan in paper.plans.items()
        if plan.case not in missing
    }
    studies = {
        name: run_into(folder / study_folder(paper, name), study, placement, progress)
        for name, study in runnable_studies(paper).items()
    }
    controls = {
        key: run_trials(folder / control_folder(paper, *key), study, placement, progress)
        for key, study in control_studies(paper, studies).items()
    }
    computations = {}
    for name, call in paper.computations.items():
        if missing.isdisjoint(call.cases):
            cases = [_case_path(paper, case) for case in call.cases]
            place = Workplace(cases, folder / paper.name / f"computed-{name}", placement)
            computations[name] = COMPUTATIONS[call.function](place, **call.arguments)
    return Evidence(studies, plans, computations, controls)


def _score(paper: Paper, name: str, plan: GivenPlan) -> Result:
    with TemporaryDirectory() as scratch:
        path = Path(scratch, f"{paper.name} plan {Path(name).name}")  # names it in messages
        path.write_text(plan.csv or "", encoding="utf-8")
        return check(
            _case_path(paper, plan.case),
            None if plan.csv is None else path,
            problem=plan.problem,
            scenario=plan.scenario,
            settings=plan.settings,
        )


def _case_path(paper: Paper, case: str) -> Path:
    return open_case(case, paper.path.parent).path
