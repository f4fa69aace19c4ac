"""What an option costs each year that it stands, beside the losses of the load flow."""

import numpy as np

from distplan.core.arrays import Floats
from distplan.core.network import Branch, Transformer
from distplan.problems.reinforcement.model.arrays import Model
from distplan.problems.reinforcement.model.routes import Route
from distplan.problems.reinforcement.settings import ReinforcementSettings


def idle_costs(model: Model, routes: list[Route], settings: ReinforcementSettings) -> Floats:
    """By row: a year's iron loss beyond the hours for which the peak loss already counts it."""
    iron_kw = np.zeros(len(model.choices))
    for at in np.flatnonzero(~model.routes["is_line"]).tolist():
        for value in routes[at].values:
            iron_kw[model.routes["zero_row"][at] + value] = _iron_loss_kw(routes[at].form(value))
    idle_hours = settings.no_load_hours - settings.loss_hours
    return iron_kw * idle_hours * settings.energy_price_per_kwh


def _iron_loss_kw(form: Branch) -> float:
    return sum(
        unit.type.iron_loss_kw * unit.parallel
        for unit in form.elements
        if isinstance(unit, Transformer) and (form.closed or unit.live_end)
    )
