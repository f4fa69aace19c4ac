"""What the page and the terminal both say about an experiment."""

import math

from distplan.core.errors import counted
from distplan.experiment.statistics.analysis import Analysis
from distplan.experiment.statistics.contest import MAX_COMPARED, Contest
from distplan.report.summary import Verdict

SMALLEST_WRITTEN_P = 0.001


def p_text(p_value: float) -> str:
    return f"p < {SMALLEST_WRITTEN_P}" if p_value < SMALLEST_WRITTEN_P else f"p = {p_value:.3f}"


def verdict(contest: Contest) -> Verdict:
    """The leader wins only if it beats every rival that it was tested against."""
    leader, *rivals = contest.entries
    name = leader.contender
    if math.isinf(contest.best):
        return Verdict("bad", "No winner", "No trial found a feasible plan.", [])
    reached = f"reached the target in {leader.successes:,} of {counted(leader.trials, 'trial')}"
    if not rivals:
        return Verdict("good", f"{name} ran alone", f"It {reached}.", [])
    if len(set(contest.mean_ranks.values())) == 1:
        detail = f"All rank the same. None was quicker than {name}, which {reached}."
        return Verdict("caution", "A tie", detail, [])

    own = [comparison for comparison in contest.comparisons if comparison.first == name]
    closest = max(own, key=lambda comparison: comparison.adjusted_p_value)
    evidence = (
        f"{closest.second} (Holm {p_text(closest.adjusted_p_value)}, "
        f"A = {closest.chance_of_winning:.2f})"
    )
    if all(comparison.winner == name for comparison in own):
        beaten = "every rival" if len(own) == len(rivals) else f"the next {MAX_COMPARED - 1}"
        whom = f"{beaten}, the closest being {evidence}" if len(own) > 1 else evidence
        return Verdict("good", f"{name} wins", f"It {reached}, and beats {whom}.", [])
    detail = f"It {reached}, but chance could explain its lead over {evidence}."
    return Verdict("caution", f"{name} leads, but not surely", detail, [])


def cautions(analysis: Analysis) -> list[str]:
    stored, planned, failed = len(analysis.trials), analysis.planned_trials, len(analysis.failed)
    found = []
    if stored < planned:
        found.append(f"Unfinished: {stored:,} of {planned:,} trials so far. Figures will change.")
    if failed:
        found.append(
            f"{failed:,} of {counted(stored, 'trial')} failed. They rank last; "
            "running the experiment again retries them."
        )
    return found


def target_definition(analysis: Analysis) -> str:
    return (
        "An instance's target is the best feasible objective that any trial found on it, "
        f"plus {analysis.target_gap_percent:g} %."
    )
