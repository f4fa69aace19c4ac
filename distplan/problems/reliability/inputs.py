"""A reliability study's network: from the tables of sections, or any other case."""

from dataclasses import replace

import numpy as np

from distplan.core.errors import Faults, InputError, counted, some, unknown
from distplan.core.network import Branch, Buses, LineType, Network
from distplan.io.cases import Case
from distplan.io.network_tables import END_COLUMNS, read_ends
from distplan.io.tables import Column, Sheet
from distplan.physics.reliability import DISCONNECTOR, NO_DEVICE, PROTECTION
from distplan.physics.tearing import on_closed_loops, tear_loops
from distplan.physics.topology import branch_ends, spanning_forest, survey_graph
from distplan.problems.reliability.settings import ReliabilitySettings
from distplan.problems.shared.output.designed_network import laid_branch
from distplan.problems.shared.reliability.exposure import read_exposure
from distplan.problems.shared.reliability.supply import KINDS, Supply
from distplan.problems.shared.switching.network import read_radial_network

PROTECTIONS = ("none", "fuse", "breaker")
_NO_IMPEDANCE = LineType("", 1e-3, 1e-3)  # the tables give none, and carry no load flow
_SECTION_COLUMNS = (
    Column("section", "text"),
    *END_COLUMNS,
    Column("length_km", at_least=0),
    Column("protection", "text", "none"),
    Column("disconnector_from", "flag", False),
    Column("disconnector_to", "flag", False),
    Column("transformers", "whole", 0, at_least=0),
    Column("conductor", "text", "line"),
    Column("feeder", "text", ""),
)


def read_supply(case: Case, settings: ReliabilitySettings) -> tuple[Supply, list[str]]:
    """Switched as the settings say, and the name of the feeder that each branch would start."""
    if case.has_table("sections"):
        supply, feeders = _from_sections(case, settings)
    else:
        network = read_radial_network(case, settings)
        supply = Supply.of_network(network, read_exposure(case, network.buses))
        feeders = [network.name(branch) for branch in network.branches]
    if not supply.exposure.customers.any():
        raise InputError(
            f"{case.name}: no bus has a load; give some, or load points with customers"
        )
    amounts, devices = supply.amounts.copy(), supply.devices.copy()
    if settings.conductor:
        amounts[:, :2] = np.outer(
            amounts[:, :2].sum(axis=1), np.array(KINDS[:2]) == settings.conductor
        )
    devices[(devices == DISCONNECTOR) & (not settings.disconnectors)] = NO_DEVICE
    replaces = settings.transformer_restoration == "replacement"
    supply = replace(supply, amounts=amounts, devices=devices, replaces_transformers=replaces)
    return _switched(supply, feeders, settings, case.notes)


def with_loops_kept(network: Network, notes: list[str]) -> Network:
    """No search opens them, since a mesh may well be more reliable than any of its trees."""
    torn = tear_loops(network)
    if torn is network:
        return network
    first = network.name(network.branches[survey_graph(network)[0][0]])
    notes.append(
        f"The network has {counted(len(torn.buses) - len(network.buses), 'closed loop')} or joined "
        f"sources, as through {first}. They stay closed; the setting open opens one."
    )
    branches = [
        replace(branch, switchable=False, opens_at_either_end=False) if on_loop else branch
        for branch, on_loop in zip(network.branches, on_closed_loops(torn), strict=False)
    ]
    return replace(network, branches=branches)


