"""Options and exit statuses that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from distplan.core.errors import InputError

FAILED, BAD_INPUT, INFEASIBLE = 1, 2, 3

CaseName = Annotated[
    str,
    typer.Argument(
        metavar="CASE",
        help="A name from 'distplan list', a folder of tables, or a .json, .m or .xlsx file.",
    ),
]
ExperimentFile = Annotated[
    Path, typer.Argument(metavar="EXPERIMENT.toml", help="The sweep to run.")
]
ProblemName = Annotated[
    str | None, typer.Option("--problem", metavar="P", help="Default: the case's own.")
]
Scenario = Annotated[
    str | None, typer.Option("--scenario", metavar="S", help="A named set of the case's settings.")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override a setting, or a parameter such as ga.tournament_size or migration.topology.",
    ),
]
Local = Annotated[bool, typer.Option("--local", help="Run in this process, without Ray.")]
Address = Annotated[
    str | None,
    typer.Option(
        "--address", metavar="ADDRESS", help="A running Ray cluster. Default: start Ray here."
    ),
]
MaxCpus = Annotated[
    int | None,
    typer.Option("--max-cpus", metavar="N", help="Use at most so many. Default: all there are."),
]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Where to write. Default: under results/."),
]


def parse_assignments(assignments: list[str] | None) -> dict[str, Any]:
    """Values stay text, for their setting to convert, except TOML lists and tables."""
    from distplan.io.files import parse_toml_value

    settings: dict[str, Any] = {}
    for assignment in assignments or []:
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f"--set {assignment}: write it as KEY=VALUE")
        is_toml = value.startswith(("[", "{", '"'))
        settings[key] = parse_toml_value(value, f"--set {key}") if is_toml else value
    return settings
