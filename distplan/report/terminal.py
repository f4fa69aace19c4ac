"""Results and tables in the terminal."""

import re
from itertools import accumulate

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table as RichTable
from rich.text import Text

from distplan.core.errors import counted
from distplan.core.plan import Table
from distplan.core.result import Result
from distplan.report import summary
from distplan.report.cells import format_quantity, format_table

SCREEN_LINES = 50
MAX_STEPS = 15
FEWEST_STEPS = 4
MAX_NOTES = 6
MAX_FAULTS = 10
FAULT_CHARACTERS = 1000
CONFIRMATION_CHARACTERS = 200
"""For the findings of an audit that only confirms the violations above."""
TONE_STYLES = {"good": "bold green", "caution": "bold yellow", "bad": "bold red"}
CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def print_result(result: Result, console: Console) -> None:
    """On one screen, if fewer steps and less prose can make it fit."""
    steps = summary.steps(result)
    shown = min(len(steps.rows), MAX_STEPS)
    choices = [(steps, MAX_STEPS)]
    choices += [(_without_prose(steps), rows) for rows in range(shown, FEWEST_STEPS - 1, -1)]
    for choice in choices:
        with console.capture() as capture:
            _print_summary(result, *choice, console)
        if capture.get().count("\n") <= SCREEN_LINES:
            break
    _print_summary(result, *choice, console)


def _without_prose(table: Table) -> Table:
    """Without a last column of sentences, which in a terminal take several lines a row."""
    columns = format_table(table, MAX_STEPS).columns
    if len(columns) < 2 or not columns[-1].is_prose:
        return table
    rows = [row[: len(columns) - 1] for row in table.rows]
    note = f"The column {columns[-1].heading} is left out here. {table.note}".strip()
    return table.model_copy(update={"columns": table.columns[:-1], "rows": rows, "note": note})


def _print_summary(result: Result, steps: Table, max_steps: int, console: Console) -> None:
    verdict = summary.verdict(result)
    console.print(_text(f"{result.case}: {summary.subject(result)}", "bold"))
    print_warnings(result.warnings, console)
    console.print(_text(f"{verdict.title}.", TONE_STYLES[verdict.tone]), _text(verdict.detail))
    _print_faults(verdict.faults, console)
    if result.plan.headline:
        console.print(_text(f"\n{result.plan.headline}"))

    console.print()
    if steps.rows:
        print_table(steps, console, max_rows=max_steps)
    else:
        console.print(_text(summary.NO_ACTIONS))

    console.print()
    for figure in summary.headline_figures(result):
        value = _text(format_quantity(figure.value, figure.unit), "bold")
        note = _text(f" ({figure.note})" if figure.note else "", "dim")
        console.print(_text(f"{figure.label}: "), value, note, sep="")
    if costs := summary.cost_breakdown(result):
        console.print()
        print_table(costs, console)

    console.print()
    if audit := result.audit:
        outcome = "passed" if audit.passed else "failed"
        console.print(_text(f"Audit by {audit.solver} {outcome}. {audit.summary}"))
        if audit.findings != verdict.faults:
            _print_faults(audit.findings, console, CONFIRMATION_CHARACTERS)
    # A check has no report in which to read the rest.
    notes = result.plain_notes[: MAX_NOTES if summary.was_searched(result) else None]
    for remark in notes:
        console.print(_text(f"Note: {remark}", "yellow"))
    if unsaid := len(result.plain_notes) - len(notes):
        console.print(_text(f"... and {counted(unsaid, 'more note')} in the report", "yellow"))
    console.print(_text(summary.effort(result), "dim"))


def print_warnings(warnings: list[str], console: Console) -> None:
    for warning in warnings:
        console.print(_text(f"Warning: {warning}", TONE_STYLES["caution"]))


def print_table(table: Table, console: Console, max_rows: int | None = None) -> None:
    formatted = format_table(table, max_rows)
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in formatted.columns:
        grid.add_column(
            _text(column.heading), justify="right" if column.is_numeric else "left", overflow="fold"
        )
    for row in formatted.rows:
        grid.add_row(*map(_text, row))

    if table.title:
        console.print(_text(table.title, "bold"))
    console.print(grid)
    if formatted.omitted:
        console.print(_text(f"... {formatted.omission}", "dim"))
    if table.note:
        console.print(_text(table.note, "dim"))


def print_line(words: str, console: Console, style: str = "") -> None:
    """Unwrapped, so that a path in it can be copied."""
    console.print(_text(words, style), soft_wrap=True)


def _print_faults(faults: list[str], console: Console, characters: int = FAULT_CHARACTERS) -> None:
    """Until they have taken so many characters."""
    starts = accumulate(map(len, faults[:MAX_FAULTS]), initial=0)
    shown = [
        fault for fault, at in zip(faults[:MAX_FAULTS], starts, strict=False) if at < characters
    ]
    lines = [f"- {fault}" for fault in shown]
    if len(faults) > len(shown):
        lines.append(f"... and {len(faults) - len(shown):,} more")
    for line in lines:
        console.print(Padding.indent(_text(line), 2))


def printable(words: str) -> str:
    """Without what a terminal would read as escape codes."""
    return CONTROL_CHARACTERS.sub("\N{REPLACEMENT CHARACTER}", words)


def _text(words: str, style: str = "") -> Text:
    """Words that rich does not read as markup."""
    return Text(printable(words), style=style)
