"""A run of time steps as a task for a worker, which keeps only sums and the worst step."""

from typing import Any, NamedTuple

import numpy as np

from distplan.audit.series_flows import SteppedCircuit
from distplan.core.arrays import Complexes, Floats
from distplan.core.operation import ElementLimits

NODE_STEPS_AT_ONCE = 200_000


class Demands(NamedTuple):
    """Sparse matrices [node, profile] in MVA, and what restricts the generators, by node."""

    drawn: Any
    generation: Any
    plants: Any
    cap_mw: Floats
    q_per_p: Floats
    """NaN where the power factor is not fixed."""

    def in_steps(self, factors: Floats) -> tuple[Complexes, Floats]:
        """[step, node]: the net demand, and apart from it the plants' output."""
        drawn, fed, plants = ((matrix @ factors.T).T for matrix in self[:3])
        if np.isfinite(self.cap_mw).any():
            is_cut = fed.real > self.cap_mw
            fed = fed * np.divide(self.cap_mw, fed.real, np.ones(fed.shape), where=is_cut)
        if not np.isnan(self.q_per_p).all():
            fed = np.where(np.isnan(self.q_per_p), fed, fed.real * (1 + 1j * self.q_per_p))
        return drawn - fed, plants.real


class Summary(NamedTuple):
    loss_mw: float
    """Summed over the steps."""
    failing_steps: int
    excess: float
    """Of the worst step; infinite if it has no solution."""
    step: int
    vm_pu: Floats
    loading: Floats

    def followed_by(self, later: "Summary") -> "Summary":
        worst = later if later.excess > self.excess else self
        return worst._replace(
            loss_mw=self.loss_mw + later.loss_mw,
            failing_steps=self.failing_steps + later.failing_steps,
        )


class YearTask(NamedTuple):
    circuit: SteppedCircuit
    demands: Demands
    limits: ElementLimits
    """By node and by element of the circuit, with the solvers' slack."""
    stubs_mw: Floats
    """By node, at 1 pu: the loss in what is open at its other end."""

    def summarise(self, factors: Floats, first_step: int) -> Summary:
        size = max(NODE_STEPS_AT_ONCE // len(self.stubs_mw), 1)
        summary = self._summary(factors[:size], first_step)
        for start in range(size, len(factors), size):
            if np.isfinite(summary.excess):
                later = self._summary(factors[start : start + size], first_step + start)
                summary = summary.followed_by(later)
        return summary

    def _summary(self, factors: Floats, first_step: int) -> Summary:
        vm_pu, loading, loss_mw = self.circuit.solve(*self.demands.in_steps(factors))
        low, high, most = self.limits
        excess = np.maximum(low - vm_pu, vm_pu - high).max(axis=1)
        excess = np.maximum(excess, (loading - most).max(axis=1, initial=-np.inf))
        excess[np.isnan(excess)] = np.inf
        loss, worst = loss_mw.sum() + (vm_pu**2 * self.stubs_mw).sum(), int(excess.argmax())
        values = vm_pu[worst].copy(), loading[worst].copy()
        return Summary(loss, int((excess > 0).sum()), excess[worst], first_step + worst, *values)
