"""An independent load flow of a MATPOWER file: the PYPOWER routines that pandapower ships.

The matrices are read here too. Only a file that goes on to convert its own units is run by
distplan's reader. As in `runpf`, reactive limits are not enforced. DC links, which `runpf` leaves
out by default, are fixed injections, as distplan takes them.
"""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from pandapower.pypower import idx_brch as br
from pandapower.pypower import idx_bus as bs
from pandapower.pypower import idx_gen as gn
from pandapower.pypower.dSbus_dV import dSbus_dV
from pandapower.pypower.makeBdc import makeBdc
from pandapower.pypower.makeSbus import makeSbus
from pandapower.pypower.makeYbus import makeYbus
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from distplan.core.arrays import Complexes, Floats, Ints
from distplan.io.matpower.script import run_script

MOST_ITERATIONS = 30
LAST_STEP = 1e-8


def reference_voltages(path: str | Path) -> dict[str, float] | None:
    """By bus id, in pu, for the supplied buses. None where the saved dispatch has no solution."""
    case = _matrices(Path(path))
    base_mva, ids = case["baseMVA"].item(), case["bus"][:, bs.BUS_I].astype(int)
    bus = _widened(case["bus"][:, :13], bs.bus_cols)
    row_of = {number: row for row, number in enumerate(ids)}
    for number, mva in _transfers(case):
        bus[row_of[number], [bs.PD, bs.QD]] -= mva.real, mva.imag
    gen = case["gen"][case["gen"][:, gn.GEN_STATUS] > 0]
    branch = _widened(case["branch"][case["branch"][:, br.BR_STATUS] > 0, :11], br.branch_cols)
    numbered = ((bus, [bs.BUS_I]), (gen, [gn.GEN_BUS]), (branch, [br.F_BUS, br.T_BUS]))
    for table, columns in numbered:
        table[:, columns] = np.vectorize(row_of.get)(table[:, columns].astype(int))
    ends = branch[:, [br.F_BUS, br.T_BUS]].astype(int)
    is_there = (bus[ends, bs.BUS_TYPE] != bs.NONE).all(axis=1)
    branch, ends, at = branch[is_there], ends[is_there], gen[:, gn.GEN_BUS].astype(int)

    kinds = np.where(np.isin(np.arange(len(bus)), at), bus[:, bs.BUS_TYPE], bs.PQ)
    island = _groups(len(bus), ends)
    for row in np.flatnonzero(kinds == bs.PV):  # runpf's rule, for each island
        if bs.REF not in kinds[island == island[row]]:
            kinds[row] = bs.REF
    supplied = np.isin(island, island[kinds == bs.REF])
    angles, magnitudes = (np.flatnonzero(supplied & k) for k in (kinds != bs.REF, kinds == bs.PQ))
    admittance, wanted = makeYbus(base_mva, bus, branch)[0], makeSbus(base_mva, bus, gen)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        stored = bus[:, bs.VM].copy(), np.radians(bus[:, bs.VA])
        by_dc = np.ones(len(bus)), _dc_angles(bus, branch, wanted.real, angles)
        for vm, va in (stored, by_dc):
            holds = kinds[at] != bs.PQ
            vm[at[holds]] = gen[holds, gn.VG]
            if _newton(admittance, wanted, vm, va, angles, magnitudes):
                return {str(ids[row]): abs(float(vm[row])) for row in np.flatnonzero(supplied)}
    return None


def _matrices(path: Path) -> dict[str, Floats]:
    text = path.read_text(errors="replace")
    code = re.sub(r"%.*", "", text)
    if re.search(r"^\s*mpc\.\w+\(", code, re.MULTILINE):
        return run_script(text, path.name).values
    found = {"baseMVA": re.findall(r"mpc\.baseMVA\s*=([^;]*)", code)[0]}
    found |= dict(re.findall(r"mpc\.(\w+)\s*=\s*[\[{]([^'\]}]*)[\]}]", code))
    rows = {name: re.split(r"[;\n]", body.replace(",", " ")) for name, body in found.items()}
    try:
        return {n: np.array([r.split() for r in rs if r.strip()], float) for n, rs in rows.items()}
    except ValueError:  # arithmetic in a cell
        return run_script(text, path.name).values


def _transfers(case: dict[str, Floats]) -> Iterator[tuple[int, complex]]:
    """A bus, and the power delivered to it."""
    for link in case.get("dcline", []):
        if link[2] > 0:
            yield int(link[0]), complex(-link[3], link[5])
            yield int(link[1]), complex(link[3] * (1 - link[16]) - link[15], link[6])
    if (units := case.get("convdc", case.get("dcconv"))) is None:
        return
    units, lines = units[units[:, 21] > 0], case.get("branchdc", case.get("dcbranch"))
    joined = lines[lines[:, 8] > 0, :2].astype(int)
    dc_bus = units[:, 0].astype(int)
    grids = _groups(max(joined.max(), dc_bus.max()) + 1, joined)[dc_bus]
    for unit, grid in zip(units, grids, strict=True):
        kinds, surplus_mw = units[grids == grid, 2].tolist(), units[grids == grid, 4].sum()
        balancing = min(kinds, key=[2, 3, 1].index)
        share = (unit[2] == balancing) / kinds.count(balancing)
        yield int(unit[1]), complex(unit[4] - share * surplus_mw, unit[5])


def _groups(size: int, ends: Ints) -> Ints:
    graph = sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(size, size))
    return connected_components(graph, directed=False)[1]


def _widened(table: Floats, columns: int) -> Floats:
    return np.pad(table, ((0, 0), (0, columns - table.shape[1])))


def _dc_angles(bus: Floats, branch: Floats, wanted: Floats, unknown: Ints) -> Floats:
    branch = branch.copy()
    branch[branch[:, br.BR_X] == 0, br.BR_X] = 1e-6
    susceptance, _, shifted, *_ = makeBdc(bus, branch)
    va = np.radians(bus[:, bs.VA])
    mismatch = wanted - shifted - susceptance @ va
    va[unknown] += spsolve(susceptance.tocsr()[unknown][:, unknown], mismatch[unknown]).real
    return va


def _newton(
    admittance: sparse.csr_matrix,
    wanted: Complexes,
    vm: Floats,
    va: Floats,
    angles: Ints,
    magnitudes: Ints,
) -> bool:
    """In place. Tells whether it converged."""
    unknown = np.append(angles, len(vm) + magnitudes)
    for _ in range(MOST_ITERATIONS):
        voltage = vm * np.exp(1j * va)
        lack = wanted - voltage * np.conj(admittance @ voltage)
        rates = sparse.hstack(dSbus_dV(admittance, voltage)[::-1])
        jacobian = sparse.vstack([rates.real, rates.imag]).tocsr()[unknown][:, unknown]
        step = spsolve(jacobian, np.append(lack.real, lack.imag)[unknown])
        if not abs(step).max() < 1e3:
            return False
        va[angles] += step[: len(angles)]
        vm[magnitudes] += step[len(angles) :]
        if abs(step).max() < LAST_STEP:
            return True
    return False
