"""The network after the loss of its main supply: its generators, its priorities, its shortage."""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Complexes, Floats, Genome, Genomes, Ints
from distplan.core.errors import Faults, InputError, some
from distplan.io.cases import Case
from distplan.io.network_tables import refuse_too_many_buses
from distplan.io.tables import Column
from distplan.physics.circuits import KVA_PER_PU
from distplan.physics.grid import switched_grid
from distplan.physics.radial import Limits
from distplan.physics.topology import branch_ends, spanning_forest
from distplan.physics.tree import NONE
from distplan.problems.islanding.cells import Emergency, Islands, form_islands
from distplan.problems.islanding.settings import IslandingSettings
from distplan.problems.shared.switching.network import Switching

MAX_BUSES = 3000
MAX_GENERATORS = 200
MAX_LEVELS = 9
KVAR_PER_KW = 0.75  # a power factor of 0.8
PAIRS_AT_A_TIME = 2_000_000


class Shortage(NamedTuple):
    """By plan."""

    kw: Floats
    weighted_kw: Floats
    switchings: Ints


class Blackout:
    def __init__(self, case: Case, switching: Switching, settings: IslandingSettings) -> None:
        self.switching, self.settings, buses = switching, settings, switching.network.buses
        refuse_too_many_buses(len(buses), case.name, MAX_BUSES)
        if not (conditions := [each for each in switching.conditions if each.n_minus_1]):
            raise InputError("conditions: islands need one condition at least with n_minus_1 = 1")
        self.peak = max(conditions, key=lambda condition: condition.load_factor)
        capacity_kva = _read_generators(case, switching)
        self.priority = _read_priorities(case, switching)
        level = np.unique(self.priority, return_inverse=True)[1]
        self._weights = settings.priority_weight ** (level.max() - level)
        _refuse_fixed_loops(switching, case.name)
        grid = switched_grid(switching.network, switching.operation.regulators)
        self.model = Emergency(
            grid._replace(source_v2=np.full(len(buses), settings.island_pu**2)),
            switching.model.switchable,
            self.peak.of_load(buses.load_kva) / KVA_PER_PU,
            capacity_kva / KVA_PER_PU,
            np.flatnonzero(capacity_kva),
            level,
            Limits(
                settings.emergency_v_min_pu, settings.emergency_v_max_pu, settings.emergency_loading
            ),
        )

    def islands(self, genome: Genome) -> Islands:
        """A batch of one."""
        return form_islands(self.model, genome[None])

    def shortage(self, genomes: Genomes) -> Shortage:
        batches = 1 + genomes.size * len(self.model.generators) // PAIRS_AT_A_TIME
        parts = [
            form_islands(self.model, part)
            for part in np.array_split(genomes, min(batches, len(genomes)))
        ]
        islands = Islands(*map(np.concatenate, zip(*parts, strict=True)))
        lost_kw = (islands.leader == NONE) * self.model.load.real.clip(min=0) * KVA_PER_PU
        openings = self.openings(genomes, islands).sum(axis=1)
        return Shortage(lost_kw.sum(axis=1), (lost_kw * self._weights).sum(axis=1), openings)

    def openings(self, genomes: Genomes, islands: Islands) -> Genomes:
        """[plan, branch]: those that are normally closed, and must open to bound an island."""
        is_open = islands.rows != np.arange(2, 3 * genomes.shape[1], 3)
        return (
            (genomes > 0) & is_open & (islands.leader[:, self.model.grid.ends] != NONE).any(axis=2)
        )


def _refuse_fixed_loops(switching: Switching, origin: str) -> None:
    """A path between two sources is none, since an island has no source."""
    network, fixed = switching.network, np.flatnonzero(~switching.model.switchable)
    taken, _ = spanning_forest(branch_ends(network), np.zeros(len(network.buses), np.bool_), fixed)
    if loops := [network.branches[at] for at in fixed[~taken[fixed]]]:
        advice = "; if its lines can be opened, set all_lines_switchable" * any(
            branch.is_line for branch in loops
        )
        raise InputError(
            f"{origin}: an island must be radial, but no line has a switch on the loop through "
            f"{some(map(network.name, loops), 5)}{advice}"
        )


def _read_generators(case: Case, switching: Switching) -> Complexes:
    buses, faults = switching.network.buses, Faults()
    if case.has_table("generators"):
        columns = (
            Column("bus", "text"),
            Column("p_max_kw", above=0),
            Column("q_max_kvar", default=np.nan, at_least=0),
        )
        sheet = case.table("generators", columns, faults)
        sheet.require_rows("generator")
        at = sheet.refer("bus", buses.position, "bus", f"the network's: {some(buses.ids)}")
        faults.raise_if_any()
        kw = sheet["p_max_kw"]
        kvar = np.where(np.isnan(sheet["q_max_kvar"]), KVAR_PER_KW * kw, sheet["q_max_kvar"])
        capacity_kva = np.bincount(at, kw, len(buses)) + 1j * np.bincount(at, kvar, len(buses))
    else:
        capacity_kva = buses.generation_kva.real.clip(min=0) * complex(1, KVAR_PER_KW)
        case.notes.append(
            "With no table of generators, each is taken to be able to run an island, up to its "
            "given output and down to a power factor of 0.8."
        )
    if not 0 < (count := np.count_nonzero(capacity_kva)) <= MAX_GENERATORS:
        raise InputError(
            f"{case.name}: {count} buses have a generator with an output; list 1 to "
            f"{MAX_GENERATORS} in a table of generators (bus, p_max_kw)"
        )
    return capacity_kva


def _read_priorities(case: Case, switching: Switching) -> Ints:
    """By bus, from 1 for the highest. A bus that is not listed comes after all that are."""
    buses, faults = switching.network.buses, Faults()
    if not case.has_table("priorities"):
        return np.ones(len(buses), int)
    sheet = case.table(
        "priorities", (Column("bus", "text"), Column("priority", "whole", above=0)), faults
    )
    at = sheet.refer("bus", buses.position, "bus", f"the network's: {some(buses.ids)}")
    for row in np.flatnonzero(sheet["priority"] > MAX_LEVELS):
        sheet.fault(row, "priority", f"use 1 for the highest, up to {MAX_LEVELS}")
    faults.raise_if_any()
    priority = np.full(len(buses), sheet["priority"].max(initial=0) + 1)
    np.minimum.at(priority, at, sheet["priority"])
    return priority
