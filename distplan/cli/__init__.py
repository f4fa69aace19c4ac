"""The `distplan` command. Each subcommand imports its machinery only when it runs."""

import sys
from typing import Annotated

import typer
from rich.console import Console

from distplan.cli import check, init, listing, reliability, report, reproduce, run, solve, submit
from distplan.cli.options import BAD_INPUT, FAILED
from distplan.core.deferred_imports import deferring_imports
from distplan.core.errors import OUT_OF_MEMORY, DistplanError, InputError
from distplan.core.garbage import collect_rarely
from distplan.core.version import VERSION

TYPER_INTERRUPTED = 130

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
app.command("report")(report.command)
app.command("reproduce")(reproduce.command)
app.command("submit")(submit.command)
app.command("reliability")(reliability.command)
app.command("list")(listing.command)
app.command("init")(init.command)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"distplan {VERSION}")
        raise typer.Exit


@app.callback()
def _common_options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    pass


def main() -> None:
    collect_rarely()
    try:
        with deferring_imports():
            app(prog_name="distplan")
    except SystemExit as end:
        if end.code == TYPER_INTERRUPTED:
            print(
                "Interrupted. What was stored is kept; the same command again goes on.",
                file=sys.stderr,
            )
            sys.exit(FAILED)
        raise
    except MemoryError:
        print(f"error: {OUT_OF_MEMORY}", file=sys.stderr)
        sys.exit(FAILED)
    except DistplanError as error:
        from distplan.report.terminal import print_line

        print_line(f"error: {error}", Console(stderr=True), "red")
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
