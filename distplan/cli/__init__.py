"""The `distplan` command. Each subcommand imports its machinery only when it runs."""

import sys

import typer
from rich.console import Console

from distplan.cli import check, init, listing, run, solve
from distplan.cli.options import BAD_INPUT, FAILED
from distplan.core.errors import DistplanError, InputError

app = typer.Typer(
    help="Plan electricity networks: where to build, reinforce and switch, and when.",
    epilog="Exit status: 0 done, 2 bad input, 3 no feasible plan, 1 anything else.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("solve")(solve.command)
app.command("check")(check.command)
app.command("run")(run.command)
app.command("list")(listing.command)
app.command("init")(init.command)


def main() -> None:
    try:
        app(prog_name="distplan")
    except DistplanError as error:
        from distplan.report.terminal import print_line

        print_line(f"error: {error}", Console(stderr=True), "red")
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
