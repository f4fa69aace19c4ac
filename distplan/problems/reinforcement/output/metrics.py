"""A reinforcement plan's figures by name, for tables that compare plans."""

from dataclasses import replace
from math import isnan

import numpy as np

from distplan.core.abilities.results import NoFlow
from distplan.core.arrays import Genome
from distplan.core.sums import weighted_sum
from distplan.problems.reinforcement.model.stations import StationSchedule
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.output.actions import list_actions
from distplan.problems.shared.output.no_solution import diagnose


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
    return {name: float(value) for name, value in metrics.items() if not isnan(value)}


def peak_loss_kw(study: Study, genome: Genome, year: int) -> float | None:
    """None where the load flow has no solution."""
    loss_kw = float(study.losses_kw(genome, [study.forecast.peak(year)])[0])
    return None if isnan(loss_kw) else loss_kw


def missing_flow(study: Study, genome: Genome) -> NoFlow | None:
    if not study.is_radial(genome):
        return NoFlow(is_described=True)
    if has_flows(study, genome):
        return None
    found = diagnose(study.inputs.network)
    return replace(found, is_described=not found.is_hopeless)


def has_flows(study: Study, genome: Genome) -> bool:
    """The cost needs the peak of every year: today's network's until the plan is built."""
    before = study.yearly_loss_costs(study.existing, range(study.build_year))
    peaks = [study.forecast.peak(year) for year in study.years[study.build_year :]]
    losses_kw = study.losses_kw(genome, list(dict.fromkeys(peaks + study.states)))
    return not (np.isnan(before).any() or np.isnan(losses_kw).any())


def first_year_without_flow(study: Study, genome: Genome) -> int | None:
    """At peak load, once the plan is built."""
    years = study.years[study.build_year :]
    losses_kw = study.losses_kw(genome, [study.forecast.peak(year) for year in years])
    return next((int(year) for year, kw in zip(years, losses_kw, strict=True) if isnan(kw)), None)


def _present_costs(
    study: Study, stations: StationSchedule, genome: Genome, investment: float
) -> dict[str, float]:
    built, discount = study.build_year, study.discount
    network_capex = weighted_sum(study.yearly_annuities(investment, built), discount)
    network_opex = study.model.sunk_cost + weighted_sum(
        study.yearly_loss_costs(genome, study.years[built:]), discount[built:]
    )
    transformer_capex = weighted_sum(stations.annuities, discount)
    transformer_opex = weighted_sum(stations.loss_costs, discount)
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
