"""A reinforcement plan's figures by name, for tables that compare plans."""

from distplan.core.arrays import Genome
from distplan.problems.reinforcement.model.stations import StationSchedule
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.output.actions import list_actions
from distplan.problems.reinforcement.output.breaches import has_collapsed


def measure_plan(study: Study, stations: StationSchedule, genome: Genome) -> dict[str, float]:
    """Money is in the case's currency, and a present value except for `investment`."""
    actions = list_actions(study, genome)
    investment = sum(action.price for action in actions)
    metrics = {
        "investment": investment,
        "new_feeders": sum(action.kind == "build" for action in actions),
    }
    if (loss_kw := peak_loss_kw(study, study.existing, 0)) is not None:
        metrics["peak_loss_today_kw"] = loss_kw
    if study.bottleneck_year is not None:
        metrics["bottleneck_year"] = study.bottleneck_year
    if study.is_radial(genome):  # any other plan has no losses to price
        metrics |= _present_costs(study, stations, genome, investment)
    return {name: float(value) for name, value in metrics.items()}


def peak_loss_kw(study: Study, genome: Genome, year: int) -> float | None:
    """None where the load flow has no solution."""
    survey = study.survey(genome, [study.forecast.peak(year)], outages=False)
    return None if has_collapsed(survey) else float(survey.loss_kw[0])


def _present_costs(
    study: Study, stations: StationSchedule, genome: Genome, investment: float
) -> dict[str, float]:
    built, discount = study.build_year, study.discount
    network_capex = study.yearly_annuities(investment, built) @ discount
    network_opex = (
        study.model.sunk_cost
        + study.yearly_loss_costs(genome, study.years[built:]) @ discount[built:]
    )
    transformer_capex = stations.annuities @ discount
    transformer_opex = stations.loss_costs @ discount
    costs = {
        "network_capex": network_capex,
        "network_opex": network_opex,
        "transformer_capex": transformer_capex,
        "transformer_opex": transformer_opex,
        "total_capex": network_capex + transformer_capex,
        "total_opex": network_opex + transformer_opex,
        "total_npv": network_capex + network_opex + transformer_capex + transformer_opex,
    }
    return {name: float(cost) for name, cost in costs.items()}
