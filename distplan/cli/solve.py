"""distplan solve"""

from pathlib import Path
from typing import Annotated, Literal

import typer
from rich.console import Console

from distplan.cli import options


def command(
    case: options.CaseName,
    problem: options.ProblemName = None,
    algorithm: Annotated[
        str, typer.Option(metavar="A[,A...]", help="Several are dealt to the islands in turn.")
    ] = "auto",
    scenario: options.Scenario = None,
    assignments: options.Assignments = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same plan.")] = 0,
    islands: Annotated[
        int, typer.Option(metavar="N", help="Populations that exchange migrants.")
    ] = 4,
    population: Annotated[int | None, typer.Option(metavar="N", help="Per island.")] = None,
    budget: Annotated[
        int | None,
        typer.Option(metavar="EVALUATIONS", help="Over all islands. Default: until done."),
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Of search; gives up repeatability.")
    ] = None,
    local: options.Local = False,
    address: options.Address = None,
    evaluate: Annotated[
        Literal["auto", "local", "remote"],
        typer.Option(help="Whether islands send batches to Ray tasks."),
    ] = "auto",
    out: options.Out = None,
) -> None:
    """Find the cheapest plan for a case, audit it, and write a report."""
    from distplan.api.solving import solve
    from distplan.io.folders import unused_folder
    from distplan.report import REPORT_FILE
    from distplan.report.terminal import print_line, print_result

    folder = out or unused_folder(Path(case).resolve().stem)
    result = solve(
        case,
        problem=problem,
        algorithm=algorithm,
        scenario=scenario,
        settings=options.parse_assignments(assignments),
        seed=seed,
        islands=islands,
        population=population,
        budget=budget,
        time_limit=time_limit,
        local=local,
        address=address,
        evaluate=evaluate,
        out=folder,
        progress=True,
    )
    console = Console()
    print_result(result, console)
    print_line(f"\nReport: {(folder / REPORT_FILE).resolve()}", console, "bold")
    raise typer.Exit(0 if result.feasible else options.INFEASIBLE)
