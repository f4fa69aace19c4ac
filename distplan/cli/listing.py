"""distplan list"""

from rich.console import Console


def command() -> None:
    """Show the cases, problems, algorithms and papers."""
    from distplan.api.starting import catalogue
    from distplan.report.terminal import print_table

    console = Console()
    for table in catalogue():
        print_table(table, console)
        console.print()
