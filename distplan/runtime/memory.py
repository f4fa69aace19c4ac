"""The memory that a search needs, against what this process may take. It decides no result."""

import os
import resource
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from distplan.core.errors import InputError, counted
from distplan.core.problem import Genes
from distplan.runtime.spec import TrialSpec

# Measured peaks, rounded up. A batch is bred with masks and random numbers for each gene.
BATCH_BYTES_PER_GENE = {1: 36, 2: 40, 4: 48, 8: 160}
"""By the bytes of a gene."""
BATCH_BYTES_PER_PLAN = 300
# A kept plan stands in its island, in two epochs' reports, and in a checkpoint as it is encoded.
KEPT_COPIES = 12
SCORE_BYTES = 32
ISLAND_BYTES = 32_000
MIGRANT_BYTES, MIGRANT_COPIES = 600, 6
USABLE_SHARE = 0.8
"""The rest is for the kernels, the audit and the report."""
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class Footprint:
    """Of a search that runs in one process and writes checkpoints.

    `algorithms` are those of `spec`, built for a problem with `genes`.
    """

    def __init__(self, spec: TrialSpec, genes: Genes, algorithms: Sequence[object]) -> None:
        self._spec, self._genes = spec, len(genes)
        self._plans = max(getattr(each, "batch_plans", 1) for each in algorithms)
        per_gene = BATCH_BYTES_PER_GENE.get(genes.lower.itemsize, BATCH_BYTES_PER_GENE[8])
        batch = self._plans * (len(genes) * per_gene + BATCH_BYTES_PER_PLAN)
        kept = [getattr(each, "kept_plans", 1) for each in algorithms]
        if spec.budget is not None:  # one that ends within the first population leaves one plan
            kept = [plans if plans <= -(-spec.budget // spec.islands) else 1 for plans in kept]
        all_kept = sum(kept[island % len(kept)] for island in range(spec.islands))
        held = all_kept * KEPT_COPIES * (genes.lower.nbytes + SCORE_BYTES)
        routes = spec.islands * {"full": spec.islands, "star": 2}.get(spec.migration.topology, 1)
        migrants = routes * min(spec.migration.migrants, max(kept)) if spec.migrates else 0
        self._exchange = migrants * (MIGRANT_BYTES + MIGRANT_COPIES * genes.lower.nbytes)
        self.peak_bytes = batch + held + self._exchange + spec.islands * ISLAND_BYTES

    def refuse_if_too_large(self) -> None:
        if self.peak_bytes <= (usable := USABLE_SHARE * free_bytes()):
            return
        migration = self._spec.migration
        if self._exchange > self.peak_bytes / 2:
            cause = f"migration.topology = {migration.topology} and {migration.migrants:,} migrants"
            remedy = "take fewer islands or migrants, or a sparser topology"
        else:
            cause = f"{counted(self._plans, 'plan')} of {counted(self._genes, 'gene')} at a time"
            remedy = "take a smaller population, or fewer islands"
        raise InputError(
            f"{counted(self._spec.islands, 'island')} with {cause} would need about "
            f"{self.peak_bytes / 1e9:,.1f} GB of memory, and the limit here is "
            f"{usable / 1e9:,.1f} GB; {remedy}"
        )


def address_space_cap() -> int | None:
    """In bytes, as set by `ulimit -v`."""
    cap, _ = resource.getrlimit(resource.RLIMIT_AS)
    return None if cap == resource.RLIM_INFINITY else cap


def free_bytes() -> int:
    """Under the least of the machine's memory, its container's and `ulimit -v`."""
    page, mapped, resident = os.sysconf("SC_PAGE_SIZE"), 0, 0
    with suppress(OSError):  # Linux alone tells
        mapped, resident = (page * int(n) for n in Path("/proc/self/statm").read_text().split()[:2])
    room = [page * os.sysconf("SC_PHYS_PAGES") - resident]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            room.append(int(Path(path).read_text()) - resident)
    if cap := address_space_cap():
        room.append(cap - mapped)
    return max(min(room), 0)
