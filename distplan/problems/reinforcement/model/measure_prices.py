"""What a measure costs: as the user sets it, else as the price set has it, else as assumed."""

from distplan.problems.reinforcement.model.inputs import Inputs
from distplan.problems.reinforcement.model.price_sets import THE_CASE, Priced
from distplan.problems.reinforcement.settings import ReinforcementSettings
from distplan.problems.reinforcement.settings.measures import ASSUMED_PRICES


def measure_price(name: str, inputs: Inputs, settings: ReinforcementSettings) -> Priced:
    """`name` is that of its setting."""
    if (price := getattr(settings, name)) is not None:
        return Priced(price, THE_CASE)
    return inputs.catalogue.price_set.published(name) or Priced(ASSUMED_PRICES[name])
