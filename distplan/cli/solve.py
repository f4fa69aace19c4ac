"""distplan solve"""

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
    certify: Annotated[
        bool, typer.Option("--certify", help="Then prove a lower bound with the exact model.")
    ] = False,
    out: options.Out = None,
    max_cpus: options.MaxCpus = None,
) -> None:
    """Find the cheapest plan for a case, audit it, and write a report."""
    from distplan.api.solving import Interrupted, default_folder, solve_request
    from distplan.report import REPORT_FILE
    from distplan.report.terminal import print_line, print_result
    from distplan.runtime import Placement
    from distplan.workflows.request import Request

    search = {"algorithm": algorithm, "seed": seed, "islands": islands, "population": population}
    limits = {"budget": budget, "time_limit": time_limit, "certify": certify}
    subject = {"case": case, "problem": problem, "scenario": scenario}
    request = Request.parse(
        subject | search | limits | {"settings": options.parse_assignments(assignments)}
    )
    folder, console = out or default_folder(request), Console()
    placement = Placement(local, address, evaluate, max_cpus)
    try:
        result = solve_request(request, placement, folder, progress=True)
        status = 0 if result.feasible else options.INFEASIBLE
    except Interrupted as interruption:
        result, status = interruption.result, options.FAILED
    print_result(result, console)
    if status == options.FAILED:
        print_line(
            "\nThis is the best plan so far. The same command again continues the search.",
            console,
            "yellow",
        )
    print_line(f"\nReport: {(folder / REPORT_FILE).resolve()}", console, "bold")
    raise typer.Exit(status)
