"""The parts in which two radial plans differ, such that either may take any from the other."""

import numpy as np

from distplan.core.arrays import Genome, Ints
from distplan.physics.topology import components
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model.arrays import Model


def differing_parts(model: Model, one: Genome, other: Genome, with_neighbours: bool) -> list[Ints]:
    """The routes of each part. A part is what the feeders of either plan join.

    `with_neighbours`, two parts are one if a tie joins them, as one's sizes may back up the other.
    """
    buses, differs = len(model.buses), one != other
    # A busbar joins nothing, so a route at one goes by its other end, or else by itself.
    at_busbar = model.buses["is_busbar"][model.grid.ends]
    ends = np.where(at_busbar, buses + np.arange(len(one))[:, None], model.grid.ends)
    links = [ends[differs | (one > 0)]]
    if model.max_new_feeders < len(one):  # a substation's new feeders are counted together
        new = np.flatnonzero(differs & (model.routes["substation"] != NONE))
        links.append(np.column_stack([model.routes["substation"][new], ends[new, 1]]))
    label = components(buses + len(one), np.vstack(links))
    if with_neighbours:
        ties = ends[one < 0]
        links.append(ties[np.isin(label[ties], label[ends[differs]]).all(axis=1)])
        label = components(buses + len(one), np.vstack(links))
    routes = np.flatnonzero(differs)
    routes = routes[np.argsort(label[ends[routes, 0]], kind="stable")]
    starts = np.unique(label[ends[routes, 0]], return_index=True)[1]
    return np.split(routes, starts[1:]) if len(routes) else []
