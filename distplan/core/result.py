"""What a finished search leaves behind."""

from typing import Any

from distplan.core.plan import Audit, Plan, Record

RESULT_FORMAT_VERSION = 2


class Improvement(Record):
    """A new best plan on one island, at that island's own count of evaluations and seconds."""

    island: int
    evaluations: int
    seconds: float
    objective: float
    """Infinite where the plan may have had no load flow."""
    feasible: bool

    def later_by(self, evaluations: int, seconds: float) -> "Improvement":
        counts = {"evaluations": self.evaluations + evaluations, "seconds": self.seconds + seconds}
        return self.model_copy(update=counts)


class TradeOff(Record):
    """The front of a search with several objectives."""

    names: list[str]
    units: list[str]
    points: list[list[float]]
    plans: list[str]
    """Each point's `plan.csv`, as a JSON list of objects."""
    hypervolume: float
    compromise: int
    assumptions: list[str] = []
    by_satisfaction: bool = False
    """The compromise is the algorithm's own answer: its plan of highest satisfaction."""

    @property
    def labels(self) -> list[str]:
        pairs = zip(self.names, self.units, strict=True)
        return [f"{name} ({unit})" if unit else name for name, unit in pairs]


class Result(Record):
    """The fields of `result.json`, with the plan and the search's history."""

    format_version: int = RESULT_FORMAT_VERSION
    case: str
    problem: str
    scenario: str | None
    algorithm: str
    seed: int
    islands: int
    objective: float
    """NaN where the plan has no load flow. `violation` is then infinite."""
    objective_name: str
    unit: str
    feasible: bool
    """Within every limit, and not contradicted by the audit."""
    audited: bool
    """An independent solver re-checked the plan and found it sound."""
    audit: Audit | None
    audit_pending: bool = False
    """The audit has yet to end, so `feasible` rests on the search's own model."""
    violation: float
    lower_bound: float | None = None
    evaluations: int
    seconds: float
    stopped_by: str
    costs: dict[str, float]
    metrics: dict[str, float] = {}
    """The problem's own figures of the plan, by name."""
    settings: dict[str, Any]
    """Every setting of the problem that was in force."""
    search: dict[str, Any]
    """The budget, the time limit, and every parameter of the algorithms and of migration."""
    versions: dict[str, str]
    notes: list[str] = []
    """How the input was read, where that was not plain. The warnings come first."""
    warnings: list[str] = []
    """Those of the notes that tell of a likely mistake in the input."""
    plan: Plan
    history: list[Improvement]
    front: TradeOff | None = None

    @property
    def plain_notes(self) -> list[str]:
        return [note for note in self.notes if note not in self.warnings]
