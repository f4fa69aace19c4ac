"""A reinforcement plan's figures by name, for tables that compare plans."""

from dataclasses import replace
from math import isnan

import numpy as np

from distplan.core.abilities.results import NoFlow
from distplan.core.arrays import Genome
from distplan.core.sums import weighted_sum
from distplan.problems.reinforcement.model.cash_flows import investment_payments, operating_costs
from distplan.problems.reinforcement.model.schedule import Schedule
from distplan.problems.reinforcement.model.stations import StationSchedule
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.shared.output.no_solution import diagnose


def measure_plan(schedule: Schedule, stations: StationSchedule) -> dict[str, float]:
    """Money is in the case's currency, and a present value except for `investment`."""
    study, actions = schedule.study, schedule.actions
    metrics = {
        "investment": sum(action.price for action in actions),
        "new_feeders": sum(action.kind == "build" for action in actions),
    }
    if (loss_kw := peak_loss_kw(study, study.existing, 0)) is not None:
        metrics["peak_loss_today_kw"] = loss_kw
    if study.bottleneck_year is not None:
        metrics["bottleneck_year"] = study.bottleneck_year
    if schedule.is_radial:  # any other plan has no losses to price
        metrics |= _present_costs(schedule, stations)
    return {name: float(value) for name, value in metrics.items() if not isnan(value)}


def peak_loss_kw(study: Study, genome: Genome, year: int) -> float | None:
    """None where the load flow has no solution."""
    loss_kw = float(study.losses_kw(genome, [study.forecast.peak(year)])[0])
    return None if isnan(loss_kw) else loss_kw


def missing_flow(schedule: Schedule) -> NoFlow | None:
    if not schedule.is_radial:
        return NoFlow(is_described=True)
    if schedule.has_flows:
        return None
    found = diagnose(schedule.study.inputs.network)
    return replace(found, is_described=not found.is_hopeless)


def first_year_without_flow(schedule: Schedule) -> int | None:
    """At peak load."""
    study = schedule.study
    for years, genome in schedule.eras:
        is_unsolved = np.isnan(study.losses_kw(genome, [*map(study.forecast.peak, years)]))
        if is_unsolved.any():
            return years[int(is_unsolved.argmax())]
    return None


def _present_costs(schedule: Schedule, stations: StationSchedule) -> dict[str, float]:
    discount = schedule.study.discount
    network_capex = weighted_sum(investment_payments(schedule), discount)
    network_opex = sum(weighted_sum(flow, discount) for flow in operating_costs(schedule).values())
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
