"""Training the surrogate on computed samples or on a user's history, and saying how it fares."""

import json
from dataclasses import asdict, dataclass
from time import perf_counter
from timeit import repeat

import numpy as np

from distplan.core.arrays import Bools, Floats, Ints
from distplan.core.errors import Faults, InputError
from distplan.core.plan import Cell, Table
from distplan.io.cases import Case
from distplan.io.tables import Column, normal_name
from distplan.problems.reliability.surrogate import HIDDEN, Surrogate, held_out_trial
from distplan.problems.shared.reliability.supply import FACTORS, INDEX_NAMES, Supply

SURROGATE_FORMAT_VERSION = 1
SAMPLES = 240
FACTOR_RANGE = (0.5, 1.5)
MOST_SUBJECTS = 13
FEWEST_RECORDS = 8
OUTPUTS = INDEX_NAMES[:2]


@dataclass(frozen=True)
class History:
    names: list[str]
    inputs: Floats
    outputs: Floats


@dataclass(frozen=True)
class Lesson:
    input_names: list[str]
    trials: dict[str, tuple[Surrogate, Floats]]
    """By subject: the network, and its held-out deviations."""
    note: str
    speedup: float = np.nan

    @property
    def mean_deviation_percent(self) -> float:
        return float(np.mean([deviations for _, deviations in self.trials.values()]))

    def table(self) -> Table:
        rows: list[list[Cell]] = [
            [subject, len(found), *found.mean(axis=0).tolist(), float(found.max())]
            for subject, (_, found) in self.trials.items()
        ]
        columns = ["Of", "Held-out samples", "SAIFI, mean (%)", "SAIDI, mean (%)", "Worst (%)"]
        return Table(
            title="Deviation of the neural surrogate", note=self.note, columns=columns, rows=rows
        )

    def as_json(self) -> str:
        document = {
            "format_version": SURROGATE_FORMAT_VERSION,
            "inputs": self.input_names,
            "hidden": HIDDEN,
            "outputs": OUTPUTS,
            "networks": {subject: asdict(network) for subject, (network, _) in self.trials.items()},
        }
        return json.dumps(document, default=np.ndarray.tolist) + "\n"


def read_history(case: Case, names: list[str]) -> History:
    faults, names = Faults(), [normal_name(name) for name in names]
    if set(names) & set(OUTPUTS):
        raise InputError(
            f"history_inputs: {' and '.join(OUTPUTS)} are the outputs; name other columns"
        )
    sheet = case.table("history", [Column(name) for name in (*names, *OUTPUTS)], faults)
    if len(sheet) < FEWEST_RECORDS:
        faults.append(
            f"{sheet.origin}: {len(sheet)} rows; training and testing need {FEWEST_RECORDS}"
        )
    faults.raise_if_any()
    return History(names, *(np.column_stack([sheet[n] for n in each]) for each in (names, OUTPUTS)))


def learn_history(history: History) -> Lesson:
    trial = held_out_trial(history.inputs, history.outputs, np.random.default_rng(0))
    return Lesson(history.names, {"History": trial}, "Trained on three quarters of the history.")


def learn_samples(supply: Supply, states: Ints, subjects: dict[str, Bools]) -> Lesson:
    """One network for each subject, of the first few."""
    rng, subjects = np.random.default_rng(0), dict(list(subjects.items())[:MOST_SUBJECTS])
    factors, plans = (
        rng.uniform(*FACTOR_RANGE, (SAMPLES, len(FACTORS))),
        np.tile(states, (SAMPLES, 1)),
    )

    def exact() -> list[Floats]:
        by_bus = supply.by_bus(plans, factors)
        return [supply.indices(by_bus, among)[:, : len(OUTPUTS)] for among in subjects.values()]

    samples, started = exact(), perf_counter()
    trials = {
        name: held_out_trial(factors, y, rng) for name, y in zip(subjects, samples, strict=True)
    }
    training_s = perf_counter() - started
    exact_s, neural_s = (
        min(repeat(run, number=1, repeat=3)) / SAMPLES
        for run in (exact, lambda: [network(factors) for network, _ in trials.values()])
    )
    repaid = (
        f"after {training_s / (exact_s - neural_s):,.0f} queries" if exact_s > neural_s else "never"
    )
    note = (
        f"Its inputs scale the failure rates and times by {FACTOR_RANGE[0]} "
        f"to {FACTOR_RANGE[1]}. "
        f"A query takes {1e6 * neural_s:.1f} µs, and {1e6 * exact_s:.1f} µs by the exact method. "
        f"Training took {training_s:.1f} s, which is repaid {repaid}. It knows this switching only."
    )
    return Lesson(list(FACTORS), trials, note, exact_s / neural_s)
