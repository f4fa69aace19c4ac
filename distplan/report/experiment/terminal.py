"""An experiment's standings in the terminal."""

from rich.console import Console

from distplan.core.errors import counted
from distplan.experiment.statistics.analysis import Analysis
from distplan.report.experiment import tables, verdicts
from distplan.report.terminal import TONE_STYLES, print_line, print_table

MAX_INSTANCES = 6
MAX_CONTENDERS = 8


def print_standings(analysis: Analysis, console: Console) -> None:
    for contest in analysis.contests[:MAX_INSTANCES]:
        verdict = verdicts.verdict(contest)
        print_line(f"{contest.instance}: {verdict.title}.", console, TONE_STYLES[verdict.tone])
        print_line(verdict.detail, console)
        print_table(tables.standings(contest), console, MAX_CONTENDERS)
        console.print()
    if (rest := len(analysis.contests) - MAX_INSTANCES) > 0:
        print_line(f"... and {counted(rest, 'more instance')}", console, "dim")
    print_line(verdicts.target_definition(analysis), console, "dim")


def print_cautions(analysis: Analysis, console: Console) -> None:
    for caution in verdicts.cautions(analysis):
        print_line(f"warning: {caution}", console, "yellow")
