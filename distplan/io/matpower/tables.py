"""A case file's bus, generator and branch matrices, checked, with their columns by name."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from distplan.core.arrays import Bools, Floats, Ints
from distplan.core.errors import Faults, InputError, counted, some
from distplan.core.names import name_from
from distplan.io.matpower.script import COLUMNS, Matrices, run_script
from distplan.io.network_tables import refuse_too_many_buses

LOAD_BUS, VOLTAGE_BUS, SLACK_BUS, ISOLATED_BUS = 1, 2, 3, 4
_REQUIRED_COLUMNS = {"bus": 10, "gen": 8, "branch": 11}
_MAY_BE_INFINITE = ("QMAX", "QMIN", "PMAX", "PMIN", "RATE_A", "RATE_B", "RATE_C", "MBASE")

Columns = dict[str, Floats]


@dataclass(frozen=True)
class MatpowerCase:
    origin: str
    base_mva: float
    bus: Columns
    gen: Columns
    branch: Columns
    bus_ids: list[str]
    matrices: Matrices = field(default_factory=Matrices)

    def rows_of(self, bus_numbers: Floats) -> Ints:
        order = np.argsort(self.bus["BUS_I"])
        return order[np.searchsorted(self.bus["BUS_I"], bus_numbers, sorter=order)]

    @property
    def branch_ends(self) -> Ints:
        """[branch, end]: rows of mpc.bus."""
        return np.column_stack([self.rows_of(self.branch[end]) for end in ("F_BUS", "T_BUS")])

    def bus_names(self, notes: list[str]) -> dict[str, str]:
        """By id."""
        names = self.matrices.bus_names
        if len(names) == len(self.bus_ids):
            return dict(zip(self.bus_ids, map(name_from, names), strict=True))
        if names:
            notes.append(
                f"{self.origin}: mpc.bus_name is not used, as it has {counted(len(names), 'name')} "
                f"for {counted(len(self.bus_ids), 'bus')}."
            )
        return {}

    def table(self, name: str, needed: Sequence[str], usual: Sequence[str] = ()) -> Columns:
        """An optional matrix, by its `%column_names%` or else the `usual` ones. Empty if absent."""
        matrix = self.matrices.values.get(name, np.zeros(0))
        if not matrix.size:
            return {}
        given = self.matrices.column_names.get(name)
        names = [column.upper() for column in given or usual]
        if matrix.shape[1] < len(names) or (given and matrix.shape[1] > len(names)):
            raise InputError(
                f"{self.origin}: mpc.{name} has {matrix.shape[1]} columns, not {len(names)}"
            )
        if missing := [column.lower() for column in needed if column not in names]:
            raise InputError(f"{self.origin}: %column_names% of mpc.{name} lacks {some(missing)}")
        return dict(zip(names, matrix.T, strict=False))

    def angle_limits_deg(self, branch: Columns) -> tuple[Floats, Floats]:
        """Infinite where there is none: at a whole turn, or where both are 0."""
        low, high = (branch.get(name, 0 * branch["F_BUS"]) for name in ("ANGMIN", "ANGMAX"))
        is_free = (low == 0) & (high == 0)
        return (
            np.where(is_free | (low <= -360), -np.inf, low),
            np.where(is_free | (high >= 360), np.inf, high),
        )

    def note_unused(self, used: Sequence[str], notes: list[str], *others: str) -> None:
        """Name the fields that are not `used`, the emergency ratings, and the `others`."""
        known = {"baseMVA", "version", *COLUMNS, *used}
        fields = (name.partition(".")[0] for name, v in self.matrices.values.items() if v.size)
        unused = [f"mpc.{name}" for name in dict.fromkeys(fields) if name not in known]
        for name in ("RATE_B", "RATE_C"):
            rating = self.branch.get(name, self.branch["RATE_A"])
            if ((rating != 0) & (rating != self.branch["RATE_A"])).any():
                unused.append(name)
        if unused := [*unused, *others]:
            notes.append(f"{self.origin}: this problem does not use {some(unused)}.")

    def where(self, matrix: str, is_faulty: Bools, message: str) -> Iterator[str]:
        if is_faulty.any():
            rows = some(np.flatnonzero(is_faulty) + 1)
            yield f"{self.origin}: mpc.{matrix} row {rows}: {message}"


def read_matpower_case(text: str, origin: str) -> MatpowerCase:
    matrices = run_script(text, origin)
    values = matrices.values
    if missing := [
        f"mpc.{name}" for name in ("baseMVA", *COLUMNS) if not values.get(name, np.zeros(0)).size
    ]:
        raise InputError(
            f"{origin}: {some(missing)} is missing; is this a MATPOWER case of version 2?"
        )
    refuse_too_many_buses(len(values["bus"]), origin)
    faults = Faults(
        f"{origin}: mpc.{name} has {values[name].shape[1]} columns; it needs {count} or more"
        for name, count in _REQUIRED_COLUMNS.items()
        if values[name].shape[1] < count
    )
    if not 0 < (base_mva := float(values["baseMVA"].flat[0])) < np.inf:
        faults.append(f"{origin}: mpc.baseMVA must be greater than 0")
    if values.get("bus3p", np.zeros(0)).size:
        faults.append(f"{origin}: mpc.bus3p is unbalanced, which is not modelled; balance it")
    faults.raise_if_any()
    bus, gen, branch = (
        dict(zip(names, values[name].T, strict=False)) for name, names in COLUMNS.items()
    )
    ids = [f"{number:.0f}" for number in bus["BUS_I"]]
    case = MatpowerCase(origin, base_mva, bus, gen, branch, ids, matrices)
    Faults(_value_faults(case)).raise_if_any()
    return case


def _value_faults(case: MatpowerCase) -> Iterator[str]:
    for name, columns in (("bus", case.bus), ("gen", case.gen), ("branch", case.branch)):
        for column, values in columns.items():
            if column not in _MAY_BE_INFINITE:
                yield from case.where(name, ~np.isfinite(values), f"{column} is not a number")
            if column in ("GEN_BUS", "F_BUS", "T_BUS"):
                yield from case.where(
                    name, ~np.isin(values, case.bus["BUS_I"]), f"{column} is no bus of mpc.bus"
                )
    numbers = case.bus["BUS_I"]
    is_repeated = np.ones(len(numbers), np.bool_)
    is_repeated[np.unique(numbers, return_index=True)[1]] = False
    yield from case.where("bus", is_repeated, "this bus number stands twice")
    yield from case.where("bus", (numbers % 1 > 0) | (numbers < 0), "BUS_I must be a whole number")
    yield from case.where("bus", case.bus["BASE_KV"] < 0, "BASE_KV must not be negative")
    yield from case.where(
        "branch", case.branch["F_BUS"] == case.branch["T_BUS"], "both ends are the same bus"
    )
    yield from case.where("branch", ~(case.branch["RATE_A"] >= 0), "RATE_A must be 0 or more")
    yield from case.where("branch", case.branch["TAP"] < 0, "TAP must not be negative")
