"""A pandapower network in every time step of a year. Imports pandapower: load late.

Who follows which profile is read from its tables, and not from the search's matrices.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from distplan.audit.circuit import NONE, Circuit
from distplan.audit.examiner import LOSS_TOLERANCE, SLACK, Examiner
from distplan.audit.operated import regulated_units, situation_in
from distplan.audit.pgm_flows import CURRENT, IMPEDANCE, POWER
from distplan.audit.series_flows import SteppedCircuit
from distplan.audit.series_tasks import Demands, Summary, YearTask
from distplan.core.arrays import Floats, Ints
from distplan.core.errors import counted
from distplan.core.network import Network
from distplan.core.operation import BandEdge, ElementLimits, Regulator
from distplan.core.profiles import CONSTANT, Kind, Profiles
from distplan.core.work import on_workers
from distplan.io.pandapower.export import Key, PlannedNet
from distplan.io.pandapower.profiles import profile_names

NODE_STEPS_PER_TASK = 1_000_000
TASKS_AT_ONCE = 16
LOSS_FLOOR_KWH = 1.0
_TABLES = ("load", "sgen", "storage", "gen")


class Growth(NamedTuple):
    """Factors by bus of the network model."""

    load: Floats
    generation: Floats
    wind: Floats
    pv: Floats


class Customers(NamedTuple):
    """What the network's tables do not say of them."""

    first_years: Mapping[Key, int]
    """Of new ones, which do not grow."""
    names_by_bus: Mapping[str, Sequence[str]]
    """Their profiles, for a network that was given as tables."""
    sgen_caps: Floats
    sgen_q_per_p: Floats