def _from_sections(case: Case, settings: ReliabilitySettings) -> tuple[Supply, list[str]]:
    faults = Faults()
    sections = case.table("sections", _SECTION_COLUMNS, faults)
    sources = case.table("sources", [Column("bus", "text")], faults)
    sections.require_rows("section")
    sources.require_rows("source")
    if not case.offers("load_points", "customers"):
        faults.append(
            f"{case.name}: it needs a table load_points, with bus, customers and average_kw"
        )
        faults.raise_if_any()
    sections.index("section")
    for column, known in (("protection", PROTECTIONS), ("conductor", KINDS[:2])):
        sections[column][:] = [name.lower() for name in sections[column]]
        for row in np.flatnonzero(~np.isin(sections[column], known)):
            sections.fault(row, column, unknown(column, sections[column][row], known))
    ids = list(dict.fromkeys([*sections["from_bus"], *sections["to_bus"]]))
    position = {name: at for at, name in enumerate(ids)}
    if faults.unread.isdisjoint(("from_bus", "to_bus")):
        sources.refer("bus", position, "bus", "the sections")
    source_pu = np.isin(ids, sources["bus"]).astype(float)
    kv = np.full(len(ids), settings.v_nom_kv or 10.0)
    buses = Buses.named(ids, v_nom_kv=kv, source_pu=source_pu)
    protected = (sections["protection"] == "breaker") | (
        sections["protection"] == "fuse"
    ) & settings.fuses
    devices = DISCONNECTOR * np.column_stack(
        [sections["disconnector_from"], sections["disconnector_to"]]
    )
    can_open = devices.any(axis=1) | (sections["protection"] == "breaker")
    devices[protected, 0] = PROTECTION
    lengths = [sections["length_km"] * (sections["conductor"] == kind) for kind in KINDS[:2]]
    amounts = np.column_stack([*lengths, sections["transformers"]])
    branches = _branches(sections, "section", buses, True, can_open.tolist())
    feeders = [
        name or f"section {at}"
        for name, at in zip(sections["feeder"], sections["section"], strict=True)
    ]
    if case.has_table("ties"):
        columns = Column("tie", "text"), *END_COLUMNS, Column("length_km", default=0, at_least=0)
        ties = case.table("ties", columns, faults)
        ties.index("tie")
        branches += _branches(ties, "tie", buses, False, [True] * len(ties))
        devices = np.vstack([devices, np.full((len(ties), 2), DISCONNECTOR)])
        amounts = np.vstack([amounts, np.outer(ties["length_km"], [1, 0, 0])])
        feeders += [f"tie {name}" for name in ties["tie"]]
    faults.raise_if_any()
    network = Network(buses, branches)
    loops, supplied = survey_graph(network)
    for at in loops:
        sections.fault(at, "to_bus", "this section closes a loop; list it as a tie")
    if not supplied.all():
        faults.append(
            f"{sections.origin}: no section leads to bus {some(np.array(ids)[~supplied])}; add one"
        )
    faults.raise_if_any()
    return Supply(network, read_exposure(case, buses), devices, amounts), feeders


def _branches(
    sheet: Sheet, key: str, buses: Buses, closed: bool, can_open: list[bool]
) -> list[Branch]:
    branches = []
    for row, (start, end) in enumerate(read_ends(sheet, buses.position)):
        length_km = float(sheet["length_km"][row]) or 1e-3
        line = replace(
            laid_branch(buses, start, end, _NO_IMPEDANCE, length_km).line, id=sheet[key][row]
        )
        branches.append(Branch(start, end, (line,), closed, can_open[row]))
    return branches


def _switched(
    supply: Supply, feeders: list[str], settings: ReliabilitySettings, notes: list[str]
) -> tuple[Supply, list[str]]:
    network, faults = supply.network, Faults()
    named = {
        key: np.zeros(len(network.branches), np.bool_)
        for key in ("open", "close", "out_of_service")
    }
    for key, chosen in named.items():
        for name in getattr(settings, key):
            found = [any(e.answers_to(name) for e in b.elements) for b in network.branches]
            chosen |= found
            if sum(found) != 1:
                faults.append(
                    f"{key}: {sum(found)} branches are called '{name}'; "
                    "give an id, 'line ID' or 'BUS-BUS'"
                )
    faults.raise_if_any()
    out, ends, buses = named["out_of_service"], branch_ends(network), network.buses
    closed = (
        (np.array([b.closed for b in network.branches]) | named["close"]) & ~named["open"] & ~out
    )
    ties = ~closed & ~named["open"] & ~out & out.any()
    order = np.concatenate([np.flatnonzero(closed), np.flatnonzero(ties)])
    taken, supplied = spanning_forest(ends, buses.is_source, order)
    if named["close"].any() and (closed & ~taken).sum() > len(survey_graph(network)[0]):
        raise InputError("close: that makes a loop; name a section of it in open")
    if not (supplied.all() or out.any()):
        raise InputError(
            f"open: bus {some(np.array(buses.ids)[~supplied])} loses supply; name a tie in close"
        )
    if (ties & taken).any():
        closing = some(network.name(network.branches[at]) for at in np.flatnonzero(ties & taken))
        notes.append(f"To feed past the outage, {closing} was closed.")
    if not supplied.all():
        notes.append(
            f"Bus {some(np.array(buses.ids)[~supplied])} has no supply during the outage, "
            "and counts in no index."
        )
    if not any(chosen.any() for chosen in named.values()):
        return supply, feeders
    kept = np.flatnonzero(~out & supplied[ends].all(axis=1))
    branches = [replace(network.branches[at], closed=bool((closed | taken)[at])) for at in kept]
    exposure = supply.exposure
    return replace(
        supply,
        network=replace(network, branches=branches).on_buses(supplied),
        exposure=replace(
            exposure,
            customers=exposure.customers[supplied],
            average_kw=exposure.average_kw[supplied],
        ),
        devices=supply.devices[kept],
        amounts=supply.amounts[kept],
    ), [feeders[at] for at in kept]
