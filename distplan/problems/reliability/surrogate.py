"""The neural network of Hadow et al. (2012), section 2: log-sigmoid layers, Levenberg-Marquardt."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy.optimize import least_squares
from scipy.special import expit

from distplan.core.arrays import Floats

HIDDEN = 7
LOW, HIGH = 0.1, 0.9
TRAINING_SHARE = 0.75
MAX_EPOCHS = 150
DECAY = 1e-5  # keeps the fit determined where there are fewer samples than weights


@dataclass(frozen=True)
class Scale:
    """Equation 1."""

    least: Floats
    span: Floats

    @classmethod
    def of(cls, values: Floats) -> Self:
        span = np.ptp(values, axis=0)
        return cls(values.min(axis=0), np.where(span > 0, span, 1e-12))

    def inward(self, values: Floats) -> Floats:
        return LOW + (HIGH - LOW) * (values - self.least) / self.span

    def outward(self, values: Floats) -> Floats:
        return self.least + self.span * (values - LOW) / (HIGH - LOW)


@dataclass(frozen=True)
class Surrogate:
    inputs: Scale
    outputs: Scale
    weights: Floats

    @classmethod
    def trained(cls, inputs: Floats, outputs: Floats, rng: Generator) -> Self:
        scales = Scale.of(inputs), Scale.of(outputs)
        x, y = scales[0].inward(inputs), scales[1].inward(outputs)
        start = rng.uniform(-1, 1, HIDDEN * (x.shape[1] + 1) + (HIDDEN + 1) * y.shape[1])
        fit = least_squares(
            lambda weights: np.append(_layers(weights, x)[1] - y, DECAY * weights),
            start,
            lambda weights: np.vstack([_jacobian(weights, x), DECAY * np.eye(len(weights))]),
            method="lm",
            x_scale=1.0,
            max_nfev=MAX_EPOCHS,
        )
        return cls(*scales, fit.x)

    def __call__(self, inputs: Floats) -> Floats:
        return self.outputs.outward(_layers(self.weights, self.inputs.inward(inputs))[1])


def held_out_trial(inputs: Floats, outputs: Floats, rng: Generator) -> tuple[Surrogate, Floats]:
    """Trained on most samples, with its deviations in per cent on the others."""
    seen, unseen = np.split(rng.permutation(len(inputs)), [int(TRAINING_SHARE * len(inputs))])
    surrogate, true = Surrogate.trained(inputs[seen], outputs[seen], rng), outputs[unseen]
    scale = np.where(true != 0, abs(true), abs(outputs).mean(axis=0).clip(min=1e-6))
    return surrogate, 100 * abs(surrogate(inputs[unseen]) - true) / scale


def _matrices(weights: Floats, inputs: int) -> tuple[Floats, Floats]:
    """Of the hidden and the output layer. The last row of each holds the biases."""
    first, second = np.split(weights, [HIDDEN * (inputs + 1)])
    return first.reshape(-1, HIDDEN), second.reshape(HIDDEN + 1, -1)


def _layers(weights: Floats, x: Floats) -> tuple[Floats, Floats]:
    first, second = _matrices(weights, x.shape[1])
    hidden = expit(x @ first[:-1] + first[-1])
    return hidden, expit(hidden @ second[:-1] + second[-1])


def _jacobian(weights: Floats, x: Floats) -> Floats:
    """Backpropagation: [sample and output, weight]."""
    hidden, y = _layers(weights, x)
    slope, ones = y * (1 - y), np.ones((len(x), 1))
    through = np.einsum(
        "so,ho,sh->soh", slope, _matrices(weights, x.shape[1])[1][:-1], hidden * (1 - hidden)
    )
    first = np.einsum("soh,si->soih", through, np.hstack([x, ones]))
    second = np.einsum("so,sh,op->sohp", slope, np.hstack([hidden, ones]), np.eye(y.shape[1]))
    return np.hstack([first.reshape(y.size, -1), second.reshape(y.size, -1)])
