"""What a schedule costs, year by year, and its exact score."""

import numpy as np

from distplan.core.arrays import Floats
from distplan.core.scores import Scores
from distplan.core.sums import weighted_sum
from distplan.problems.reinforcement.model.schedule import Schedule


def investment_payments(schedule: Schedule) -> Floats:
    """By year, undiscounted, as are all cash flows."""
    financing = schedule.study.financing
    payments = [financing.payments(price, year) for year, price in enumerate(schedule.spending)]
    return np.asarray(np.sum(payments, axis=0))


def operating_costs(schedule: Schedule) -> dict[str, Floats]:
    """Of a radial schedule. NaN in a year with no load flow."""
    study = schedule.study
    losses = [study.yearly_loss_costs(era.genome, era.years) for era in schedule.eras]
    costs = {"Network losses": np.concatenate(losses)}
    if (kwh := curtailed_kwh(schedule)).any():
        costs["Curtailed energy"] = kwh * study.curtailment.price
    return costs


def curtailed_kwh(schedule: Schedule) -> Floats:
    """By year."""
    curtailment = schedule.study.curtailment
    return np.concatenate([curtailment.energy_kwh(era.genome, era.years) for era in schedule.eras])


def cash_flows(schedule: Schedule) -> dict[str, Floats]:
    return {"Investment annuities": investment_payments(schedule)} | operating_costs(schedule)


def present_cost(schedule: Schedule) -> float:
    """Without the losses of a year that has no load flow."""
    flows = cash_flows(schedule).values() if schedule.is_radial else [investment_payments(schedule)]
    return float(sum(weighted_sum(np.nan_to_num(flow), schedule.study.discount) for flow in flows))


def score_schedule(schedule: Schedule) -> Scores:
    """The violation is that of every era, and of the budget."""
    study, cost = schedule.study, present_cost(schedule)
    violation = sum(
        study.violation(genome, study.states_of(years)) for years, genome in schedule.eras
    )
    return Scores(np.array([[cost]]), np.array([violation + schedule.overspending.sum()]))
