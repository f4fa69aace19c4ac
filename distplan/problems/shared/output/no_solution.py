"""Why a network has no load flow. A cause is named only if a load flow without it succeeds."""

from dataclasses import replace

import numpy as np

from distplan.core.abilities.results import NoFlow
from distplan.core.arrays import Bools, Complexes, Floats
from distplan.core.network import Network, Transformer
from distplan.physics.circuits import KVA_PER_PU, branch_circuits
from distplan.physics.mesh import Control, build_mesh
from distplan.physics.newton import mesh_flows
from distplan.problems.shared.plausibility.bounds import MOSTLY_REACTIVE, UNIT_SLIP
from distplan.problems.shared.plausibility.elements import Suspect, suspects

USABLE_PU = (0.45, 1.6)
"""Newton's method also finds solutions at which no network can run."""
SHARES = 10 ** -(np.arange(1, 141) / 20)
NEARLY_ALL = 0.99
HOPELESS_SHARE = 0.1
"""No plan mends a network that collapses under this share of its load."""
HOPELESS_SHARE_OF_ONE = 0.02
"""One large connection may get a feeder of its own."""
BEYOND_RATINGS = 20.0
BEYOND_RATINGS_OF_ONE = 10.0
UNKNOWN = "no single value is to blame; check the units of powers, impedances and capacitances"
BOTH = "load and generation"


def diagnose(network: Network, opens_loops: bool = False) -> NoFlow:
    """Of the network as it was saved. Where that has a load flow, no cause is named.

    A problem that `opens_loops` may find a plan in spite of phase shifts that do not cancel.
    """
    flow = _Flow(network)
    if flow.solves():
        return NoFlow()
    # Smaller impedances would carry such loads too, but the ratings tell the two apart.
    if _is_beyond_ratings(network) and (found := _too_much_power(flow)):
        return found
    found_so_far: list[Suspect] = []
    for suspect in suspects(network):
        found_so_far.append(suspect)
        if _Flow(suspect.mended).solves():
            return NoFlow(tuple(each.text for each in reversed(found_so_far)), is_hopeless=True)
    if found := _operation(network, opens_loops) or _too_much_power(flow):
        return found
    if found_so_far and (found := _too_much_power(_Flow(found_so_far[-1].mended))):
        return NoFlow((*found.causes, *(each.text for each in found_so_far)), found.is_hopeless)
    return NoFlow(tuple(each.text for each in found_so_far) or (UNKNOWN,))


def is_usable(vm_pu: Floats) -> bool:
    return bool((vm_pu == vm_pu.clip(*USABLE_PU)).all())


class _Flow:
    def __init__(self, network: Network) -> None:
        self.network, self._mesh, buses = network, build_mesh(network), network.buses
        held_pu = np.where(buses.is_source, buses.source_pu, buses.held_pu).astype(float)
        self._control = Control(held_pu, buses.is_source, buses.q_min_kvar, buses.q_max_kvar)

    def solves(self, less_kva: Complexes | float = 0.0) -> bool:
        """With that much less demand, by bus."""
        injection_kva = less_kva - self.network.buses.demand_kva
        flows = mesh_flows(self._mesh, self._control, np.ones(len(self._mesh.ends)), injection_kva)
        return bool(flows.converged[0]) and is_usable(np.abs(flows.voltage_pu[flows.supplied]))

    def carried_share(self, kva: Complexes) -> float:
        """The most of that part of the demand with which it solves; 0 if it never does."""
        if self.solves((1 - NEARLY_ALL) * kva):
            return NEARLY_ALL
        low, high = 0, len(SHARES) - 1
        if not self.solves((1 - SHARES[high]) * kva):
            return 0.0
        while low < high:
            middle = (low + high) // 2
            solves = self.solves((1 - SHARES[middle]) * kva)
            low, high = (low, middle) if solves else (middle + 1, high)
        return float(SHARES[high])


def _is_beyond_ratings(network: Network, times: float = BEYOND_RATINGS) -> bool:
    """Whether the demand is many times what the branches at the sources are rated for."""
    buses = network.buses
    rated_pu = sum(
        circuit.rating_from
        for branch in network.branches
        if branch.closed and buses.is_source[[branch.from_bus, branch.to_bus]].any()
        for circuit in branch_circuits(network, branch)
    )
    return bool(abs(buses.demand_kva.sum()) > times * rated_pu * KVA_PER_PU)


