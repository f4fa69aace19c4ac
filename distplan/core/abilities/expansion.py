"""The abilities of problems that add circuits to corridors, which several papers' methods need."""

from typing import NamedTuple, Protocol, runtime_checkable

from numpy.random import Generator

from distplan.core.arrays import Floats, Genomes, Ints

CIRCUITS, SHIFTERS = 0, 1


class Layout(NamedTuple):
    """A genome is an array of this shape, flattened: what each stage adds to each corridor."""

    kinds: int
    """1 for circuits alone; 2 with phase shifters."""
    stages: int
    corridors: int


@runtime_checkable
class Expansion(Protocol):
    """Adds circuits to transmission corridors until no load is shed."""

    layout: Layout

    def complete(
        self, genomes: Genomes, most: int, noise: float, rng: Generator
    ) -> tuple[Genomes, int]:
        """Add up to `most` circuits by the heuristic of Villasana, Garver and Salon (1985).

        `noise` perturbs the costs that guide it. Also returns the number of LPs solved.
        """

    def prune(self, genomes: Genomes) -> tuple[Genomes, int]:
        """Drop or postpone, dearest first, what a feasible plan does not need."""

    def loadings(self, genomes: Genomes) -> Floats:
        """[plan, corridor], in the last stage; of an empty corridor, what a circuit would carry.

        Each plan costs one evaluation.
        """

    def merits(self) -> Floats:
        """By corridor: capacity times susceptance over cost."""

    def circuits(self, genomes: Genomes) -> Ints:
        """[plan, corridor]: existing and new ones, in the last stage."""
