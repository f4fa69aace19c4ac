"""From columns of cells to `Profiles`: factors that are numbers, and the length of the year."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from distplan.core.arrays import Floats, Records
from distplan.core.errors import Faults, InputError, some
from distplan.core.profiles import CONSTANT, Profiles
from distplan.io.columns import normal_name
from distplan.io.layout import HEADER_WITHIN_ROWS

MAX_STEPS = 527_040
"""The minutes of a leap year."""
MAX_VALUES = 30_000_000
MAX_FACTOR = 1e6
YEAR_HOURS, LEAP_YEAR_HOURS = 8760.0, 8784.0
TIME_TITLES = ("time", "timestamp", "time_stamp", "datetime", "date_time", "date", "zeit")
_COUNTER_TITLES = ("step", "time_step", "index", "hour", "")
_CLOCKS = (" %H:%M", " %H:%M:%S", "")
_LIKE_ASCII = {ord(","): ".", 0x2212: "-"}
_HOUR = np.timedelta64(1, "h")
_FIX = "a column time, and then a column of factors for each profile"


class Columns(NamedTuple):
    origin: str
    titles: list[str]
    cells: Sequence[Any]
    """An array for each title."""
    row_number: Callable[[int], int]
    """Of a step, in the file."""


def header_row(rows: Iterable[Iterable[object]]) -> int:
    """The first that has a title for the time, so that a heading above it is passed over."""
    titled = (any(normal_name(str(cell)) in TIME_TITLES for cell in row) for row in rows)
    return next((at for at, is_it in enumerate(islice(titled, HEADER_WITHIN_ROWS)) if is_it), 0)


def refuse_too_large(steps: int, columns: int, origin: str) -> None:
    if steps > MAX_STEPS:
        raise InputError(f"{origin}: {steps:,} time steps; the limit is {MAX_STEPS:,}")
    if steps * columns > MAX_VALUES:
        raise InputError(
            f"{origin}: {steps:,} time steps of {columns:,} profiles; the limit is {MAX_VALUES:,} "
            "values. Let elements share profiles, or take longer steps"
        )


def typed_profiles(table: Columns, notes: list[str]) -> Profiles:
    origin, faults = table.origin, Faults()
    steps = len(table.cells[0]) if table.titles else 0
    refuse_too_large(steps, len(table.titles), origin)
    titles = [title.strip() for title in table.titles]
    if "" in titles[1:]:
        place = titles.index("", 1) + 1
        raise InputError(f"{origin}: column {place} has no title; give one row with {_FIX}")
    if twice := [title for title, count in Counter(titles).items() if count > 1]:
        raise InputError(f"{origin}: column '{some(twice)}' stands twice; give each its own name")
    clocks = [at for at, title in enumerate(titles) if normal_name(title) in TIME_TITLES]
    if len(clocks) > 1:
        listed = " and ".join(titles[at] for at in clocks)
        raise InputError(f"{origin}: {listed} both give the time; join them in one column")
    if not clocks and titles and normal_name(titles[0]) in _COUNTER_TITLES:
        clocks = [0]
    used = [at for at in range(len(titles)) if at not in clocks]
    if steps and (remarks := [at for at in used if _is_remark(table.cells[at])]):
        listed = some(titles[at] for at in remarks)
        notes.append(f"{origin}: column {listed} holds no numbers, and was not used.")
        used = [at for at in used if at not in remarks]
    if not (steps and used):
        raise InputError(f"{origin} has no {'profile' if steps else 'time step'}; it needs {_FIX}")
    factors, times = np.empty((steps, 1 + len(used))), None
    factors[:, CONSTANT] = 1.0
    for column, at in enumerate(used, 1):
        with faults.collecting():
            factors[:, column] = _factors(table, at)
    with faults.collecting():
        times = _times(table, clocks[0]) if clocks else None
    faults.raise_if_any()
    hours = _year_hours(times, steps, origin, notes)
    return Profiles(origin, ["", *(titles[at] for at in used)], factors, times, hours)


def _fault(table: Columns, at: int, is_bad: Records, problem: str) -> InputError:
    step, count = int(is_bad.argmax()), int(is_bad.sum())
    cell = table.cells[at][step]
    is_empty = not isinstance(cell, list | dict | np.ndarray) and (pd.isna(cell) or cell == "")
    what = "the cell is empty; fill it in" if is_empty else f"'{str(cell)[:40]}' {problem}"
    others = f" (likewise {count - 1:,} more)" * (count > 1)
    place = f"{table.origin} row {table.row_number(step)}, column {table.titles[at]}"
    return InputError(f"{place}: {what}{others}")


def _factors(table: Columns, at: int) -> Floats:
    values = np.asarray(table.cells[at])
    if values.dtype.kind not in "fiub":
        # A factor has no thousands, so a comma is a decimal mark.
        texts = pd.Series(values, dtype=object).astype(str).str.translate(_LIKE_ASCII)
        values = pd.to_numeric(texts, errors="coerce").to_numpy(float)
    if (is_bad := ~(abs(values.astype(float)) <= MAX_FACTOR)).any():
        raise _fault(table, at, is_bad, "is no factor; 0.8 is 80 % of an element's own power")
    return values.astype(float)


def _times(table: Columns, at: int) -> Records | None:
    """By the clock as it is written. None where the steps are merely numbered."""
    cells = pd.Series(table.cells[at])
    if pd.to_numeric(cells.astype(str), errors="coerce").notna().all():
        if (is_back := np.diff(pd.to_numeric(cells).to_numpy(float), prepend=-np.inf) <= 0).any():
            raise _fault(table, at, is_back, "does not follow the row above; give a row per step")
        return None
    if cells.dtype.kind != "M":
        texts = (
            cells.astype(str).str.strip().str.replace(r"(?<=\d)(Z|[-+]\d\d:\d\d)$", "", regex=True)
        )
        cells = _parsed_times(texts, table.origin)
    if (is_bad := cells.isna().to_numpy()).any():
        raise _fault(table, at, is_bad, "is no time; write 2025-01-31 17:45 or 31.01.2025 17:45")
    times = cells.dt.tz_localize(None).to_numpy().astype("datetime64[s]")
    gaps = np.diff(times, prepend=times[0] - _HOUR)
    is_back = gaps <= np.timedelta64(0)
    if is_back.sum() == 1 and gaps[at_end := is_back.argmax()] + _HOUR == np.median(gaps):
        is_back[at_end] = False  # of summer time
    if is_back.any():
        raise _fault(table, at, is_back, "does not follow the row above; give a row per step")
    return times


def _parsed_times(texts: pd.Series, origin: str) -> pd.Series:
    """With slashes, day and month go by the order in which all of them are dates."""
    readings = [pd.to_datetime(texts, format="ISO8601", errors="coerce")]
    if not re.match(r"\d{4}", str(texts[0])):
        dates = ["%d/%m/%Y", "%m/%d/%Y"] if "/" in str(texts[0]) else ["%d.%m.%Y"]
        readings = [
            reduce(
                pd.Series.fillna,
                (pd.to_datetime(texts, format=date + clock, errors="coerce") for clock in _CLOCKS),
            )
            for date in dates
        ]
    first, *others = sorted(readings, key=lambda times: times.isna().sum())
    if others and others[0].notna().all() and not others[0].equals(first):
        raise InputError(
            f"{origin}: in '{texts[0]}' and all other times, day and month may be either way "
            "round; write 2025-01-31 17:45"
        )
    return first


def _is_remark(cells: Any) -> bool:
    is_text = np.asarray(cells).dtype.kind == "O" and all(isinstance(c, str) for c in cells)
    return is_text and not any(re.match(r"\W*\d", cell) for cell in cells)


def _year_hours(times: Records | None, steps: int, origin: str, notes: list[str]) -> float:
    covered = "have no times"
    if times is not None and steps > 1:
        gaps = np.diff(times) / _HOUR
        usual = float(np.median(gaps))
        # Summer time begins and ends once, and a year may or may not have its last midnight.
        is_even = (abs(gaps - usual) <= 1).all() and (gaps != usual).sum() <= 2
        if is_even and YEAR_HOURS - usual <= steps * usual <= LEAP_YEAR_HOURS + usual:
            return steps * usual
        covered = f"cover {steps * usual:,g} hours" if is_even else "are not evenly spaced"
    notes.append(
        f"{origin}: its {steps:,} time steps {covered}. For losses and energy they stand for a "
        f"year of {YEAR_HOURS:,.0f} hours, each for {YEAR_HOURS / steps:.4g}."
    )
    return YEAR_HOURS
