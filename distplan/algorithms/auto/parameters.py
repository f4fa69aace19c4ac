"""What a user can set of `auto`, and when it counts a round as idle."""

import math

from pydantic import Field

from distplan.core.scores import Population
from distplan.core.settings import Settings

TRIFLE = 1e-4


class AutoParameters(Settings):
    population: int = Field(8, ge=1, le=1_000_000)
    """Neighbours tried at a time."""
    patience: int = Field(4, ge=1)
    """Stop after so many rounds that found nothing better."""
    effort: float = Field(1.0, gt=0, le=1e6)
    """Scales the length of a round."""


def is_trifling(old: Population, new: Population) -> bool:
    """Such a gain is kept, but does not prolong the search."""
    return math.isclose(new.scores.objective[0], old.scores.objective[0], rel_tol=TRIFLE) and (
        math.isclose(new.scores.violation[0], old.scores.violation[0], rel_tol=TRIFLE)
    )