def _too_much_power(flow: _Flow) -> NoFlow | None:
    buses = flow.network.buses
    drawn, delivered = buses.load_kva + buses.storage_kva, buses.generation_kva
    parts = [("load", drawn, 1), ("generation", delivered, -1)]
    parts.sort(key=lambda part: -abs(part[1]).sum())
    for name, kva, sign in parts:
        is_outlier = _stands_out(kva)
        if is_outlier.any() and (share := flow.carried_share(sign * kva * is_outlier)):
            at, others = int(abs(kva).argmax()), is_outlier.sum() - 1
            is_slip = share < HOPELESS_SHARE_OF_ONE or _is_beyond_ratings(
                flow.network, BEYOND_RATINGS_OF_ONE
            )
            units = "kW for MW" if abs(kva[at].real) >= abs(kva[at].imag) else "kvar for Mvar"
            text = (
                f"the {name} at bus {buses.label(at)} is {_power(kva[at])}"
                + f", and {others:,} more stand out alike" * bool(others)
                + f"; the network carries about {_percent(share)} of that"
                + f". Is it 1,000 times too large, in {units}?" * is_slip
            )
            return NoFlow((text,), is_slip)
    for name, kva, sign in parts:
        is_reactive = abs(kva.imag).sum() > MOSTLY_REACTIVE * abs(kva.real).sum() > 0
        if is_reactive and flow.solves(sign * (kva - kva.real) * (1 - 1 / UNIT_SLIP)):
            text = (
                f"the reactive power of the {name} is probably 1,000 times too large (kvar given "
                f"as Mvar): it is {_power(1j * kva.imag.sum())} against {_power(kva.real.sum())}"
            )
            return NoFlow((text,), is_hopeless=True)
    for name, kva, sign in [*parts, (BOTH, buses.demand_kva, 1)]:
        if kva.any() and (share := flow.carried_share(sign * kva)):
            return _all_too_large(flow.network, name, kva, share)
    return None


def _stands_out(kva: Complexes) -> Bools:
    sizes = abs(kva)
    return np.asarray(sizes > 50 * np.median(sizes[sizes > 0]) if sizes.any() else sizes > 0)


def _all_too_large(network: Network, name: str, kva: Complexes, share: float) -> NoFlow:
    at = int(abs(kva).argmax())
    carried = f"the network carries about {_percent(share)} of its {name}"
    if name != BOTH:  # whose sum says nothing
        where = f"the largest part of which is at bus {network.buses.label(at)}"
        carried += f" of {_power(kva.sum())}, {where}"
    if share >= HOPELESS_SHARE:
        return NoFlow((carried,))
    subject = {"load": "the loads are", "generation": "the generation is"}.get(name, "powers are")
    slip = "1,000 times too large (kW given as MW, or W as kW)"
    if share < 1 / UNIT_SLIP:
        slip = "1,000,000 times too large (W given as MW)"
    rest = ". Impedances that are too high, or nominal voltages too low, would do the same"
    text = f"{subject} probably {slip}: {carried}{rest * (not _is_beyond_ratings(network))}"
    return NoFlow((text,), is_hopeless=True)


def _operation(network: Network, opens_loops: bool) -> NoFlow | None:
    """Shunts, phase shifts and reactive limits."""
    buses = network.buses
    if buses.shunt_kva.any():
        smaller = replace(buses, shunt_kva=buses.shunt_kva / UNIT_SLIP)
        is_large = abs(buses.shunt_kva).max() > 3 * abs(buses.load_kva).sum()
        if is_large and _Flow(replace(network, buses=smaller)).solves():
            at = int(abs(buses.shunt_kva).argmax())
            size = f"{abs(buses.shunt_kva[at]) / 1000:,.6g} Mvar"
            text = f"the shunt at bus {buses.label(at)} has {size}; is that in kvar?"
            return NoFlow((text,), is_hopeless=True)
    shifting = [b for b in network.branches if any(getattr(e, "shift_deg", 0) for e in b.elements)]
    if shifting and _Flow(_without_shifts(network)).solves():
        name = network.name(shifting[0])
        text = f"the phase shifts around a closed loop do not cancel; see {name}"
        return NoFlow((text,), is_hopeless=not opens_loops)
    if np.isfinite([buses.q_min_kvar, buses.q_max_kvar]).any():
        unlimited = np.full(len(buses), np.inf)
        freed = replace(buses, q_min_kvar=-unlimited, q_max_kvar=unlimited)
        if _Flow(replace(network, buses=freed)).solves():
            return NoFlow(("the generators cannot hold their voltages within their Mvar limits",))
    return None


def _without_shifts(network: Network) -> Network:
    branches = [
        replace(
            branch,
            elements=tuple(
                replace(e, shift_deg=0.0) if isinstance(e, Transformer) else e
                for e in branch.elements
            ),
        )
        for branch in network.branches
    ]
    return replace(network, branches=branches)


def _power(kva: complex) -> str:
    size, unit = (kva.real, "W") if abs(kva.real) >= abs(kva.imag) else (kva.imag, "var")
    scale, prefix = (1000, "M") if abs(size) >= 1000 else (1, "k")
    return f"{abs(size) / scale:,.1f} {prefix}{unit}"


def _percent(share: float) -> str:
    return f"{np.format_float_positional(100 * share, 2, fractional=False, trim='-')} %"
