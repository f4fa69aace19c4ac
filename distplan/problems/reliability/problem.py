"""The `reliability` problem: the indices of a network, and the open points that improve them."""

import numpy as np

from distplan.core.abilities.results import NoFlow
from distplan.core.arrays import Bools, Floats, Genome, Genomes, Ints
from distplan.core.errors import some
from distplan.core.plan import Audit, Cell, Drawing, Figure, Plan, Table
from distplan.core.scores import Scores
from distplan.io.cases import Case
from distplan.io.files import csv_text
from distplan.physics.reliability import ABSENT, CLOSED
from distplan.physics.topology import branch_ends, components
from distplan.problems.reliability.inputs import read_supply, with_loops_kept
from distplan.problems.reliability.learning import (
    Lesson,
    learn_history,
    learn_samples,
    read_history,
)
from distplan.problems.reliability.settings import ReliabilitySettings
from distplan.problems.shared.feeders import feeder_of
from distplan.problems.shared.output.drawing import draw_buses
from distplan.problems.shared.reliability.goal import SAIDI, branch_states
from distplan.problems.shared.reliability.supply import INDEX_NAMES
from distplan.problems.shared.switching.actions import steps_table
from distplan.problems.shared.switching.description import switch_view
from distplan.problems.shared.switching.network import read_switching
from distplan.problems.shared.switching.space import Switched

SYSTEM = "System"
INDEX_LABELS = (
    "SAIFI (1/year)",
    "SAIDI (h/year)",
    "CAIDI (h)",
    "ASAI (%)",
    "ENS (kWh/year)",
    "AENS (kWh)",
)
LOAD_POINT_COLUMNS = {
    "bus": "Bus",
    "customers": "Customers",
    "failures_per_year": "Failures a year",
    "outage_h": "Hours an outage",
    "unavailability_h_per_year": "Hours a year",
    "ens_kwh": "ENS (kWh/year)",
}


