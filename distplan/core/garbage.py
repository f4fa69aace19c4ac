"""Python's cycle collector, set for the processes that are distplan's own."""

import atexit
import gc

ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000


def collect_rarely() -> None:
    """Imports and large networks make many lasting objects, which Python would scan over and over.

    At exit they need no scan at all.
    """
    gc.set_threshold(ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
