"""What a user can set of a greenfield case."""

from typing import Literal

from pydantic import Field

from distplan.problems.shared.inputs.settings import RadialSettings

Rule = Literal["mdea", "dea", "expected_cost", "minimax_regret"]


class GreenfieldSettings(RadialSettings):
    currency: str = "EUR"
    """The unit of the costs."""
    max_circuits: int = Field(2, ge=1, le=20)
    """On one path."""
    radial: bool = False
    """Forbid loops, and paths between two sources."""
    weigh_futures: bool = True
    """If false, the cheapest plan for the first stage is all that is sought."""
    candidates: int = Field(10, ge=1, le=200)
    """How many first-stage plans are developed into each future."""
    uniqueness: int = Field(2, ge=1)
    """A candidate differs from every cheaper one on at least so many paths."""
    one_pool: bool = False
    """Develop all candidates in one search per future, as bga can, and not each in its own."""
    decision: Rule = "mdea"
    """The rule that ranks the candidates: mdea, dea, expected_cost or minimax_regret."""
