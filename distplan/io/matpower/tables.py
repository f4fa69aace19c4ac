"""A case file's bus, generator and branch matrices, checked, with their columns by name."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from distplan.core.arrays import Bools, Floats, Ints
from distplan.core.errors import Faults, InputError, some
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
    if values.get("dcline", np.zeros(0)).size and values["dcline"][:, 2:3].any():
        faults.append(f"{origin}: mpc.dcline is not modelled; replace it by loads and generators")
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
