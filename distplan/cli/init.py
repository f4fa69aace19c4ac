"""distplan init"""

import shlex
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console


def command(
    problem: Annotated[str, typer.Argument(metavar="PROBLEM", help="A name from 'distplan list'.")],
    folder: Annotated[
        Path,
        typer.Argument(metavar="DIR|NAME.xlsx", help="A new or empty folder, or a new workbook."),
    ],
) -> None:
    """Write a commented, working case to edit."""
    from distplan.api.starting import start_case
    from distplan.io.case_files import is_workbook
    from distplan.report.terminal import print_line

    start_case(problem, folder)
    next_step = shlex.join(["distplan", "solve", str(folder)])
    if is_workbook(folder):
        what = f"{folder}, whose sheet 'guide' explains the others"
    else:
        what = f"{folder / 'case.toml'} and the tables beside it"
    print_line(f"Edit {what}, then run: {next_step}", Console())
