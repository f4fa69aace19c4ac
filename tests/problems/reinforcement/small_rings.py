"""Seeded cases so small that every network in every year can be enumerated."""

import numpy as np

from distplan.problems.reinforcement.model.evaluation import score
from tests.support import generator

HORIZON = 8
CABLES = """\
cable,i_nom_a,r_ohm_per_km,x_ohm_per_km,cost_per_m
old,170,0.6,0.12,
medium,270,0.25,0.11,{}
large,420,0.12,0.10,{}
"""


def small_ring(seed, folder, stations=3):
    """A 10 kV ring with a generator and a candidate feeder, whose load doubles."""
    rng = generator(seed)
    folder.mkdir(exist_ok=True)
    loads_kw, generation_kw = rng.uniform(1500, 4500, stations) / stations, np.zeros(stations)
    generation_kw[rng.integers(stations)] = rng.uniform(0, 3500)
    buses = [
        f"{bus},{kw:.0f},{kw / 4:.0f},0,{dg_kw:.0f}"
        for bus, (kw, dg_kw) in enumerate(zip(loads_kw, generation_kw, strict=True), 1)
    ]
    tie = rng.integers(stations + 1)
    branches = [
        f"{at},{at},{(at + 1) % (stations + 1)},{rng.uniform(500, 3500):.0f},old,{int(at != tie)}"
        for at in range(stations + 1)
    ]
    tables = {
        "buses": ["bus,p_kw,q_kvar,is_source,dg_p_kw", "0,0,0,1,0", *buses],
        "branches": ["branch,from_bus,to_bus,length_m,cable,closed", *branches],
        "candidates": ["from_bus,to_bus,length_m", f"0,2,{rng.uniform(1500, 6000):.0f}"],
        "cables": [CABLES.format(40, round(rng.uniform(45, 80)))],
    }
    for name, lines in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(lines))
    (folder / "case.toml").write_text(
        f'problem = "reinforcement"\n[settings]\nv_nom_kv = 10\nhorizon_years = {HORIZON}\n'
        f"load_growth = {rng.uniform(0.06, 0.14):.3f}\nparallel_circuits = false\n"
        f"measures = []\nfeeder_bay_cost = 10000\nn_minus_1 = {str(seed % 3 > 0).lower()}\n"
        f"energy_price_per_kwh = {rng.choice([0.07, 0.3])}\n"
    )
    return folder


def enumerated_stages(study):
    """The least cost of any sequence of radial networks. No existing line is removed."""
    settings, networks = study.settings, radial_networks(study)
    prices = np.zeros((len(networks), len(networks)))
    for route, values in zip(study.routes, networks.T, strict=True):
        old, new = abs(values)[:, None], abs(values)[None, :]
        own = np.array([0.0, *(option.price for option in route.options)])[new]
        if route.is_candidate:
            own = np.where(new == 0, np.inf, own - settings.feeder_bay_cost * (old > 0))
        else:
            own = np.where(new == 1, np.inf, own)
        prices += np.where(old == new, 0.0, own)
    prices[prices > (settings.yearly_budget or np.inf)] = np.inf
    rate, least = settings.discount_rate, np.where((networks == study.existing).all(1), 0, np.inf)
    annuity = rate / (1 - (1 + rate) ** -settings.lifetime_years)
    for year in study.years:
        share = annuity * sum((1 + rate) ** -later for later in study.years[year:])
        least = (least[:, None] + prices * share).min(axis=0) + costs_in(study, networks, year)
    return least.min()


def radial_networks(study):
    values = [[v for v in route.values if v or route.is_candidate] for route in study.routes]
    networks = np.array(np.meshgrid(*values), np.int16).reshape(len(values), -1).T
    networks = networks[(networks > 0).sum(axis=1) == len(study.inputs.network.buses) - 1]
    return networks[study.score(networks).violation < 1e5]


def costs_in(study, networks, year):
    years = range(year, year + 1)
    scores = score(
        study.model_of(years, study.forecast.states_in(year), 0 * study.prices), networks
    )
    return np.where(scores.violation == 0, scores.objective, np.inf)
