"""What stands at the buses of a plain network, summed by node."""

from math import inf, remainder

import numpy as np
import pandas as pd

from distplan.core.arrays import Complexes, Floats, Ints, Records
from distplan.core.errors import Faults
from distplan.io import geodata
from distplan.io.network_tables import stated_voltage_limits
from distplan.io.pandapower.operation import generator_kinds
from distplan.io.pandapower.rewriting import Rewriting, in_service, numbers

LEFT_OUT = -1


class NodeSums:
    """`node` is by row of the bus table, and `rows` has one such row for each node."""

    def __init__(self, plain: Rewriting, node: Ints, rows: list[int], is_meshed: bool) -> None:
        self._plain, self._net, self._node, self._rows = plain, plain.net, node, rows
        self._gens = self._supplied("gen")
        if is_meshed:  # the user's own are dispatched by whoever asks
            self._gens = self._gens.loc[[("gen", at) in plain.origins for at in self._gens.index]]
        self.faults = Faults()

    def arrays(self) -> dict[str, Records]:
        bus, rows = self._net.bus, self._rows
        x, y = geodata.points(bus.geo.iloc[rows] if "geo" in bus else [None] * len(rows)).T
        places = {"v_nom_kv": bus.vn_kv.to_numpy(float)[rows], "x": x, "y": y}
        return places | self._powers() | self._voltages() | self._limits()

    def _supplied(self, name: str) -> pd.DataFrame:
        table = in_service(self._net[name])
        table = table.assign(node=self._node[self._net.bus.index.get_indexer(table.bus)])
        return table[table.node != LEFT_OUT]

    def _summed(self, table: pd.DataFrame, values: pd.Series) -> Floats:
        total = np.zeros(len(self._rows))
        np.add.at(total, table.node.to_numpy(), values[table.index].to_numpy(float))
        return total

    def _kva(self, name: str, factor: pd.Series) -> Complexes:
        table, factor = self._supplied(name), pd.to_numeric(factor, errors="coerce")
        kw, kvar = (1000 * numbers(table, power) * factor for power in ("p_mw", "q_mvar"))
        return self._summed(table, kw) + 1j * self._summed(table, kvar)

    def _powers(self) -> dict[str, Records]:
        net, gens, kva = self._net, self._gens, self._kva
        is_wind, is_pv = generator_kinds(net)
        discharges = net.storage.p_mw * net.storage.scaling < 0
        bus_kv = net.bus.vn_kv.loc[net.shunt.bus].to_numpy(float)
        rescaled = np.nan_to_num((bus_kv / net.shunt.vn_kv.to_numpy(float)) ** 2, nan=1.0)
        plant_kva = self._summed(gens, 1000 * numbers(gens, "p_mw") * numbers(gens, "scaling")) + 0j
        return {
            "load_kva": kva("load", net.load.scaling),
            "generation_kva": kva("sgen", net.sgen.scaling) + plant_kva,
            "wind_kva": kva("sgen", net.sgen.scaling * is_wind),
            "pv_kva": kva("sgen", net.sgen.scaling * is_pv),
            "plant_kva": plant_kva,
            "charging_kva": kva("storage", net.storage.scaling * ~discharges),
            "discharging_kva": kva("storage", -net.storage.scaling * discharges),
            "shunt_kva": kva("shunt", net.shunt.step * rescaled),
            "current_share": self._share("i"),
            "impedance_share": self._share("z"),
        }

    def _share(self, kind: str) -> Complexes:
        """In the plain network, all loads of a node have the same."""
        loads, share = self._supplied("load"), np.zeros(len(self._rows), complex)
        p, q = (loads[f"const_{kind}_{power}_percent"].to_numpy(float) for power in "pq")
        share[loads.node.to_numpy()] = (p + 1j * q) / 100
        return share

    def _voltages(self) -> dict[str, Records]:
        source_pu, source_deg, held_pu = np.zeros((3, len(self._rows)))
        first: dict[int, tuple[str, float]] = {}
        for name, table in (("ext_grid", self._supplied("ext_grid")), ("gen", self._gens)):
            for row in table.itertuples():
                label, pu, node = self._plain.label(name, row.Index), float(row.vm_pu), row.node
                other, other_pu = first.setdefault(node, (label, pu))
                if not np.isclose(pu, other_pu):
                    self._disagree(label, other, "vm_pu")
                if name == "gen":
                    held_pu[node] = 0.0 if source_pu[node] else pu
                    continue
                if source_pu[node] and abs(remainder(source_deg[node] - row.va_degree, 360)) > 1e-9:
                    self._disagree(label, other, "va_degree")
                source_pu[node], source_deg[node] = pu, row.va_degree
        return {"source_pu": source_pu, "source_deg": source_deg, "held_pu": held_pu} | {
            "q_min_kvar": self._reactive_limit("min_q_mvar", -inf, held_pu),
            "q_max_kvar": self._reactive_limit("max_q_mvar", inf, held_pu),
        }

    def _disagree(self, label: str, other: str, column: str) -> None:
        self.faults.append(f"{label} shares its bus with another {column}, that of {other}")

    def _reactive_limit(self, column: str, unlimited: float, held_pu: Floats) -> Floats:
        kvar = self._summed(self._gens, 1000 * numbers(self._gens, column).fillna(unlimited))
        is_enforced = bool(self._net.user_pf_options.get("enforce_q_lims"))
        return np.where((held_pu > 0) & is_enforced, kvar, unlimited)

    def _limits(self) -> dict[str, Records]:
        limits, node = {}, self._node
        for name, column, tighter in (
            ("v_min_pu", "min_vm_pu", np.fmax),
            ("v_max_pu", "max_vm_pu", np.fmin),
        ):
            stored = stated_voltage_limits(numbers(self._net.bus, column).to_numpy())
            limits[name] = stored[self._rows]
            tighter.at(limits[name], node[node != LEFT_OUT], stored[node != LEFT_OUT])
        return limits
