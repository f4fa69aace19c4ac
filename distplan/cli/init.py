"""distplan init"""

import shlex
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console


def command(
    problem: Annotated[str, typer.Argument(metavar="PROBLEM", help="A name from 'distplan list'.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
) -> None:
    """Write a commented, working case to edit."""
    from distplan.api.starting import start_case
    from distplan.report.terminal import print_line

    start_case(problem, folder)
    next_step = shlex.join(["distplan", "solve", str(folder)])
    print_line(
        f"Edit {folder / 'case.toml'} and the tables beside it, then run: {next_step}", Console()
    )
