"""What problems that add circuits to corridors share: genes, samples, moves and plan files."""

from collections import defaultdict
from math import isfinite
from pathlib import Path

import numpy as np
from numpy.random import Generator

from distplan.core.abilities.expansion import CIRCUITS, SHIFTERS, Layout
from distplan.core.arrays import Floats, Genome, Genomes, Ints
from distplan.core.corridors import TransmissionSystem
from distplan.core.errors import Faults, some, unknown
from distplan.core.plan import Cell, Link, Node, Table, View
from distplan.core.problem import Genes
from distplan.io.network_tables import END_COLUMNS
from distplan.io.plan_files import open_table
from distplan.io.tables import Column, Sheet
from distplan.physics.dc import plan_elimination
from distplan.physics.shedding import CORRIDOR, DcGrid
from distplan.problems.shared.kernels.random_stream import new_stream
from distplan.problems.transmission.expansion.circuit_plans import move_plans

GENE_TYPE = np.int8
ACTIONS = ("build", "add_shifters")
SAMPLED_SHARE = (0.3, 0.05)
"""Of the corridors, at most, that get circuits and shifters in a random plan."""
_PLAN_COLUMNS = (
    *END_COLUMNS,
    Column("circuits", "whole", at_least=0),
    Column("action", "text", ACTIONS[CIRCUITS]),
    Column("stage", "whole", 1, above=0),
    Column("corridor", "whole", 0, above=0),
)


