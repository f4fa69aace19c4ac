"""One circuit in many time steps, as batches of power-grid-model. Per unit on 1 MVA.

A batch cannot move a tap by any amount. So the circuit is cut at each regulator: it is a source to
what lies below, and a load to what lies above, and the batch is repeated until the two agree.
Workers need this module, and not pandapower.
"""

from typing import Any, NamedTuple

import numpy as np
import power_grid_model as pgm

from distplan.audit.batches import Batch, acting_regulators, solve_together
from distplan.audit.graphs import components
from distplan.audit.pgm_flows import IMPEDANCE, STIFF_SOURCE_VA, UNIT_VA, UNIT_VOLT
from distplan.core.arrays import Bools, Complexes, Floats, Ints, Records

MOST_PASSES, TAP_ROUNDS = 30, 8
SETTLED_PU = 1e-8
SLOW_NODES_AT_ONCE = 20_000


class Steps(NamedTuple):
    """NaN in a step with no solution."""

    vm_pu: Floats
    """[step, node]"""
    loading: Floats
    """[step, element]"""
    loss_mw: Floats
    """In the elements."""


class SteppedCircuit:
    """`nodes` has what is the same in every step. `shares` is [node, kind of demand]: how much
    of the P and of the Q that a step adds is of constant power, current and impedance."""

    def __init__(self, nodes: Records, elements: Records, shares: Complexes) -> None:
        self._nodes, self._elements, self._shares = nodes, elements, shares
        self._acts = acting_regulators(nodes, elements)
        self._units = elements[self._acts]
        pairs, self._group = np.unique(self._units["ends"], axis=0, return_inverse=True)
        self._above, self._below = pairs.T
        self._is_source = nodes["source_pu"] > 0
        self._kinds = np.arange(3 if shares[:, 1:].any() else 1)

    @property
    def can_be_cut(self) -> bool:
        """If each regulator alone feeds what lies below it, and no generator holds a voltage."""
        part = components(len(self._nodes), self._elements["ends"][~self._acts])
        fed = [*np.unique(part[self._is_source]), *part[self._below]]
        is_apart = (part[self._above] != part[self._below]).all()
        return bool(len(set(fed)) == len(fed) and is_apart and not self._nodes["held_pu"].any())

    def solve(self, demand: Complexes, plants_mw: Floats) -> Steps:
        """Both are [step, node]."""
        count = len(demand)
        shapes = (count, len(self._nodes)), (count, len(self._elements)), count
        found = Steps._make(np.full(shape, np.nan) for shape in shapes)
        if is_cut := self.can_be_cut:
            self._solve_cut(demand, found)
        left = np.flatnonzero(np.isnan(found.loss_mw))
        size = max(SLOW_NODES_AT_ONCE // len(self._nodes), 1)
        for start in range(0, len(left), min(size, 8) if is_cut else size):
            steps = left[start : start + (min(size, 8) if is_cut else size)]
            self._solve_side_by_side(demand[steps], plants_mw[steps], steps, found)
            if np.isnan(found.loss_mw[steps]).any():  # that settles the audit, and is slow to find
                break
        return found

    def _by_kind(self, demand: Complexes) -> Complexes:
        """[step, node, kind], with only the first kind if no load follows its voltage."""
        if len(self._kinds) == 1:
            return demand[..., None].copy()
        own = demand[..., None]
        return np.asarray(own.real * self._shares.real + 1j * own.imag * self._shares.imag, complex)

    def _solve_side_by_side(
        self, demand: Complexes, plants_mw: Floats, steps: Ints, found: Steps
    ) -> None:
        """As the audit solves outages: for any circuit, but many times slower."""
        nodes, elements = (np.tile(each, (len(steps), 1)) for each in (self._nodes, self._elements))
        nodes["demand"][..., self._kinds] += self._by_kind(demand)
        nodes["demand"][..., 0] -= plants_mw
        (solved,) = solve_together([Batch(nodes, elements)])
        found.vm_pu[steps], found.loading[steps] = solved.vm_pu, solved.loading
        found.loss_mw[steps] = solved.onward.real.sum(axis=1)

    def _solve_cut(self, demand: Complexes, found: Steps) -> None:
        model, steps = pgm.PowerGridModel(self._input()), np.arange(len(demand))
        fixed, first_units = ~self._acts, np.unique(self._group, return_index=True)[1]
        held_pu = np.tile(self._units["target_pu"][first_units], (len(steps), 1))
        taken = np.zeros(held_pu.shape, complex)
        for _ in range(MOST_PASSES):
            loads = self._by_kind(demand[steps])
            np.add.at(loads[..., 0].T, self._above, taken.T)
            output, is_solved = self._batch(model, loads, held_pu)
            node, vm_pu = output["node"], output["node"]["u_pu"]
            own = (loads[:, self._below] * held_pu[..., None] ** self._kinds).sum(axis=2)
            given = own + (node["p"] + 1j * node["q"])[:, self._below] / UNIT_VA
            with np.errstate(all="ignore"):
                now = _regulate(self._units, self._group, vm_pu[:, self._above], given)
            moves = abs(now.taken - taken) * ~self._is_source[self._above]
            # A source takes any power, unless a regulator stands for it.
            is_settled = (np.maximum(moves, abs(now.held_pu - held_pu)) < SETTLED_PU).all(axis=1)
            done, at = is_solved & is_settled, steps[is_solved & is_settled]
            found.vm_pu[at], found.loss_mw[at] = vm_pu[done], (now.taken - given).real[done].sum(1)
            found.loading[np.ix_(at, self._acts)] = now.loading[done]
            if fixed.any():
                branch, rated = output["generic_branch"], self._elements["rated"][fixed]
                rated_a = rated * UNIT_VA / (np.sqrt(3) * UNIT_VOLT)
                shares = branch["i_from"] / rated_a[:, 0], branch["i_to"] / rated_a[:, 1]
                found.loading[np.ix_(at, fixed)] = np.maximum(*shares)[done]
                found.loss_mw[at] += (branch["p_from"] + branch["p_to"]).sum(axis=1)[done] / UNIT_VA
            goes_on = is_solved & ~is_settled & np.isfinite(now.taken + now.held_pu).all(axis=1)
            steps, taken, held_pu = steps[goes_on], now.taken[goes_on], now.held_pu[goes_on]
            if not len(steps):
                return

    def _input(self) -> dict[str, Any]:
        """Sources are the circuit's own, and then the regulators."""
        nodes, own = self._nodes, self._elements[~self._acts]
        shunt = nodes["demand"][:, IMPEDANCE].conj()
        np.add.at(
            shunt, own["ends"][:, 0], (own["y"][:, 0] - own["y"][:, 1]) / abs(own["ratio"]) ** 2
        )
        fed, first_id = np.append(np.flatnonzero(self._is_source), self._below), 0

        def rows(name: str, count: int, **columns: Any) -> Any:
            nonlocal first_id
            table = pgm.initialize_array("input", name, count)
            table["id"], first_id = np.arange(first_id, first_id + count), first_id + count
            for column, values in columns.items():
                table[column] = values
            return table

        every, series, y = np.arange(len(nodes)), own["z"], 2 * own["y"][:, 1]
        ends = {"from_node": own["ends"][:, 0], "to_node": own["ends"][:, 1]}
        kinds = np.array([pgm.LoadGenType[f"const_{k}"] for k in ("power", "current", "impedance")])
        return {
            "node": rows("node", len(nodes), u_rated=UNIT_VOLT),
            "generic_branch": rows(
                "generic_branch",
                len(own),
                **ends | {"from_status": 1, "to_status": 1, "sn": UNIT_VA},
                **{"r1": series.real, "x1": series.imag, "g1": y.real, "b1": y.imag},
                **{"k": abs(own["ratio"]), "theta": np.angle(own["ratio"])},
            ),
            "shunt": rows("shunt", len(nodes), node=every, status=1, g1=shunt.real, b1=shunt.imag),
            "sym_load": rows(
                "sym_load",
                len(nodes) * len(self._kinds),
                node=every.repeat(len(self._kinds)),
                status=1,
                type=np.tile(kinds[self._kinds], len(nodes)),
            ),
            "source": rows(
                "source",
                len(fed),
                **{"node": fed, "status": 1, "u_ref": 1.0, "sk": STIFF_SOURCE_VA},
                u_ref_angle=nodes["source_rad"][fed],
            ),
        }

    def _batch(self, model: Any, loads: Complexes, held_pu: Floats) -> tuple[Any, Bools]:
        power = UNIT_VA * loads.reshape(len(loads), -1)
        sources_pu = np.tile(self._nodes["source_pu"][self._is_source], (len(loads), 1))
        outputs = {
            "node": ["u_pu", "p", "q"],
            "generic_branch": ["p_from", "p_to", "i_from", "i_to"],
        }
        output = model.calculate_power_flow(
            update_data={
                "sym_load": {"p_specified": power.real.copy(), "q_specified": power.imag.copy()},
                "source": {"u_ref": np.hstack([sources_pu, held_pu])},
            },
            calculation_method="iterative_current",
            error_tolerance=SETTLED_PU / 10,
            max_iterations=50,
            output_component_types=outputs,
            continue_on_batch_error=True,
        )
        is_solved = np.ones(len(loads), bool)
        if model.batch_error is not None:
            is_solved[model.batch_error.failed_scenarios] = False
        return output, is_solved


class _Regulated(NamedTuple):
    held_pu: Floats
    taken: Complexes
    """Both are [step, regulator]."""
    loading: Floats
    """[step, unit]"""


def _regulate(units: Records, group: Ints, above_pu: Floats, given: Complexes) -> _Regulated:
    """The taps that give that power at the target, or else the voltage at their end position."""
    first = np.unique(group, return_index=True)[1]
    changer, target_pu = units["changer"][first], units["target_pu"][first]
    order = np.argsort(group, kind="stable")
    starts = np.searchsorted(group[order], np.arange(len(first)))

    def summed(by_unit: Complexes) -> Complexes:
        return np.add.reduceat(by_unit[:, order], starts, axis=1) if len(group) else by_unit

    def needed(tap: Floats, held_pu: Floats) -> tuple[Complexes, Complexes, Complexes]:
        """The voltage above; and by unit, the currents into its two ends."""
        own, on_hv, below = tap[:, group], units["changer"]["on_hv"], held_pu[:, group]
        scale, ratio = np.where(on_hv, 1.0, own**-2), units["ratio"] * np.where(on_hv, own, 1 / own)
        series, y_from, y_to = scale / units["z"], *(scale * y for y in units["y"].T)
        drawn = summed((series + y_to) * below) + (given / held_pu).conj()
        above = drawn / summed(series / ratio)
        inner = above[:, group] / ratio
        through = (inner - below) * series
        return above, (through + y_from * inner) / ratio.conj(), y_to * below - through

    tap, held_pu = np.ones(given.shape), np.broadcast_to(target_pu, given.shape)
    for _ in range(TAP_ROUNDS):
        spare = above_pu / abs(needed(tap, held_pu)[0])
        tap = np.where(changer["on_hv"], tap * spare, tap / spare)
        if not (abs(spare - 1) > SETTLED_PU / 100).any():
            break
    reached = tap.clip(changer["lowest"], changer["highest"])
    for _ in range(4 * TAP_ROUNDS if (reached != tap).any() else 0):
        spare = above_pu / abs(needed(reached, held_pu)[0])
        held_pu = np.where(reached != tap, held_pu * spare, held_pu)
    above, at_from, at_to = needed(reached, held_pu)
    loading = np.maximum(abs(at_from) / units["rated"][:, 0], abs(at_to) / units["rated"][:, 1])
    return _Regulated(np.array(held_pu), above * summed(at_from).conj(), loading)
