"""Running a case file: its matrices, and the statements after them that convert their units.

A statement that cannot be carried out is refused, since it might have changed the data.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from distplan.core.arrays import Floats
from distplan.core.errors import InputError
from distplan.io.matpower.expressions import Expression, scalar

# The values that MATPOWER's idx_ functions return, in their order, with their usual names.
_BUS_NAMES = "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"
_GEN_NAMES = "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"
_BRANCH_NAMES = "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"
COLUMNS = {
    "bus": _BUS_NAMES.split(),
    "gen": _GEN_NAMES.split(),
    "branch": [*_BRANCH_NAMES.split(), "ANGMIN", "ANGMAX"],
}
_INDEX_FUNCTIONS = {
    "idx_bus": [1, 2, 3, 4, *range(1, 18)],
    "idx_gen": [*range(1, 11), *range(22, 26), *range(11, 22)],
    "idx_brch": [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    "idx_cost": [1, 2, *range(1, 6)],
}
_LEXEME = re.compile(
    r"'[^'\n]*'|\"[^\"\n]*\"|[%#].*|\.\.\..*\n?|[\[\]{}();,\n]|(?:[^'\"%#\[\]{}();,\n.]|\.(?!\.\.))+|."
)
_QUOTED = re.compile(r"(?:'[^'\n]*')+|(?:\"[^\"\n]*\")+")
_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", re.MULTILINE | re.DOTALL)


@dataclass
class Matrices:
    """The numeric fields of the case's struct, by name."""

    values: dict[str, Floats] = field(default_factory=dict)
    column_names: dict[str, list[str]] = field(default_factory=dict)
    """Of matrices that follow a `%column_names%` line, as PowerModels writes them."""
    bus_names: list[str] = field(default_factory=list)


def run_script(text: str, origin: str) -> Matrices:
    variables: dict[str, Floats] = {}
    struct, headings, matrices = "mpc", None, Matrices()
    for line, statement in _statements(text, origin):
        try:
            if statement.startswith("%column_names%"):
                headings = statement.split()[1:]
            elif function := re.match(r"function\s+(\w+)\s*=", statement):
                struct = function[1]
            elif statement in ("end", "return", "endfunction"):
                break
            elif names := re.fullmatch(rf"{struct}\.bus_name\s*=\s*\{{(.*)\}}'?", statement, re.S):
                matrices.bus_names = [
                    text[1:-1].replace(2 * text[0], text[0]) for text in _QUOTED.findall(names[1])
                ]
            elif (name := _run(statement, variables)) and headings:
                matrices.column_names[name.removeprefix(f"{struct}.")] = headings
                headings = None
        except (ValueError, IndexError) as error:
            raise InputError(
                f"{origin} line {line}: cannot carry out '{' '.join(statement.split())[:60]}': "
                f"{error}. Load the case in MATPOWER and write it anew with savecase"
            ) from None
    prefix = f"{struct}."
    matrices.values = {
        n.removeprefix(prefix): v for n, v in variables.items() if n.startswith(prefix)
    }
    return matrices


def _run(statement: str, variables: dict[str, Floats]) -> str | None:
    """Returns the name assigned to."""
    if statement == "define_constants":
        for names in COLUMNS.values():
            variables |= {name: scalar(at) for at, name in enumerate(names, start=1)}
        return None
    left, equals, right = (part.strip() for part in statement.partition("="))
    if not (equals and re.match(r"[A-Za-z][\w.]*\s*(\(|$)|\[", left)):
        raise ValueError("only assignments are supported")
    if left.startswith("["):
        if right not in _INDEX_FUNCTIONS:
            raise ValueError("only MATPOWER's idx_ functions may give several values")
        names = re.findall(r"\w+|~", left)
        variables |= zip(names, map(scalar, _INDEX_FUNCTIONS[right]), strict=False)
        return None
    if re.fullmatch(r"\{[-+\d.,;eE\s]+\}", right):  # PowerModels takes such cells as a matrix
        right = f"[{right[1:-1]}]"
    if right.startswith(("'", '"', "{")):  # names and remarks
        return None
    name, index = Expression(left, variables).target()
    is_literal = right.startswith("[") and right.endswith("]") and right.count("[") == 1
    value = _matrix(right[1:-1], variables) if is_literal else Expression(right, variables).value()
    if index is None:
        variables[name] = value.copy()
    else:
        variables[name][index] = value
    return name


def _matrix(body: str, variables: dict[str, Floats]) -> Floats:
    def number(cell: str) -> float:
        try:
            return float(cell)
        except ValueError:
            return Expression(cell, variables).value().item()

    rows = [cells for row in re.split(r"[;\n]", body) if (cells := row.replace(",", " ").split())]
    for at, row in enumerate(rows, start=1):
        if len(row) != len(rows[0]):
            raise ValueError(f"row {at} has {len(row)} values, and row 1 has {len(rows[0])}")
    return (
        np.array([[number(cell) for cell in row] for row in rows], ndmin=2)
        if rows
        else np.zeros((0, 0))
    )


def _statements(text: str, origin: str) -> Iterator[tuple[int, str]]:
    """Each with the line that it starts on, without comments."""
    text = text.replace("\r\n", "\n").replace("\r", "\n") + "\n"
    text = _BLOCK_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    parts: list[str] = []
    line = first_line = 1
    depth = 0
    for match in _LEXEME.finditer(text):
        lexeme = match[0]
        first_line = first_line if parts else line
        line += lexeme.endswith("\n")
        if lexeme.startswith("%column_names%") and not depth:
            yield line, lexeme
        elif lexeme in (";", ",", "\n") and not depth:
            if statement := "".join(parts).strip():
                yield first_line, statement
            parts = []
        elif lexeme[0] not in "%#":
            depth += (lexeme in "[{(") - (lexeme in "]})")
            parts.append(" " if lexeme.startswith("...") else lexeme)
    if depth:
        raise InputError(
            f"{origin} line {first_line}: a bracket is not closed; is the file cut off?"
        )
