"""N-1 in power-grid-model: every outage is screened, and any that is not cleared is settled.

The screening solves an outage's loop with equivalents around it, and allows for their error. To
settle an outage, every subtree that is in doubt is put back in full. Only that finds a failure.
What power-grid-model cannot be trusted with goes to pandapower.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from distplan.audit.aftermath import Aftermath
from distplan.audit.batches import NODES_PER_TASK, Batch, Solved, solve_batches
from distplan.audit.circuit import NONE, Circuit
from distplan.audit.equivalents import Operated, reduce_subtrees
from distplan.audit.intact import Intact
from distplan.audit.meshes import Anchors, Meshes
from distplan.audit.outages import Outage, Tie
from distplan.audit.restoration import Reduced, Restoration
from distplan.audit.situations import SLACK
from distplan.core.arrays import Floats, Ints
from distplan.core.operation import ElementLimits
from distplan.core.work import announce

WholeFlow = Callable[[Intact, Outage, Tie], tuple[Floats, Floats]]
"""Voltages by node and loadings by element, from the other solver."""
# Where generators hold voltages, power-grid-model may miss the solution, or find one far from it.
DOUBTFUL_EXCESS = 0.1
SETTLED_AT_ONCE = 16
"""Outages. A call of the solver costs more than a feeder in it does."""
Case = tuple[Outage, Tie, int]


class Contingencies:
    """`limits` are by node and by element of the circuit. Each outage has a way to be restored.

    `whole_flow` is needed only with generators, or with states on which the solvers disagree.
    """

    def __init__(
        self,
        circuit: Circuit,
        states: Sequence[Intact],
        limits: ElementLimits,
        outages: list[Outage],
        whole_flow: WholeFlow | None = None,
    ) -> None:
        self._outages, self._states, self._limits = outages, states, limits
        self._whole_flow = whole_flow
        self._settled: dict[Case, Aftermath] = {}
        self._uses_batches = all(state.solvers_agree(circuit) for state in states)
        if self._uses_batches:
            self._reduce(circuit)

    def _reduce(self, circuit: Circuit) -> None:
        outages, states, limits = self._outages, self._states, self._limits
        nodes, links = Batch.stacked(state.batch(circuit) for state in states)
        operated = Operated(nodes, links, np.array([state.vm_pu for state in states]))
        meshes = Meshes(circuit, np.flatnonzero(nodes["held_pu"].any(axis=0)))
        switched = {(tie or (outage.element,))[0] for outage in outages for tie in outage.ties}
        self._anchors = {element: meshes.anchors(element) for element in switched}
        self._paths = {each: meshes.around(each) for each in set(self._anchors.values())}
        heads = self._heads_beside_paths(circuit)
        equivalents = reduce_subtrees(circuit, operated, limits, heads)
        targets_pu = np.array([circuit.targets_pu(state.solution.situation) for state in states])
        self._reduced = Reduced(
            circuit, operated, targets_pu, limits, heads, circuit.parent[heads], equivalents
        )

    def failures(self, most: int) -> tuple[list[Aftermath], int]:
        """Outages that no open point restores within the limits, the gravest first.

        It stops at `most` of them, and counts those that are then neither cleared nor settled.
        """
        estimates: dict[Outage, dict[Tie, Floats]] = {outage: {} for outage in self._outages}
        for ties, words in ((slice(1), "outages"), (slice(1, None), "other open points")):
            for outage, tie, excess in self._screen(list(estimates), ties, f"Auditing {words}"):
                if excess.max() <= SLACK:
                    estimates.pop(outage, None)
                elif outage in estimates:
                    estimates[outage][tie] = excess
        gravest = sorted(estimates, key=lambda o: -min(e.max() for e in estimates[o].values()))
        gravest = _one_of_each_loop_first(gravest)
        found: list[Aftermath] = []
        for at, outage in enumerate(gravest):
            if len(found) == most:
                return found, len(gravest) - at
            announce("Auditing the outages in doubt", at / len(gravest))
            if self._uses_batches and at % SETTLED_AT_ONCE == 0:
                ahead = gravest[at : at + SETTLED_AT_ONCE]
                cases = [case for each in ahead for case in _in_doubt(each, estimates[each])[0]]
                self._settled = self._settled_in_batches(cases)
            if failure := self._failure(outage, estimates[outage]):
                found.append(failure)
        return found, 0

    def settle(self, outage: Outage, tie: Tie, state: int) -> Aftermath:
        if self._uses_batches:
            case = outage, tie, state
            found = self._settled.get(case) or self._settled_in_batches([case])[case]
            has_generators = self._reduced.operated.nodes["held_pu"][state].any()
            if found.excess < DOUBTFUL_EXCESS or not has_generators:
                return found
        assert self._whole_flow is not None
        vm_pu, loading = self._whole_flow(self._states[state], outage, tie)
        return Aftermath(outage, tie, state, self._excess(vm_pu, loading), vm_pu, loading)

    def _settled_in_batches(self, cases: list[Case]) -> dict[Case, Aftermath]:
        parts = {case: self._restoration(self._key(*case[:2]), case[1]) for case in cases}
        found = {}
        while parts:
            batches = [part.batch([case[0]], np.array(case[2:])) for case, part in parts.items()]
            for case, solved in zip(list(parts), solve_batches(batches), strict=True):
                if wider := parts[case].widened(solved.vm_pu[0], case[2]):
                    parts[case] = wider
                else:
                    found[case] = self._aftermath(case, parts.pop(case), solved)
        return found

    def _aftermath(self, case: Case, part: Restoration, solved: Solved) -> Aftermath:
        circuit = self._reduced.circuit
        vm_pu, loading = np.full(len(circuit), np.nan), np.full(len(circuit.elements), np.nan)
        vm_pu[part.nodes], loading[part.elements] = solved.vm_pu[0], solved.loading[0]
        return Aftermath(*case, self._excess(vm_pu, loading), vm_pu, loading)

    def _excess(self, vm_pu: Floats, loading: Floats) -> float:
        limits = self._limits
        past = limits.v_min_pu - vm_pu, vm_pu - limits.v_max_pu, loading - limits.loading
        return np.inf if np.isnan(vm_pu).all() else float(np.nanmax(np.concatenate(past)))

    def _heads_beside_paths(self, circuit: Circuit) -> Ints:
        """The nodes that some switched path passes by, at a node that is no source."""
        passing = np.zeros(len(circuit), int)
        counts = Counter(node for path in self._paths.values() for node in path)
        passing[list(counts)] = list(counts.values())
        parent = circuit.parent
        heads = np.flatnonzero(
            (parent != NONE) & (parent[parent] != NONE) & (passing[parent] > passing)
        )
        return heads[np.argsort(parent[heads], kind="stable")]

    def _key(self, outage: Outage, tie: Tie) -> Anchors:
        """Of the nodes that are solved: those around the open point, or else around the outage."""
        return self._anchors[tie[0] if tie else outage.element]

    def _restoration(self, key: Anchors, tie: Tie) -> Restoration:
        return Restoration(self._reduced, np.array(self._paths[key]), tie)

    def _screen(
        self, outages: list[Outage], ties: slice, words: str
    ) -> Iterator[tuple[Outage, Tie, Floats]]:
        """With the most excess in each state."""
        if not self._uses_batches:
            unknown = np.full(len(self._states), np.inf)
            yield from ((outage, tie, unknown) for outage in outages for tie in outage.ties[ties])
            return
        sharing: dict[tuple[Anchors, Tie], list[Outage]] = defaultdict(list)
        for outage in outages:
            for tie in outage.ties[ties]:
                sharing[self._key(outage, tie), tie].append(outage)
        count, jobs = len(self._states), []
        for (key, tie), group in sharing.items():
            step = max(1, NODES_PER_TASK // (count * len(self._paths[key])))
            jobs += [(key, tie, group[at : at + step]) for at in range(0, len(group), step)]
        waiting: dict[int, tuple[Restoration, Ints]] = {}

        def batches() -> Iterator[Batch]:
            for at, (key, tie, group) in enumerate(jobs):
                part, states = self._restoration(key, tie), np.tile(np.arange(count), len(group))
                waiting[at] = part, states
                yield part.batch([outage for outage in group for _ in range(count)], states)

        for at, solved in enumerate(solve_batches(batches())):
            announce(words, at / len(jobs))
            (_, tie, group), (part, states) = jobs[at], waiting.pop(at)
            excess = part.most_excess(solved, states).reshape(-1, count)
            yield from ((outage, tie, own) for outage, own in zip(group, excess, strict=True))

    def _failure(self, outage: Outage, estimates: dict[Tie, Floats]) -> Aftermath | None:
        """Under the open point that comes nearest to holding; None if one holds."""
        failures = []
        for cases in _in_doubt(outage, estimates):
            settled = (self.settle(*case) for case in cases)
            if (failure := next((each for each in settled if each.excess > SLACK), None)) is None:
                return None
            failures.append(failure)
        return min(failures, key=lambda each: each.excess)


def _in_doubt(outage: Outage, estimates: dict[Tie, Floats]) -> list[list[Case]]:
    """By open point, the likeliest to hold first: its states, the gravest first."""
    return [
        [(outage, tie, int(at)) for at in np.argsort(-excess, kind="stable") if excess[at] > SLACK]
        for tie, excess in sorted(estimates.items(), key=lambda each: each[1].max())
    ]


def _one_of_each_loop_first(outages: list[Outage]) -> list[Outage]:
    """Neighbours on a loop fail alike, and would crowd the other loops out of the findings."""
    seen: Counter[tuple[Tie, ...]] = Counter()
    turn = {}
    for outage in outages:
        turn[outage] = seen[outage.ties[:1]]
        seen[outage.ties[:1]] += 1
    return sorted(outages, key=turn.__getitem__)
