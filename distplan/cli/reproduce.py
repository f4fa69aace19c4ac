"""distplan reproduce"""

from typing import Annotated

import typer
from rich.console import Console

from distplan.cli import options

PaperName = Annotated[
    str,
    typer.Argument(metavar="PAPER", help="A name from 'distplan list', a paper's file, or 'all'."),
]
Quick = Annotated[bool, typer.Option("--quick", help="A small version, with far fewer trials.")]


def command(
    paper: PaperName,
    quick: Quick = False,
    local: options.Local = False,
    address: options.Address = None,
    out: options.Out = None,
    max_cpus: options.MaxCpus = None,
) -> None:
    """Set a paper's published figures beside ours. The same command again resumes."""
    from distplan.api.reproducing import reproduce, reproduction_folder
    from distplan.report import REPORT_FILE
    from distplan.report.comparison import comparison_table
    from distplan.report.scorecard import verdict_counts
    from distplan.report.terminal import print_line, print_table

    folder, console = reproduction_folder(paper, quick, out), Console()
    comparisons = reproduce(
        paper,
        quick=quick,
        local=local,
        address=address,
        out=folder,
        progress=True,
        max_cpus=max_cpus,
    )
    for comparison in comparisons:
        print_table(comparison_table(comparison), console)
        console.print()
    print_table(verdict_counts(comparisons), console)
    print_line(f"Report, with the reasons: {(folder / REPORT_FILE).resolve()}", console, "bold")