class Reliability(Switched):
    """SAIFI, SAIDI and the other indices; a search finds the open points with least SAIDI."""

    Settings = ReliabilitySettings
    objectives = (SAIDI,)
    example = "three-feeders"
    guide = """\
        sections.csv     section, from_bus (the supply side), to_bus, length_km; optional:
                         protection (breaker or fuse, at the from end), disconnector_from,
                         disconnector_to, transformers, conductor (line or cable), feeder
        sources.csv      bus
        ties.csv         tie, from_bus, to_bus: the open points
        load_points.csv  bus, customers, average_kw
        components.csv   component (line, cable or transformer), failure_rate (a year, per km or
                         unit), repair_h, switching_h; optional: replacement_h
        Any other network does too. 'distplan reliability' gives the indices as it stands.
        """

    def __init__(self, case: Case, settings: ReliabilitySettings) -> None:
        self.settings, (self.supply, self._feeders) = settings, read_supply(case, settings)
        network = with_loops_kept(self.supply.network, case.notes)
        super().__init__(read_switching(case, settings, network))
        self._history = read_history(case, settings) if settings.history_inputs else None
        # pandapower knows the user's network, and not one that the settings have changed.
        is_changed = settings.open or settings.close or settings.out_of_service
        self._has_load_flow = self.supply.network.buses.has_power.any() and not is_changed
        self._lessons: dict[bytes, Lesson] = {}

    def evaluate(self, genomes: Genomes) -> Scores:
        saidi_h = self.supply.saidi_h(self._states(genomes)).round(12)
        return Scores(saidi_h[:, None], self.switching.score(genomes).violation)

    def compile(self) -> None:
        self.evaluate(self.neighbours(self.existing()[None], np.random.default_rng(0)))

    def metrics(self, genome: Genome) -> dict[str, float]:
        found = dict(zip(INDEX_NAMES, self.supply.indices(self._by_bus(genome))[0], strict=True))
        if lesson := self._lesson(genome):
            found["surrogate_deviation_percent"] = lesson.mean_deviation_percent
            found["surrogate_worst_deviation_percent"] = lesson.worst_deviation_percent
            found["surrogate_speedup"] = lesson.speedup
        return found

    def missing_flow(self, genome: Genome) -> NoFlow | None:
        """The indices need no load flow, but mean nothing where the input is at fault."""
        found = super().missing_flow(genome)
        return found if found and found.is_hopeless else None

    def describe(self, genome: Genome) -> Plan:
        switching, actions = self.switching, self.actions(genome)
        before, after = (self.supply.indices(self._by_bus(g))[0] for g in (switching.today, genome))
        saifi, saidi_h, caidi_h, asai, ens_kwh, _ = after.tolist()
        change = (
            f"{len(actions.rows)} switchings take SAIDI from {before[1]:.3f} h to {saidi_h:.3f} h. "
        )
        states = {"Today": switching.today} | ({"Planned": genome} if actions.rows else {})
        indices, lesson = self._index_rows(genome), self._lesson(genome)
        no_flow = super().missing_flow(genome)
        in_percent = [[*row[:5], 100 * float(row[5] or 0), *row[6:]] for row in indices]
        tables = [
            Table(title="Indices", columns=["Of", "Customers", *INDEX_LABELS], rows=in_percent),
            Table(
                title="Load points",
                columns=[*LOAD_POINT_COLUMNS.values()],
                rows=self._load_points(genome),
            ),
        ]
        return Plan(
            actions=actions,
            headline=change * bool(actions.rows) + f"The average customer loses supply {saifi:.3f} "
            f"times a year, for {saidi_h:.2f} hours in all."
            + (f" These indices need no load flow. {no_flow.explanation}" if no_flow else ""),
            steps=steps_table(actions, switching.network) if actions.rows else tables.pop(0),
            figures=[
                Figure(label="SAIFI", value=saifi, unit="1/year"),
                Figure(label="CAIDI", value=caidi_h, unit="h"),
                Figure(label="ASAI", value=f"{100 * asai:.4f}", unit="%"),
                Figure(label="Energy not supplied", value=ens_kwh, unit="kWh/year"),
            ],
            violations=list(switching.breaches(genome)),
            drawing=Drawing(
                nodes=draw_buses(switching.network.buses),
                views=[switch_view(switching, title, each) for title, each in states.items()],
            ),
            tables=tables + ([lesson.table()] if lesson else []),
            assumptions=[
                *self.supply.exposure.assumptions,
                "One permanent failure at a time. Protection always works; ties carry any load; "
                "busbars, switches and the supply never fail.",
                *(switching.operation.origins if switching.network.buses.has_power.any() else ()),
            ],
        )

    def audit(self, genome: Genome) -> Audit:
        from distplan.problems.reliability.enumeration import enumerate_failures

        if self.missing_flow(genome):  # no indices are given, so none are confirmed
            return super().audit(genome)
        fast, slow = self._by_bus(genome)[0], enumerate_failures(self.supply, self._states(genome))
        findings = [
            f"bus {self.supply.network.buses.label(bus)} is out for {slow[1, bus]:.6g} h a year in "
            f"{slow[0, bus]:.6g} failures, not {fast[1, bus]:.6g} h in {fast[0, bus]:.6g}"
            for bus in np.flatnonzero(
                ~np.isclose(fast, slow, rtol=1e-9, equal_nan=True).all(axis=0)
            )
        ]
        summary = "Each failure in turn, with a search of the graph for who is cut off."
        audit = Audit(
            solver="distplan's enumeration of failures", summary=summary, findings=findings
        )
        if not (self._has_load_flow and self.actions(genome).rows):
            return audit
        flow = super().audit(genome)
        return Audit(
            solver=f"{audit.solver} and {flow.solver}",
            summary=f"{summary} {flow.summary}",
            findings=findings + flow.findings,
        )

    def export(self, genome: Genome) -> dict[str, str]:
        if self.missing_flow(genome):
            return super().export(genome)
        tables = {
            "indices.csv": Table(
                columns=["of", "customers", *INDEX_NAMES], rows=self._index_rows(genome)
            ),
            "load_points.csv": Table(columns=[*LOAD_POINT_COLUMNS], rows=self._load_points(genome)),
        }
        files = {name: csv_text(table) for name, table in tables.items()}
        if lesson := self._lesson(genome):
            files["surrogate.json"] = lesson.as_json()
        return files | (super().export(genome) if self._has_load_flow else {})

    def _states(self, genomes: Genomes) -> Ints:
        states = branch_states(genomes)
        return (
            states
            if self.settings.alternative_supply
            else np.where(states == CLOSED, CLOSED, ABSENT)
        )

    def _by_bus(self, genome: Genome) -> Floats:
        return self.supply.by_bus(self._states(genome[None]))

    def _subjects(self, genome: Genome) -> dict[str, Bools]:
        """The system, and each feeder that has customers: all behind a line from a substation."""
        network, ends = self.supply.network, branch_ends(self.supply.network)
        closed, is_line = genome > 0, np.array([b.is_line for b in network.branches])
        station = components(len(network.buses), ends[closed & ~is_line])
        inside = np.isin(station, station[network.buses.is_source])
        feeder = feeder_of(ends[closed], inside)
        subjects = {SYSTEM: np.ones(len(inside), np.bool_)}
        names: dict[int, list[str]] = {}  # a closed ring has two heads
        for head in np.flatnonzero(closed & (inside[ends].sum(axis=1) == 1)):
            first_bus = ends[head, int(inside[ends[head, 0]])]
            names.setdefault(feeder[first_bus], []).append(self._feeders[head])
        for number, heads in names.items():
            members, name = feeder == number, some(heads, 3)
            if self.supply.exposure.customers[members].any():
                subjects[name] = members | subjects.get(name, False)
        return subjects

    def _index_rows(self, genome: Genome) -> list[list[Cell]]:
        by_bus, customers = self._by_bus(genome), self.supply.exposure.customers
        return [
            [name, round(customers[among].sum()), *self.supply.indices(by_bus, among)[0].tolist()]
            for name, among in self._subjects(genome).items()
        ]

    def _load_points(self, genome: Genome) -> list[list[Cell]]:
        exposure, ids = self.supply.exposure, self.supply.network.buses.ids
        failures, hours = self._by_bus(genome)[0]
        values = (
            exposure.customers,
            failures,
            hours / failures.clip(min=1e-300),
            hours,
            hours * exposure.average_kw,
        )
        return [
            [ids[bus], *(float(column[bus]) for column in values)]
            for bus in np.flatnonzero(exposure.customers + exposure.average_kw)
        ]

    def _lesson(self, genome: Genome) -> Lesson | None:
        if (self._history or self.settings.surrogate) and genome.tobytes() not in self._lessons:
            hidden = self.settings.surrogate_hidden
            self._lessons[genome.tobytes()] = (
                learn_history(self._history, hidden)
                if self._history
                else learn_samples(
                    self.supply, self._states(genome), self._subjects(genome), hidden
                )
            )
        return self._lessons.get(genome.tobytes())
