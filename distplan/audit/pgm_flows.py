"""One load flow of many separate cases in power-grid-model, at fixed taps. Per unit on 1 MVA."""

from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import power_grid_model as pgm
from power_grid_model.errors import IterationDiverge, PowerGridBatchError, SparseMatrixError

from distplan.core.arrays import Bools, Complexes, Records

SOLVER = f"power-grid-model {version('power-grid-model')}"
# With this as the rated voltage, an ohm is one per unit.
UNIT_VOLT = 1e3
UNIT_VA = 1e6
STIFF_SOURCE_VA = 1e30
DROOP_MVAR_PER_PU = 1e12
"""The solver has no generator that holds a voltage. Two reactive loads of this size stand for one:
of constant current and of constant power, which cancel at the set point."""

NODE = np.dtype(
    [
        ("case", np.int32),  # within its row; a case converges, or not, as a whole
        ("row", np.int32),  # of a batch; rows that differ only in loads and sources share a model
        ("demand", complex, 3),  # at 1 pu: of constant power, current and impedance
        ("source_pu", float),  # 0 at any other node
        ("source_rad", float),
        ("held_pu", float),  # by generators; 0 at any other node
        ("q_limits", float, 2),  # of those
    ]
)
POWER, CURRENT, IMPEDANCE = range(3)


class Sections(NamedTuple):
    """From end, ideal transformer, pi section, to end."""

    ends: Records
    ratio: Complexes
    series: Complexes
    y: Complexes

    def currents(self, voltage: Complexes) -> Complexes:
        """[section, end], inwards."""
        inner, far = voltage[self.ends[:, 0]] / self.ratio, voltage[self.ends[:, 1]]
        through = (inner - far) * self.series
        at_from = (through + self.y[:, 0] * inner) / self.ratio.conj()
        return np.column_stack([at_from, self.y[:, 1] * far - through])

    def onward(self, voltage: Complexes, currents: Complexes) -> Complexes:
        """What each node gives to its sections."""
        onward = np.zeros(len(voltage), complex)
        np.add.at(onward, self.ends.ravel(), (voltage[self.ends] * currents.conj()).ravel())
        return onward

    def chosen(self, rows: Records) -> "Sections":
        at = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Sections._make(column.take(at, axis=0) for column in self)


def solve_cases(nodes: Records, sections: Sections, chosen: Bools, voltage: Complexes) -> None:
    """Into `voltage`, at the `chosen` nodes; NaN in a case that does not converge.

    As in pandapower, all generators that are past a reactive limit are put at it, and stay there.
    """
    _solve_or_split(nodes, sections, chosen, voltage)
    while len(held := np.flatnonzero(chosen & (nodes["held_pu"] > 0))):
        drawn = (nodes["demand"][held] * abs(voltage[held, None]) ** np.arange(3)).sum(axis=1)
        given = (sections.onward(voltage, sections.currents(voltage))[held] + drawn).imag
        allowed = given.clip(*nodes["q_limits"][held].T)
        if not (is_past := abs(given - allowed) > 0).any():
            return
        nodes, limited = nodes.copy(), held[is_past]
        nodes["demand"][limited, POWER] -= 1j * allowed[is_past]
        nodes["held_pu"][limited] = 0.0
        chosen = np.isin(nodes["case"], nodes["case"][limited])
        _solve_or_split(nodes, sections, chosen, voltage)


