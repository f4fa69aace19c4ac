"""Published figures beside ours, as a page and as a table for the terminal."""

from collections import Counter, defaultdict
from urllib.parse import quote

from distplan.core.plan import Cell, Figure, Table
from distplan.experiment.papers.comparison import Comparison
from distplan.experiment.papers.files import study_folder
from distplan.experiment.papers.paper import Paper
from distplan.experiment.papers.verdicts import Finding, Verdict
from distplan.report import REPORT_FILE
from distplan.report.cells import MISSING, format_quantity
from distplan.report.pages import render_page

QUICK_LABEL = "quick, small version"
QUICK_CAUTION = "It runs far fewer trials than the full protocol, so its verdicts may differ."


def render_comparison_page(comparisons: list[Comparison]) -> str:
    verdicts = Counter(finding.verdict for each in comparisons for finding in each.findings)
    return render_page(
        "comparison.html",
        comparisons=comparisons,
        subject=comparisons[0].paper.name if len(comparisons) == 1 else "All papers",
        quick_label=QUICK_LABEL if comparisons[0].paper.is_quick else "",
        quick_caution=QUICK_CAUTION,
        counts=[Figure(label=verdict.value, value=verdicts[verdict]) for verdict in Verdict],
        by_source=_by_source,
        published=_published,
        measured=_measured,
        study_link=_study_link,
    )


def comparison_table(comparison: Comparison) -> Table:
    """Gives a reason only where data is lacking, since the user may be able to supply it."""
    paper, findings = comparison.paper, comparison.findings
    rows: list[list[Cell]] = [
        [finding.figure.name, _published(finding), _measured(finding), finding.verdict.value]
        for finding in findings
    ]
    notes = [f"This is the {QUICK_LABEL}. {QUICK_CAUTION}"] if paper.is_quick else []
    notes += dict.fromkeys(f.reason for f in findings if f.verdict is Verdict.UNAVAILABLE)
    return Table(
        title=f"{paper.name}{f' ({QUICK_LABEL})' if paper.is_quick else ''}: {paper.title}",
        note="\n".join(notes),
        columns=["Figure", "Published", "Measured", "Verdict"],
        rows=rows,
    )


def _by_source(findings: list[Finding]) -> dict[str, list[Finding]]:
    groups = defaultdict(list)
    for finding in findings:
        groups[finding.figure.source].append(finding)
    return groups


def _published(finding: Finding) -> str:
    figure = finding.figure
    if figure.reference is None:
        return MISSING
    relation = "" if figure.published is not None else "> " if figure.below is None else "< "
    return f"{relation}{figure.reference:,.10g} {figure.unit}".strip()


def _measured(finding: Finding) -> str:
    if finding.measured is None:
        return MISSING
    published, unit = finding.figure.published, finding.figure.unit
    decimals = len(f"{published or 0:.10g}".partition(".")[2])
    if decimals and 100 <= abs(finding.measured) < 1e9:  # as many as the paper prints
        return f"{finding.measured:,.{decimals}f} {unit}".strip()
    return format_quantity(finding.measured, unit)


def _study_link(paper: Paper, study: str) -> str:
    return quote((study_folder(paper, study) / REPORT_FILE).as_posix())
