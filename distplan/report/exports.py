"""Tables as text for other tools. Markdown and LaTeX are rounded for reading; CSV is not."""

import re
from collections.abc import Iterable

from distplan.core.plan import Table
from distplan.io.files import csv_text
from distplan.report.cells import MISSING, format_table

_MARKDOWN_SPECIALS = re.compile(r"[\\`*_\[\]<>|~&$]")
_LATEX_ESCAPES = str.maketrans(
    {
        **{special: f"\\{special}" for special in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # At the start of a row, these would be read as part of the line break before it.
        "[": "{[}",
        "*": "{*}",
        "∞": r"$\infty$",
        MISSING: "--",
    }
)


def exported(table: Table) -> dict[str, str]:
    """By file suffix."""
    return {".md": markdown_text(table), ".csv": csv_text(table), ".tex": latex_text(table)}


def markdown_text(table: Table) -> str:
    def escaped(text: str) -> str:
        return _MARKDOWN_SPECIALS.sub(r"\\\g<0>", _one_line(text))

    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(map(escaped, cells))} |"

    formatted = format_table(table)
    lines = [
        line(table.columns),
        line("---:" if column.is_numeric else "---" for column in formatted.columns),
        *map(line, formatted.rows),
        *(["", escaped(table.note)] if table.note else []),
    ]
    return "\n".join(lines) + "\n"


def latex_text(table: Table) -> str:
    """A `tabular` for the booktabs package, under its note as a comment."""

    def line(cells: Iterable[str]) -> str:
        return " & ".join(_one_line(cell).translate(_LATEX_ESCAPES) for cell in cells) + r" \\"

    formatted = format_table(table)
    alignment = "".join("r" if column.is_numeric else "l" for column in formatted.columns)
    lines = [
        f"% {_one_line(f'{table.title}. {table.note}')}",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        line(table.columns),
        r"\midrule",
        *map(line, formatted.rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _one_line(text: str) -> str:
    return " ".join(text.split())