def _solve_or_split(nodes: Records, sections: Sections, chosen: Bools, voltage: Complexes) -> None:
    """One case that diverges stops the solver, so it is then tracked down by halves."""
    at = np.flatnonzero(chosen)
    own = nodes.take(at)
    part = sections.chosen(chosen[sections.ends[:, 0]] & (sections.series != 0))
    part = part._replace(ends=(np.cumsum(chosen) - 1)[part.ends])
    try:
        voltage[at] = _voltages(own, part)
    except (IterationDiverge, SparseMatrixError, PowerGridBatchError):
        found, cases = np.full(len(at), np.nan, complex), np.unique(own["case"])
        if len(cases) > 1:
            is_early = own["case"] < cases[len(cases) // 2]
            _solve_or_split(own, part, is_early, found)
            _solve_or_split(own, part, ~is_early, found)
        voltage[at] = found


def _voltages(nodes: Records, sections: Sections) -> Complexes:
    # The solver starts from its loads at 1 pu, so a generator's set point is made that node's 1 pu.
    base_pu = np.where(nodes["held_pu"] > 0, nodes["held_pu"], 1.0)
    demand = nodes["demand"] * np.column_stack([np.ones(len(nodes)), base_pu, base_pu**2])
    ends, (from_pu, to_pu) = sections.ends, base_pu[sections.ends].T
    ratio, series = sections.ratio * (to_pu / from_pu), sections.series * to_pu**2
    shunt = demand[:, IMPEDANCE].conj()
    np.add.at(shunt, ends[:, 0], sections.y[:, 0] * (to_pu / abs(ratio)) ** 2)
    np.add.at(shunt, ends[:, 1], sections.y[:, 1] * to_pu**2)
    if (is_shunt := ends[:, 0] == ends[:, 1]).any():
        np.add.at(shunt, ends[is_shunt, 0], (series * abs(1 / ratio - 1) ** 2)[is_shunt])
        ends, ratio, series = ends[~is_shunt], ratio[~is_shunt], series[~is_shunt]
    copies = _copies(nodes, shunt, ends, ratio, series)
    demand, source_pu = demand.reshape(copies, -1, 3), nodes["source_pu"].reshape(copies, -1)
    nodes, shunt, ends, ratio, series = (
        each[: len(each) // copies] for each in (nodes, shunt, ends, ratio, series)
    )
    loaded, kind = np.nonzero(demand[..., :IMPEDANCE].any(axis=0))
    held, fed = np.flatnonzero(nodes["held_pu"]), np.flatnonzero(nodes["source_pu"])
    droop = np.tile([-1j * DROOP_MVAR_PER_PU, 1j * DROOP_MVAR_PER_PU], (copies, len(held)))
    power, z = UNIT_VA * np.hstack([droop, demand[:, loaded, kind]]), 1 / series
    loaded, kind = np.append(held.repeat(2), loaded), np.append(droop[0].imag > 0, kind)
    kinds = np.array([pgm.LoadGenType.const_power, pgm.LoadGenType.const_current])
    next_id = 0

    def component(count: int, **columns: Any) -> dict[str, Records]:
        nonlocal next_id
        columns["id"], next_id = np.arange(next_id, next_id + count), next_id + count
        return {
            name: np.full(count, values, _TYPES.get(name, float))
            for name, values in columns.items()
        }

    data: Any = {
        "node": component(len(nodes), u_rated=UNIT_VOLT),
        "generic_branch": component(
            len(z),
            from_node=ends[:, 0],
            to_node=ends[:, 1],
            from_status=1,
            to_status=1,
            r1=z.real,
            x1=z.imag,
            g1=0.0,
            b1=0.0,
            k=abs(ratio),
            theta=np.angle(ratio),
            sn=UNIT_VA,
        ),
        "shunt": component(
            len(nodes), node=np.arange(len(nodes)), status=1, g1=shunt.real, b1=shunt.imag
        ),
        "sym_load": component(
            len(loaded),
            node=loaded,
            status=1,
            type=kinds[kind],
            p_specified=power[0].real,
            q_specified=power[0].imag,
        ),
        "source": component(
            len(fed),
            node=fed,
            status=1,
            u_ref=nodes["source_pu"][fed],
            u_ref_angle=nodes["source_rad"][fed],
            sk=STIFF_SOURCE_VA,
        ),
    }
    updates: Any = {"source": {"u_ref": source_pu[:, fed].copy()}}
    if len(loaded):
        updates["sym_load"] = {"p_specified": power.real.copy(), "q_specified": power.imag.copy()}
    try:
        found = pgm.PowerGridModel(data).calculate_power_flow(
            error_tolerance=1e-8,
            max_iterations=20,
            update_data=updates if copies > 1 else None,
            output_component_types={"node": ["u_pu", "u_angle"]},
        )["node"]
    except ValueError as error:
        # Rarely, the solver finds its own list of failed scenarios empty. Each is then solved anew.
        if copies == 1 or "NULL pointer" not in str(error):
            raise
        raise PowerGridBatchError(str(error)) from None
    return base_pu * (found["u_pu"] * np.exp(1j * found["u_angle"])).ravel()


def _copies(nodes: Records, shunt: Complexes, ends: Records, *of_sections: Complexes) -> int:
    """The number of rows, if all are the same circuit, and else 1."""
    starts = np.flatnonzero(np.diff(nodes["row"], prepend=-1))
    count, size = len(starts), len(nodes) // len(starts)
    if count == 1 or len(nodes) % count or len(ends) % count or not nodes["source_pu"].any():
        return 1
    own_ends = ends.reshape(count, -1) - size * np.arange(count)[:, None]
    of_nodes = nodes["source_pu"] > 0, nodes["source_rad"], nodes["held_pu"], shunt
    rows = (each.reshape(count, -1) for each in (own_ends, *of_sections, *of_nodes))
    is_alike = all((each == each[0]).all() for each in rows) and (own_ends < size).all()
    return count if is_alike else 1


_TYPES = dict.fromkeys(("id", "node", "from_node", "to_node"), "i4") | dict.fromkeys(
    ("status", "from_status", "to_status", "type"), "i1"
)
