"""The report of an experiment, as a self-contained page."""

import math
from dataclasses import dataclass

from markupsafe import Markup

from distplan.core.plan import Figure, Table
from distplan.experiment.statistics.analysis import Analysis
from distplan.experiment.statistics.contest import MAX_COMPARED, Contest
from distplan.report.charts import chart_svg
from distplan.report.experiment import plots, tables, verdicts
from distplan.report.experiment.curves import curve_chart, curve_table
from distplan.report.fronts import front_svg
from distplan.report.pages import render_page

MAX_VERDICTS = 40
MAX_DETAILED_INSTANCES = 12


@dataclass(frozen=True)
class Section:
    contest: Contest
    tables: list[Table]
    charts: list[tuple[Markup, str, str]]
    """Each with its title and its note."""


def render_experiment_page(analysis: Analysis) -> str:
    contests = analysis.contests
    curves = [curve_chart(traced) for traced in analysis.curves[:MAX_DETAILED_INSTANCES]]
    return render_page(
        "experiment.html",
        analysis=analysis,
        cautions=verdicts.cautions(analysis),
        verdicts=[(c.instance, verdicts.verdict(c)) for c in contests[:MAX_VERDICTS]],
        target=verdicts.target_definition(analysis),
        figures=_figures(analysis),
        ranks=tables.ranks(analysis),
        errors=tables.errors(analysis),
        sections=[_section(analysis, contest) for contest in contests[:MAX_DETAILED_INSTANCES]],
        curves=[(chart, chart_svg(chart, f"curve {at}")) for at, chart in enumerate(curves)],
        curve_table=curve_table(analysis.curves),
        fronts=[
            (each.instance, front_svg(each.typical, each.labels, f"front {each.instance}"))
            for each in analysis.fronts[:MAX_DETAILED_INSTANCES]
        ],
        hypervolumes=tables.hypervolumes(analysis),
        max_compared=MAX_COMPARED,
    )


def _figures(analysis: Analysis) -> list[Figure]:
    trials = analysis.trials
    return [
        Figure(label="Trials", value=len(trials), note=f"of {analysis.planned_trials:,} planned"),
        Figure(label="Feasible", value=int(trials["feasible"].sum())),
        Figure(label="Failed", value=len(analysis.failed)),
        Figure(label="Instances", value=len(analysis.contests)),
        Figure(label="Contenders", value=trials["contender"].nunique()),
    ]


def _section(analysis: Analysis, contest: Contest) -> Section:
    own = [
        tables.objectives([contest]),
        tables.rates(analysis, [contest]),
        tables.comparisons([contest]),
    ]
    return Section(
        contest,
        [_without_instance(table) for table in own if table.rows],
        _charts(analysis, contest) if math.isfinite(contest.best) else [],
    )


def _without_instance(table: Table) -> Table:
    rest = {"columns": table.columns[1:], "rows": [row[1:] for row in table.rows]}
    return table.model_copy(update=rest)


def _charts(analysis: Analysis, contest: Contest) -> list[tuple[Markup, str, str]]:
    charts = [
        (
            plots.convergence_bands(contest, analysis.steps),
            "Convergence",
            "Median and quartiles of all trials, from when over half have a feasible plan.",
        ),
        (
            plots.run_length_distributions(contest),
            "Run lengths",
            "The share of all trials that have reached the target.",
        ),
    ]
    if svg := plots.cost_against_population(contest):
        note = "Median and quartiles of the final objective, where over half are feasible."
        charts.append((svg, "Cost against population size", note))
    return charts
