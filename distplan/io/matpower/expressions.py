"""The little of MATLAB's arithmetic that case files use. Anything else is a ValueError."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from distplan.core.arrays import Floats
from distplan.core.limits import MAX_NESTING, TOO_DEEP

_TOKEN = re.compile(
    r"\s*(\d+\.?\d*(?:[eE][-+]?\d+)?|\.\d+(?:[eE][-+]?\d+)?|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*|\.?[*/^]|\S)"
)
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
}  # fmt: skip
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}


def scalar(value: float) -> Floats:
    return np.full((1, 1), value, float)


class Expression:
    """A recursive-descent reader. Every value is a matrix, as in MATLAB."""

    def __init__(self, text: str, variables: Mapping[str, Floats]) -> None:
        self._tokens, self._variables = _TOKEN.findall(text.strip())[::-1], variables
        self._depth = 0

    def value(self) -> Floats:
        with np.errstate(all="ignore"):
            value = self._sum()
        self._take("")
        return value

    def target(self) -> tuple[str, Any]:
        """The left of an assignment: a name, and the index of the part assigned or None."""
        name = self._tokens.pop()
        index = self._index(self._variable(name)) if self._next() == "(" else None
        self._take("")
        return name, index

    def _next(self) -> str:
        return self._tokens[-1] if self._tokens else ""

    def _take(self, expected: str) -> None:
        if self._next() != expected:
            raise ValueError(f"'{self._next()}' is not understood here")
        del self._tokens[-1:]

    def _sum(self) -> Floats:
        value = self._product()
        while self._next() in ("+", "-"):
            value = (
                value + self._product() if self._tokens.pop() == "+" else value - self._product()
            )
        return value

    def _product(self) -> Floats:
        value = self._signed()
        while self._next() in ("*", "/", ".*", "./"):
            operator, other = self._tokens.pop(), self._signed()
            if other.size > 1 and (operator == "/" or (operator == "*" and value.size > 1)):
                raise ValueError("matrix algebra is not supported")
            value = value * other if operator.endswith("*") else value / other
        return value

    def _signed(self) -> Floats:
        is_negative = False
        while self._next() in ("+", "-"):
            is_negative ^= self._tokens.pop() == "-"
        value = self._atom()
        while self._next() in ("^", ".^"):
            if self._tokens.pop() == "^" and value.size > 1:
                raise ValueError("matrix algebra is not supported")
            sign = -1 if self._next() == "-" and self._tokens.pop() else 1
            value = value ** (sign * self._atom())
        return -value if is_negative else value

    def _atom(self) -> Floats:
        """Every way into a deeper level leads through here."""
        if self._depth > MAX_NESTING:
            raise ValueError(f"it is {TOO_DEEP}")
        self._depth += 1
        value = self._operand()
        self._depth -= 1
        return value

    def _operand(self) -> Floats:
        if not self._tokens:
            raise ValueError("the expression ends too early")
        token = self._tokens.pop()
        if token == "(":
            value = self._sum()
            self._take(")")
            return value
        if token == "[":  # of plain names and numbers only, where spaces cannot mislead
            items = []
            while self._next() != "]":
                items.append(self._atom())
                if self._next() == ",":
                    self._take(",")
            self._take("]")
            return np.hstack(items)
        if token[0].isdigit() or token[0] == ".":
            return scalar(float(token))
        if token in _FUNCTIONS and token not in self._variables:
            return _FUNCTIONS[token](self._atom())
        value = self._variable(token)
        return value[self._index(value)] if self._next() == "(" else value

    def _variable(self, name: str) -> Floats:
        if name in self._variables:
            return self._variables[name]
        if name in _CONSTANTS:
            return scalar(_CONSTANTS[name])
        raise ValueError(f"'{name}' is not known")

    def _index(self, matrix: Floats) -> Any:
        self._take("(")
        rows = self._positions(matrix.shape[0])
        self._take(",")
        columns = self._positions(matrix.shape[1])
        self._take(")")
        return np.ix_(rows, columns)

    def _positions(self, size: int) -> Any:
        if self._next() == ":":
            self._take(":")
            return np.arange(size)
        positions = self._sum().ravel()
        if not np.isin(positions, np.arange(1, size + 1)).all():
            raise ValueError("an index lies outside its matrix")
        return positions.astype(int) - 1
