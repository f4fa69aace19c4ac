"""distplan report"""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

Folder = Annotated[
    Path, typer.Argument(metavar="DIR", help="The output folder of 'run' or of 'solve'.")
]
TargetGap = Annotated[
    float | None,
    typer.Option(
        "--target-gap",
        metavar="PERCENT",
        help="How far above the best objective found a trial still succeeds. Default: 0.01.",
    ),
]


def command(folder: Folder, target_gap: TargetGap = None) -> None:
    """Rebuild a folder's report and tables from its stored results, also during a run."""
    from distplan.api.reporting import rebuild_report
    from distplan.report import REPORT_FILE
    from distplan.report.experiment.terminal import print_cautions, print_standings
    from distplan.report.terminal import print_line

    if analysis := rebuild_report(folder, target_gap):
        print_standings(analysis, Console())
        print_cautions(analysis, Console(stderr=True))
    print_line(f"Report: {(folder / REPORT_FILE).resolve()}", Console(), "bold")
