"""Building a MILP a block at a time, and solving it on HiGHS."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from distplan.core.arrays import Floats, Ints


class Milp:
    """Variables are arrays of column numbers, so blocks of rows read like their equations."""

    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._bounds: list[Floats] = []
        self._column_count = self._row_count = 0

    def variables(self, lower: Any, upper: Any, cost: Any = 0.0, integer: bool = False) -> Ints:
        """One for each entry of the arguments, broadcast together."""
        block = np.array(np.broadcast_arrays(lower, upper, cost, integer), float)
        self._columns.append(block.reshape(4, -1))
        first, self._column_count = self._column_count, self._column_count + block[0].size
        return np.arange(first, self._column_count).reshape(block.shape[1:])

    def rows(self, lower: Any, upper: Any, *terms: tuple[Any, Ints]) -> Ints:
        """lower <= the sum of coefficient * variable <= upper, for each entry, broadcast."""
        lower, upper, *_ = np.broadcast_arrays(lower, upper, *(variables for _, variables in terms))
        self._bounds.append(np.array([lower.ravel(), upper.ravel()], float))
        first, self._row_count = self._row_count, self._row_count + lower.size
        rows = np.arange(first, self._row_count).reshape(lower.shape)
        for coefficients, variables in terms:
            self.add(rows, coefficients, variables)
        return rows

    def add(self, rows: Ints, coefficients: Any, variables: Ints) -> None:
        """Further terms for existing rows."""
        at, column, value = (a.ravel() for a in np.broadcast_arrays(rows, variables, coefficients))
        self._entries.append((at, column, value.astype(float)))

    def solve(
        self, start: tuple[Ints, Floats] | None, time_limit_s: float
    ) -> tuple[Floats | None, float]:
        """The best solution, if any, and a lower bound: infinite if there can be none."""
        highs = highspy.Highs()
        options = {
            "output_flag": False,
            "threads": 1,
            "mip_rel_gap": 0.0,
            "time_limit": time_limit_s,
        }
        for name, value in options.items():
            highs.setOptionValue(name, value)
        lower, upper, cost, integer = np.hstack(self._columns)
        at, column, values = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csr_array((values, (at, column)), shape=(self._row_count, len(cost)))
        matrix.eliminate_zeros()
        everything = np.arange(len(cost), dtype=np.int32)
        highs.addVars(len(cost), lower, upper)
        highs.changeColsCost(len(cost), everything, cost)
        highs.changeColsIntegrality(len(cost), everything, integer.astype(np.uint8))
        row_lower, row_upper = np.hstack(self._bounds)
        highs.addRows(
            self._row_count,
            row_lower,
            row_upper,
            matrix.nnz,
            matrix.indptr[:-1],
            matrix.indices,
            matrix.data,
        )
        if start is not None:
            highs.setSolution(len(start[0]), start[0].astype(np.int32), start[1])
        _run_until_interrupted(highs)
        info = highs.getInfo()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return None, np.inf
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        return np.array(highs.getSolution().col_value) if found else None, info.mip_dual_bound


def _run_until_interrupted(highs: Any) -> None:
    """In a thread of its own, since Python sees no Ctrl-C while HiGHS runs in the main one."""
    highs.HandleUserInterrupt = True
    thread = highs.startSolve()
    try:
        while thread.is_alive():
            thread.join(0.1)
    finally:
        highs.cancelSolve()
        thread.join()