class AuditedYears:
    """`planned` is `network` in pandapower's form. Limits are by its buses and branches."""

    def __init__(
        self,
        planned: PlannedNet,
        network: Network,
        regulators: Sequence[Regulator],
        limits: ElementLimits,
        profiles: Profiles,
        customers: Customers,
    ) -> None:
        self._net, self._regulators, self._limits = planned.net, regulators, limits
        self._profiles, self._customers = profiles, customers
        self._circuit = Circuit(planned.net, regulated_units(planned, regulators))
        self._examiner = Examiner(planned, network, [True] * len(network.branches))
        self._bus = {planned.bus_index[name]: at for name, at in network.buses.position.items()}

    def solve(self, year: int, growth: Growth, edge: BandEdge) -> Summary:
        circuit, factors = self._circuit, self._profiles.factors
        stubs_mw, is_stub = np.zeros(len(circuit)), circuit.stubs != 0
        np.add.at(stubs_mw, circuit.elements["ends"][is_stub], circuit.stubs[is_stub].real)
        demands = self._demands(year, growth)
        task = YearTask(self._stepped(edge), demands, self._circuit_limits(), stubs_mw)
        size = max(NODE_STEPS_PER_TASK // len(circuit), 1)
        tasks = [
            partial(task.summarise, factors[start : start + size], start)
            for start in range(0, len(factors), size)
        ]
        waves = (tasks[at : at + TASKS_AT_ONCE] for at in range(0, len(tasks), TASKS_AT_ONCE))
        return reduce(Summary.followed_by, (part for wave in waves for part in on_workers(wave)))

    def limit_findings(self, summary: Summary, when: str) -> Iterator[str]:
        if not summary.failing_steps:
            return
        label = f"at {self._profiles.label(summary.step)}{when}"
        if np.isinf(summary.excess):
            yield f"{label}: the load flow does not converge"
            return
        circuit, lines = self._circuit, len(self._net.line)
        vm_pu = np.where(circuit.node_of_row == NONE, np.nan, summary.vm_pu[circuit.node_of_row])
        percent = np.zeros(len(circuit.elements))
        percent[circuit.links] = 100 * summary.loading
        loading = {"line": percent[:lines], "trafo": percent[lines : lines + len(self._net.trafo)]}
        texts = [each.text for each in self._examiner.breaches(label, vm_pu, loading, self._limits)]
        others = summary.failing_steps - 1
        likewise = f"; a limit is broken in {counted(others, 'other time step')} too" * bool(others)
        yield f"{label}: {'; '.join(texts)}{likewise}"

    def loss_findings(self, summary: Summary, costed_kwh: float, when: str) -> Iterator[str]:
        kwh = 1000 * summary.loss_mw * self._profiles.step_hours
        if np.isfinite(kwh) and not np.isclose(kwh, costed_kwh, LOSS_TOLERANCE, LOSS_FLOOR_KWH):
            text = f"the loss is {kwh:,.1f} kWh, but {costed_kwh:,.1f} kWh was costed"
            yield f"{when.strip()}: {text}"

    def is_slow(self) -> bool:
        return not self._stepped(0).can_be_cut

    def _stepped(self, edge: BandEdge) -> SteppedCircuit:
        net = self._net
        idle = {(name, "scaling"): np.zeros(len(net[name])) for name in _TABLES}
        nodes, elements = self._circuit.intact(situation_in("", idle, self._regulators, edge))
        shares, at = np.zeros((len(self._circuit), 3), complex), self._nodes("load")
        is_used = (at != NONE) & net.load.in_service.to_numpy(bool)
        for kind, letter in ((CURRENT, "i"), (IMPEDANCE, "z")):
            percent = net.load[[f"const_{letter}_{x}_percent" for x in "pq"]].to_numpy(float)
            of_p, of_q = np.nan_to_num(percent[is_used].T) / 100
            shares[at[is_used], kind] = of_p + 1j * of_q
        shares[:, POWER] = 1 + 1j - shares.sum(axis=1)
        return SteppedCircuit(nodes[0], elements[0], shares)

    def _circuit_limits(self) -> ElementLimits:
        circuit, examiner = self._circuit, self._examiner
        loading = np.full(len(circuit.elements), np.inf)
        rated = np.concatenate(
            [examiner.loading_limits(self._limits, t) for t in ("line", "trafo")]
        )
        loading[: len(rated)] = rated
        low, high = (by_row[circuit.rows] for by_row in examiner.voltage_limits(self._limits))
        return ElementLimits(low - SLACK, high + SLACK, loading[circuit.links] + SLACK)

    def _nodes(self, table: str) -> Ints:
        return self._circuit.node_of_row[self._net.bus.index.get_indexer(self._net[table].bus)]

    def _demands(self, year: int, growth: Growth) -> Demands:
        shape, matrices = (len(self._circuit), len(self._profiles.names)), {}
        cap_mw, q_per_p = np.full(shape[0], np.inf), np.full(shape[0], np.nan)
        for name in _TABLES:
            rows = np.array([*self._rows(name, year, growth)], float).reshape(-1, 5)
            (row, of_p, of_q), (p_mw, q_mvar) = rows[:, :3].T.astype(int), rows[:, 3:].T
            at = self._nodes(name)[row]
            places = np.tile(at, 2), np.append(of_p, of_q)
            matrices[name] = csr_array((np.append(p_mw, 1j * q_mvar), places), shape)
            if name == "sgen":
                caps, rated_mw = self._customers.sgen_caps[row], np.bincount(at, p_mw, shape[0])
                is_capped = np.isfinite(caps)
                cap_mw[at[is_capped]] = caps[is_capped] * rated_mw[at[is_capped]]
                q_per_p[at] = self._customers.sgen_q_per_p[row]
        drawn = matrices["load"] + matrices["storage"]
        return Demands(drawn, matrices["sgen"], matrices["gen"], cap_mw, q_per_p)

    def _rows(self, name: str, year: int, growth: Growth) -> Iterator[tuple[float, ...]]:
        """Of each that is in use: its row, its columns for P and for Q, and those powers."""
        table, profiles = self._net[name], self._profiles
        columns = table.reindex(columns=["p_mw", "q_mvar", "scaling"]).astype(float).fillna(0.0)
        p_mw, q_mvar, scaling = columns.to_numpy().T
        types = table.reindex(columns=["type"])["type"].astype(str)
        by_bus, nodes = self._customers.names_by_bus.get(name, ()), self._nodes(name)
        listed = zip(
            table.index, table.bus, table.in_service, types, profile_names(table), strict=True
        )
        for row, (index, bus, in_service, kind_text, profile) in enumerate(listed):
            first_year, at = self._customers.first_years.get((name, index)), self._bus.get(bus)
            if nodes[row] == NONE or not (in_service if first_year is None else first_year <= year):
                continue
            if first_year is None and at is not None and at < len(by_bus):
                profile = by_bus[at]
            kind = _kind(name, kind_text)
            own = profiles.named(kind, profile) or profiles.usual(kind)
            if own is None and kind == "storage":
                kind = "load" if p_mw[row] * scaling[row] >= 0 else "generation"
                own = profiles.usual(kind)
            is_steady = first_year is not None or at is None or kind == "storage"
            factor = scaling[row] * (1.0 if is_steady else getattr(growth, kind)[at])
            yield row, *(own or (CONSTANT, CONSTANT)), factor * p_mw[row], factor * q_mvar[row]


def _kind(table: str, text: str) -> Kind:
    if table in ("load", "storage"):
        return "load" if table == "load" else "storage"
    if table == "sgen" and "PV" in text:
        return "pv"
    return "wind" if table == "sgen" and ("Wind" in text or "WP" in text) else "generation"
