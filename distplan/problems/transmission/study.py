"""A transmission case under its settings."""

from collections.abc import Iterator

import numpy as np

from distplan.core.abilities.expansion import CIRCUITS
from distplan.core.arrays import Floats, Genome
from distplan.core.corridors import GEN_MIN_COLUMN
from distplan.io.cases import Case
from distplan.io.corridors import read_transmission_system
from distplan.problems.transmission.expansion.expanding import Expanding
from distplan.problems.transmission.kernels import Model
from distplan.problems.transmission.settings import TransmissionSettings

INTACT = -1


def _demand(
    load_mw: Floats, least_mw: Floats, most_mw: Floats, transfer_mw: Floats | float
) -> Floats:
    """What a DC link or a pump must draw is load, so that it can be shed."""
    least_mw, most_mw = np.minimum(least_mw, most_mw) + transfer_mw, most_mw + transfer_mw
    return np.array([load_mw, least_mw, most_mw]) + np.maximum(-most_mw, 0)


class Study(Expanding):
    def __init__(self, case: Case, settings: TransmissionSettings) -> None:
        self.settings, stages = settings, settings.stages
        columns = [(stage.load, stage.generation or settings.generation) for stage in stages]
        system = read_transmission_system(case, [name for pair in columns for name in pair])
        super().__init__(system, [stage.year for stage in stages], settings.shifter_cost)
        mw = system.power_mw
        self.demand = np.array(
            [
                stage.scale * _demand(mw[load], mw[GEN_MIN_COLUMN], mw[most], system.transfer_mw)
                for stage, (load, most) in zip(stages, columns, strict=True)
            ]
        )
        """[stage, LOAD and so on, bus]"""
        kinds, stage_count, corridors = self.layout
        self.model = Model(
            self.grid,
            (kinds, stage_count, corridors),
            np.ascontiguousarray(self.demand[:, :, self.kernel_order]),
            np.array(settings.cost_factors, float),
            settings.shifter_cost or 0.0,
            settings.model == "transport",
            settings.n_minus_1,
            settings.shed_tolerance_mw,
        )

    @property
    def model_name(self) -> str:
        return "transport" if self.model.is_transport else "DC"

    def states(self, genome: Genome) -> Iterator[tuple[int, int]]:
        """Each stage, with INTACT or the corridor that loses a circuit."""
        for stage, circuits in enumerate(self.standing(genome)[CIRCUITS]):
            outages = np.flatnonzero(circuits).tolist() if self.settings.n_minus_1 else []
            yield from ((stage, outage) for outage in (INTACT, *outages))

    def breach(self, shed_mw: float, stage: int, outage: int) -> str:
        when = self.when(stage, outage)
        if shed_mw == np.inf:
            return f"fixed phase shifts overload a loop{when}, whatever is shed"
        return f"{shed_mw:,.4f} MW is shed{when} (limit {self.settings.shed_tolerance_mw:g} MW)"

    def when(self, stage: int, outage: int) -> str:
        """' in stage 2 with a circuit of 3-4 out', or as much of that as applies."""
        words = f" in stage {stage + 1}" if self.layout.stages > 1 else ""
        return words + (
            f" with a circuit of {self.system.label(outage)} out" if outage != INTACT else ""
        )