class Expanding:
    def __init__(
        self, system: TransmissionSystem, years: list[int], shifter_cost: float | None
    ) -> None:
        self.system, self.years, self.shifter_cost = system, years, shifter_cost
        self.layout = Layout(1 if shifter_cost is None else 2, len(years), len(system.corridors))
        corridors = np.zeros(self.layout.corridors, CORRIDOR)
        for name in corridors.dtype.names or ():
            corridors[name] = [getattr(corridor, name) for corridor in system.corridors]
        self.ends = np.column_stack([corridors["start"], corridors["end"]]).astype(np.int64)
        rank, pattern = plan_elimination(len(system.bus_ids), self.ends)
        corridors["start"], corridors["end"] = rank[self.ends].T
        self.grid = DcGrid(pattern, corridors, np.flatnonzero(corridors["shift_rad"]))
        self.kernel_order = np.argsort(rank)
        """The buses as kernels number them."""
        upper = np.ones(self.layout, GENE_TYPE)
        upper[CIRCUITS] = corridors["max_new"]
        self.genes = Genes(np.zeros(upper.size, GENE_TYPE), upper.ravel())

    def existing(self) -> Genome:
        return self.genes.lower.copy()

    def sample(self, count: int, rng: Generator) -> Genomes:
        """Few additions each: good plans leave most corridors alone."""
        shares = np.array(SAMPLED_SHARE)[: self.layout.kinds, None, None] / self.layout.stages
        chosen = rng.random((count, *self.layout)) < shares * rng.random((count, 1, 1, 1))
        sizes = rng.geometric(0.6, chosen.shape)
        return np.minimum(
            (chosen * sizes).reshape(count, len(self.genes)), self.genes.upper
        ).astype(GENE_TYPE)

    def neighbours(self, genomes: Genomes, rng: Generator) -> Genomes:
        kinds, stages, corridors = self.layout
        return move_plans(self.grid.corridors, (kinds, stages, corridors), genomes, new_stream(rng))

    def standing(self, genome: Genome) -> Ints:
        """[kind, stage, corridor]: the circuits in service, and how many of them have a shifter."""
        added = np.minimum(
            genome.reshape(self.layout).cumsum(axis=1), self.genes.upper.reshape(self.layout)
        )
        circuits = added[CIRCUITS] + self.grid.corridors["existing"]
        return np.array(
            [circuits, circuits * added[SHIFTERS] if len(added) > SHIFTERS else 0 * circuits]
        )

    def additions(self, genome: Genome) -> list[tuple[int, int, int, int, float]]:
        """Stage, kind, corridor, count and undiscounted cost of each."""
        standing, corridors = self.standing(genome), self.grid.corridors
        today = np.array([corridors["existing"], 0 * corridors["existing"]])[:, None]
        new = np.diff(standing, axis=1, prepend=today).swapaxes(0, 1)
        prices = corridors["cost"], np.full(len(corridors), self.shifter_cost or 0.0)
        return [
            (
                stage,
                kind,
                at,
                int(new[stage, kind, at]),
                float(new[stage, kind, at] * prices[kind][at]),
            )
            for stage, kind, at in np.argwhere(new).tolist()
        ]

    def actions(self, genome: Genome) -> Table:
        ids = self.system.bus_ids
        rows: list[list[Cell]] = [
            [
                stage + 1,
                self.years[stage],
                ACTIONS[kind],
                at + 1,
                *(ids[bus] for bus in self.ends[at]),
                count * (kind == CIRCUITS),
                count * (kind == SHIFTERS),
                round(cost, 9),
            ]
            for stage, kind, at, count, cost in self.additions(genome)
        ]
        return Table(
            columns=[
                "stage",
                "year",
                "action",
                "corridor",
                "from_bus",
                "to_bus",
                "circuits",
                "shifters",
                "cost",
            ],
            rows=rows,
        )

    def read_plan(self, path: Path) -> Genome:
        faults = Faults()
        sheet = open_table(path, _PLAN_COLUMNS, faults)
        faults.raise_if_any()
        between: dict[frozenset[str], list[int]] = defaultdict(list)
        for at, ends in enumerate(self.ends):
            between[frozenset(self.system.bus_ids[bus] for bus in ends)].append(at)
        added = np.zeros(self.layout, np.int64)
        for row in range(len(sheet)):
            self._read_action(
                sheet, row, between[frozenset(sheet[c.name][row] for c in END_COLUMNS)], added
            )
        faults.raise_if_any()
        return added.ravel().astype(GENE_TYPE)

    def _read_action(self, sheet: Sheet, row: int, corridors: list[int], added: Ints) -> None:
        action, stage, number = (
            sheet["action"][row].lower(),
            sheet["stage"][row],
            sheet["corridor"][row],
        )
        limits = self.grid.corridors["max_new"]
        if number:
            corridors = [at for at in corridors if at + 1 == number]
        elif len(corridors) > 1 and action == ACTIONS[CIRCUITS]:
            corridors = [at for at in corridors if limits[at]] or corridors
        if action not in ACTIONS[: self.layout.kinds]:
            sheet.fault(row, "action", unknown("action", action, ACTIONS[: self.layout.kinds]))
        elif stage > self.layout.stages:
            sheet.fault(row, "stage", f"the case has {self.layout.stages} stage(s)")
        elif not corridors:
            sheet.fault(row, "to_bus", "the case has no such corridor")
        elif len(corridors) > 1:
            sheet.fault(
                row,
                "corridor",
                f"corridors {some(at + 1 for at in corridors)} join these buses; give one",
            )
        elif action == ACTIONS[SHIFTERS]:
            added[SHIFTERS, stage - 1, corridors[0]] = 1
        else:
            added[CIRCUITS, stage - 1, corridors[0]] += sheet["circuits"][row]
            if added[CIRCUITS, :, corridors[0]].sum() > limits[corridors[0]]:
                sheet.fault(
                    row,
                    "circuits",
                    f"this corridor takes {limits[corridors[0]]} new circuits at most",
                )

    def nodes(self, generation_mw: Floats) -> list[Node]:
        system = self.system
        places = zip(
            system.bus_ids,
            generation_mw.tolist(),
            system.x.tolist(),
            system.y.tolist(),
            strict=True,
        )
        return [
            Node(
                label=name,
                name=system.bus_names.get(name, ""),
                is_source=mw > 0,
                x=x if isfinite(x + y) else None,
                y=y if isfinite(x + y) else None,
            )
            for name, mw, x, y in places
        ]

    def view(self, title: str, note: str, standing: Ints, loading: Floats) -> View:
        """Of one stage: `standing[kind, corridor]`."""
        links = []
        for at in np.flatnonzero(standing[CIRCUITS]).tolist():
            corridor = self.system.corridors[at]
            circuits, shifters = standing[:, at].tolist()
            is_changed = circuits > corridor.existing or shifters
            links.append(
                Link(
                    start=corridor.start,
                    end=corridor.end,
                    label=f"{self.system.label(at)}, {circuits} circuit(s)"
                    + " with shifters" * (shifters > 0),
                    length=1 / abs(corridor.mw_per_rad),
                    loading_percent=round(100 * float(loading[at]), 1),
                    over_limit=bool(loading[at] > 1 + 1e-6),
                    change=("upgraded" if corridor.existing else "built") if is_changed else None,
                )
            )
        return View(title=title, note=note, links=links)
