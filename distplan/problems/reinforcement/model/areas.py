"""A network cut at its transformers."""

import numpy as np

from distplan.core.arrays import Ints
from distplan.physics.topology import components
from distplan.problems.reinforcement.model.arrays import Model


def area_of_buses(model: Model) -> Ints:
    """An area is what lines, switches and candidates connect. They are numbered from 0."""
    joining = model.grid.ends[~model.routes["is_transformer"]]
    return np.unique(components(len(model.buses), joining), return_inverse=True)[1]
