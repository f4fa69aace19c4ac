"""distplan reliability"""

from rich.console import Console

from distplan.cli import options


def command(
    case: options.CaseName,
    scenario: options.Scenario = None,
    assignments: options.Assignments = None,
    out: options.Out = None,
) -> None:
    """Give SAIFI, SAIDI and the other reliability indices of a network as it stands."""
    from distplan.api.checking import assess, assessment_folder
    from distplan.report import REPORT_FILE
    from distplan.report.terminal import print_line, print_result
    from distplan.workflows.request import Request

    subject = {"case": case, "problem": "reliability", "scenario": scenario}
    request = Request.parse(subject | {"settings": options.parse_assignments(assignments)})
    folder, console = out or assessment_folder(request), Console()
    print_result(assess(request, folder, progress=True), console)
    print_line(f"\nReport: {(folder / REPORT_FILE).resolve()}", console, "bold")
