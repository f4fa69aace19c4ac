"""Training the surrogate on computed samples or on a user's history, and saying how it fares."""

import json
from dataclasses import asdict, dataclass
from itertools import product
from time import perf_counter
from timeit import repeat

import numpy as np
from numpy.random import Generator

from distplan.core.arrays import Bools, Floats, Ints
from distplan.core.errors import Faults, InputError, some
from distplan.core.plan import Cell, Table
from distplan.io.cases import Case
from distplan.io.columns import normal_name
from distplan.io.tables import Column
from distplan.problems.reliability.settings import ReliabilitySettings
from distplan.problems.reliability.surrogate import Surrogate, held_out_trial, refuse_too_large
from distplan.problems.shared.reliability.supply import FACTORS, INDEX_NAMES, Supply

SURROGATE_FORMAT_VERSION = 1
TRAINING_SAMPLES, HELD_OUT_SAMPLES = 600, 200
TRAINING_SHARE = 0.75
FACTOR_RANGE, TRAINING_RANGE = (0.5, 1.5), (0.47, 1.53)
MOST_SUBJECTS = 13
FEWEST_RECORDS = 8
OUTPUTS = INDEX_NAMES[:2]


@dataclass(frozen=True)
class History:
    input_names: list[str]
    output_names: list[str]
    inputs: Floats
    outputs: Floats


@dataclass(frozen=True)
class Lesson:
    input_names: list[str]
    hidden: int
    output_names: list[str]
    trials: dict[str, tuple[Surrogate, Floats]]
    """By subject: the network, and its held-out deviations."""
    note: str
    speedup: float = np.nan

    @property
    def mean_deviation_percent(self) -> float:
        return float(np.mean([deviations for _, deviations in self.trials.values()]))

    @property
    def worst_deviation_percent(self) -> float:
        return float(np.max([deviations for _, deviations in self.trials.values()]))

    def table(self) -> Table:
        rows: list[list[Cell]] = [
            [subject, name, len(column), float(column.mean()), float(column.max())]
            for subject, (_, found) in self.trials.items()
            for name, column in zip(self.output_names, found.T, strict=True)
        ]
        columns = ["Of", "Output", "Held-out samples", "Mean (%)", "Worst (%)"]
        return Table(
            title="Deviation of the neural surrogate", note=self.note, columns=columns, rows=rows
        )

    def as_json(self) -> str:
        document = {
            "format_version": SURROGATE_FORMAT_VERSION,
            "inputs": self.input_names,
            "hidden": self.hidden,
            "outputs": self.output_names,
            "networks": {subject: asdict(network) for subject, (network, _) in self.trials.items()},
        }
        return json.dumps(document, default=np.ndarray.tolist) + "\n"


def read_history(case: Case, settings: ReliabilitySettings) -> History:
    inputs, outputs = (
        list(dict.fromkeys(map(normal_name, names)))
        for names in (settings.history_inputs, settings.history_outputs or OUTPUTS)
    )
    if both := [name for name in outputs if name in inputs]:
        raise InputError(f"history_inputs: {some(both)} is among the outputs; name other columns")
    faults = Faults()
    sheet = case.table("history", [Column(name) for name in (*inputs, *outputs)], faults)
    if len(sheet) < FEWEST_RECORDS:
        faults.append(
            f"{sheet.origin}: {len(sheet)} rows; training and testing need {FEWEST_RECORDS}"
        )
    faults.raise_if_any()
    seen = int(TRAINING_SHARE * len(sheet))
    refuse_too_large(seen, len(inputs), settings.surrogate_hidden, len(outputs))
    values = (np.column_stack([sheet[name] for name in names]) for names in (inputs, outputs))
    return History(inputs, outputs, *values)


def learn_history(history: History, hidden: int) -> Lesson:
    rng = np.random.default_rng(0)
    rows = rng.permutation(len(history.inputs))
    seen = int(TRAINING_SHARE * len(rows))
    trial = held_out_trial(history.inputs[rows], history.outputs[rows], seen, hidden, rng)
    note = "Trained on three quarters of the history."
    return Lesson(history.input_names, hidden, history.output_names, {"History": trial}, note)


def learn_samples(supply: Supply, states: Ints, subjects: dict[str, Bools], hidden: int) -> Lesson:
    """One network for each subject, of the first few."""
    rng, subjects = np.random.default_rng(0), dict(list(subjects.items())[:MOST_SUBJECTS])
    factors = _factors(rng)
    plans = np.tile(states, (len(factors), 1))

    def exact() -> list[Floats]:
        by_bus = supply.by_bus(plans, factors)
        return [supply.indices(by_bus, among)[:, : len(OUTPUTS)] for among in subjects.values()]

    samples, started = exact(), perf_counter()
    trials = {
        name: held_out_trial(factors, y, TRAINING_SAMPLES, hidden, rng)
        for name, y in zip(subjects, samples, strict=True)
    }
    training_s = perf_counter() - started
    exact_s, neural_s = (
        min(repeat(run, number=1, repeat=3)) / len(factors)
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
    return Lesson(list(FACTORS), hidden, list(OUTPUTS), trials, note, exact_s / neural_s)


def _factors(rng: Generator) -> Floats:
    """Those to train on, then those held out: uniform draws, and every corner of the range."""
    # A fit is worst at its edges. So these lie a little outside the range, and get most samples.
    low, high = TRAINING_RANGE
    training = low + (high - low) * rng.beta(0.3, 0.3, (TRAINING_SAMPLES, len(FACTORS)))
    held_out = rng.uniform(*FACTOR_RANGE, (HELD_OUT_SAMPLES, len(FACTORS)))
    return np.vstack([training, held_out, list(product(FACTOR_RANGE, repeat=len(FACTORS)))])
