"""The routes to new buses: their placeholders, and the cables that may take their place."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from distplan.core.arrays import Bools, Genome, Genomes
from distplan.core.network import Branch
from distplan.core.placeholder import Placeholder, placeholder_of
from distplan.problems.reinforcement.model.arrays import Model, find_spurs
from distplan.problems.reinforcement.model.catalogue import assumed_switchgear
from distplan.problems.reinforcement.model.inputs import Inputs
from distplan.problems.reinforcement.model.routes import Option, Route, Work
from distplan.problems.reinforcement.settings import ReinforcementSettings


class PlaceholderRoute(Route):
    """A search opens it as it would any line, and then nothing is left of it."""

    def form(self, value: int) -> Branch:
        return self.today if value > 0 else replace(self.today, elements=(), closed=False)

    def works(self, before: int, after: int) -> list[Work]:
        return []


@dataclass(frozen=True, kw_only=True)
class ConnectingRoute(Route):
    replaces: Placeholder


def with_new_customers(
    routes: list[Route], inputs: Inputs, settings: ReinforcementSettings
) -> list[Route]:
    """`routes` treat the placeholders as lines, and `inputs.connecting_cables` as feeders."""
    network = inputs.network
    waiting = {b.to_bus: line for b in network.branches if (line := placeholder_of(b))}
    if not waiting:
        return routes
    busbars = {b.to_bus for b in network.branches if b.is_transformer}

    def adapted(route: Route) -> Route:
        start, end = route.today.from_bus, route.today.to_bus
        if end not in waiting:
            return route
        if not route.is_candidate:
            return PlaceholderRoute(
                route.today, [Option("keep", route.today.elements)], True, True, 0.0
            )
        own: dict[str, Any] = {each.name: getattr(route, each.name) for each in fields(route)}
        if not (start in busbars or network.buses.is_source[start]):  # a switch, and no bay
            price = settings.switch_cost
            if price is None:
                price = assumed_switchgear(network.buses.v_nom_kv[start]).switch_cost
            options = [replace(o, price=o.price - route.bay_price + price) for o in route.options]
            own |= {"options": options, "bay_price": price}
        own["can_open"] = False
        return ConnectingRoute(**own, replaces=waiting[end])

    return [*map(adapted, routes)]


def with_connections_as_spurs(model: Model, routes: list[Route]) -> Model:
    """Neither a placeholder nor a customer's cable is a backup, or needs one."""
    is_placeholder, is_cable = (_are(routes, kind) for kind in (PlaceholderRoute, ConnectingRoute))
    if not is_placeholder.any():
        return model
    table, choices = model.routes.copy(), model.choices.copy()
    table["is_connection"] = is_placeholder | is_cable
    table["is_backup"][is_cable] = table["can_fail"][is_placeholder] = False
    table["is_spur"] = find_spurs(model.grid, table, choices) | is_cable
    choices["is_tie"][table["zero_row"][is_placeholder] - 1] = False
    return model._replace(routes=table, choices=choices)


def without_spent_placeholders(routes: list[Route], networks: Genomes) -> Genomes:
    """Each is there, or gone, by whether a cable to its bus is closed. So it takes no action."""
    networks, cables = networks.copy(), np.flatnonzero(_are(routes, ConnectingRoute)).tolist()
    for at in np.flatnonzero(_are(routes, PlaceholderRoute)).tolist():
        own = [cable for cable in cables if routes[cable].today.to_bus == routes[at].today.to_bus]
        networks[:, at] = ~(networks[:, own] > 0).any(axis=1)
    return networks


def first_unconnected_year(inputs: Inputs, genome: Genome) -> int | None:
    """In which a customer is there, and that network has no cable to them."""
    lines = zip(map(placeholder_of, inputs.network.branches), genome.tolist(), strict=False)
    return min((line.year for line, value in lines if line and value > 0), default=None)


def _are(routes: list[Route], kind: type[Route]) -> Bools:
    return np.array([type(route) is kind for route in routes], np.bool_)
