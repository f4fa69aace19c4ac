"""distplan check"""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from distplan.cli import options


def command(
    case: options.CaseName,
    plan: Annotated[
        Path | None, typer.Option(metavar="plan.csv", help="A plan to score and audit.")
    ] = None,
    problem: options.ProblemName = None,
    scenario: options.Scenario = None,
    assignments: options.Assignments = None,
) -> None:
    """Validate a case and show its violations, or score and audit a plan."""
    from distplan.api.checking import check
    from distplan.report.summary import has_flow, is_outgrown
    from distplan.report.terminal import print_line, print_result

    settings = options.parse_assignments(assignments)
    result = check(case, plan, problem=problem, scenario=scenario, settings=settings, progress=True)
    console = Console()
    if (has_flow(result) or is_outgrown(result)) and not result.warnings:
        print_line("The input is valid.", console, "green")
    print_result(result, console)
    raise typer.Exit(0 if result.feasible or plan is None else options.INFEASIBLE)
