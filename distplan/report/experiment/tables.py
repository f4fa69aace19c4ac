"""An experiment's statistics as tables."""

import numpy as np

from distplan.core.plan import Cell, Table
from distplan.experiment.statistics.analysis import Analysis
from distplan.experiment.statistics.contest import MAX_COMPARED, Contest, Entry
from distplan.experiment.statistics.estimates import wilson_interval
from distplan.experiment.statistics.ranks import RANDOM_PERMUTATIONS
from distplan.report.experiment.curves import curve_table
from distplan.report.experiment.verdicts import p_text, target_definition


def all_tables(analysis: Analysis) -> dict[str, Table]:
    """By file name. Those that cover instances start with the column `Instance`."""
    return {
        "objectives": objectives(analysis.contests),
        "rates": rates(analysis, analysis.contests),
        "comparisons": comparisons(analysis.contests),
        "ranks": ranks(analysis),
        "errors": errors(analysis),
        **({"curve": curve_table(analysis.curves)} if analysis.curves else {}),
        **({"hypervolumes": hypervolumes(analysis)} if analysis.fronts else {}),
    }


def hypervolumes(analysis: Analysis) -> Table:
    return Table(
        title="Hypervolume of the fronts",
        note="The share that a front dominates of the box around all fronts on its instance.",
        columns=["Instance", "Contender", "Fronts", "Least", "Median", "Greatest"],
        rows=[
            [contest.instance, contender, len(volumes), *np.quantile(volumes, [0, 0.5, 1]).tolist()]
            for contest in analysis.fronts
            for contender, volumes in contest.hypervolumes.items()
        ],
    )


def objectives(contests: list[Contest]) -> Table:
    def row(contest: Contest, entry: Entry) -> list[Cell]:
        feasible = entry.feasible_objectives
        return [
            *(contest.instance, entry.contender, entry.trials, len(feasible), entry.failed),
            *(contest.mean_ranks[entry.contender], float(entry.objectives.min()), entry.median),
            float(feasible.mean()) if len(feasible) else None,
            float(feasible.std(ddof=1)) if len(feasible) > 1 else None,
            contest.unit,
        ]

    return Table(
        title="Objectives",
        note="Infeasible and failed trials rank last, and count as infinite in the median. "
        "The mean and the standard deviation can cover only the feasible trials.",
        columns=[
            *("Instance", "Contender", "Trials", "Feasible", "Failed", "Mean rank", "Best"),
            *("Median", "Mean of feasible", "Deviation of feasible", "Unit"),
        ],
        rows=[row(contest, entry) for contest in contests for entry in contest.entries],
    )


def rates(analysis: Analysis, contests: list[Contest]) -> Table:
    def percentages(count: int, trials: int) -> list[Cell]:
        return [
            round(100 * share, 1) for share in (count / trials, *wilson_interval(count, trials))
        ]

    return Table(
        title="Feasibility and success",
        note=f"{target_definition(analysis)} Rates cover all trials; low and high bound their 95 % "
        "Wilson intervals. Expected evaluations are all those spent, per trial that reached it.",
        columns=[
            *("Instance", "Contender", "Feasible (%)", "Feasible, low", "Feasible, high"),
            *("Success (%)", "Success, low", "Success, high", "Expected evaluations"),
        ],
        rows=[
            [
                *(contest.instance, entry.contender),
                *percentages(len(entry.feasible_objectives), entry.trials),
                *percentages(entry.successes, entry.trials),
                round(entry.expected_evaluations, 0),
            ]
            for contest in contests
            for entry in contest.entries
        ],
    )


def comparisons(contests: list[Contest]) -> Table:
    note = (
        "Two-sided Mann-Whitney tests, with Holm's correction over all pairs on an instance. A is "
        "the chance that a trial of the first beats one of the second, a tie counting half."
    )
    if any(len(contest.entries) > MAX_COMPARED for contest in contests):
        note += f" Only the {MAX_COMPARED} best-ranked contenders are tested."
    return Table(
        title="Pairwise tests",
        note=note,
        columns=["Instance", "First", "Second", "A", "p", "Holm p", "Better at 5 %"],
        rows=[
            [
                *(contest.instance, pair.first, pair.second, pair.chance_of_winning),
                # As text, since a column of numbers would round a small p to zero.
                *(f"{pair.p_value:.3g}", f"{pair.adjusted_p_value:.3g}", pair.winner),
            ]
            for contest in contests
            for pair in contest.comparisons
        ],
    )


def ranks(analysis: Analysis) -> Table:
    rows: list[list[Cell]] = []
    note = "These need two or more contenders that all ran on two or more instances."
    if overall := analysis.overall:
        test = overall.test
        places = sorted(zip(test.mean_ranks.tolist(), overall.contenders, strict=True))
        rows = [[contender, rank] for rank, contender in places]
        basis = "all" if test.is_exact else f"{RANDOM_PERMUTATIONS:,} random"
        note = (
            f"Over the {overall.instances:,} instances on which every contender ran; 1 is best. "
            f"Friedman's statistic is {test.statistic:.2f}, and {p_text(test.p_value)} "
            f"from {basis} permutations."
        )
    return Table(title="Friedman ranks", note=note, columns=["Contender", "Mean rank"], rows=rows)


def errors(analysis: Analysis) -> Table:
    faulty = analysis.trials[analysis.trials["error"].notna()]
    return Table(
        title="Failed trials and audits",
        columns=["Instance", "Contender", "Seed", "Error"],
        rows=faulty[["instance", "contender", "seed", "error"]].to_numpy().tolist(),
    )


def standings(contest: Contest) -> Table:
    """Narrow enough for a terminal."""
    return Table(
        columns=[
            *("Contender", "Feasible", "On target", f"Median {contest.unit}".strip()),
            "Expected evaluations",
        ],
        rows=[
            [
                entry.contender,
                f"{len(entry.feasible_objectives)}/{entry.trials}",
                f"{entry.successes}/{entry.trials}",
                entry.median,
                round(entry.expected_evaluations, 0),
            ]
            for entry in contest.entries
        ],
    )
