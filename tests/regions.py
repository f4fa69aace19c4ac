"""Seeded regions of two or three voltage levels, some small enough to enumerate."""

import itertools

import numpy as np
import pandapower as pp

from tests.networks import empty, saved
from tests.support import generator

CABLES = """\
cable,min_kv,max_kv,i_nom_a,r_ohm_per_km,x_ohm_per_km,cost_per_m
MV 150,1,20,320,0.21,0.12,{mv_price}
LV 150,0,1,270,0.21,0.08,70
LV 300,0,1,420,0.10,0.08,95
"""
TRANSFORMERS = """\
transformer,min_kv,max_kv,s_nom_kva,vk_percent,load_loss_kw,no_load_loss_kw,cost
630 kVA,0,1,630,4,5.2,0.7,14000
"""


def region(seed, stations=2, lv_lines=2, hv_km=0.0):
    """A long, thin 10 kV ring, and a chain of homes under each station. Voltage binds in both."""
    rng, net = generator(seed), empty()
    busbar = pp.create_bus(net, 10.0)
    if hv_km:
        far, near = pp.create_buses(net, 2, 110.0)
        pp.create_line(net, far, near, hv_km, "149-AL1/24-ST1A 110.0")
        pp.create_transformer(net, near, busbar, "25 MVA 110/10 kV")
    pp.create_ext_grid(net, far if hv_km else busbar, 1.02)
    ring = list(pp.create_buses(net, stations, 10.0))
    for at, (start, end) in enumerate(itertools.pairwise([busbar, *ring, busbar])):
        km = rng.uniform(3, 9) / stations**1.5 * 2
        line = pp.create_line_from_parameters(net, start, end, km, 0.9, 0.35, 10, 0.15)
        pp.create_switch(net, end, line, "l", closed=at != stations // 2)
    for station in ring:
        pp.create_load(net, station, rng.uniform(0.05, 0.2), 0.02)
        chain = pp.create_buses(net, lv_lines + 1, 0.4)
        pp.create_transformer(net, station, chain[0], "0.25 MVA 10/0.4 kV")
        for start, end in itertools.pairwise(chain):
            pp.create_line(net, start, end, rng.uniform(0.15, 0.45) / lv_lines, "NAYY 4x50 SE")
            pp.create_load(net, end, rng.uniform(0.04, 0.08) / lv_lines, 0.01 / lv_lines)
        pp.create_sgen(net, chain[-1], rng.uniform(0, 0.08))
    return net


def with_few_options(net, folder, mv_price=8):
    """A case with a short catalogue, and no new feeders, parallel circuits or measures."""
    saved(net, folder)
    (folder / "cables.csv").write_text(CABLES.format(mv_price=mv_price))
    (folder / "substation_transformers.csv").write_text(TRANSFORMERS)
    (folder / "candidates.csv").write_text("from_bus,to_bus,length_m\n")
    (folder / "case.toml").write_text(
        'problem = "reinforcement"\n[settings]\nparallel_circuits = false\nmeasures = []\n'
    )
    return folder


def enumerated_optimum(problem):
    bounds = zip(problem.genes.lower, problem.genes.upper, strict=True)
    axes = np.meshgrid(*(np.arange(low, high + 1, dtype=np.int16) for low, high in bounds))
    genomes = np.column_stack([axis.ravel() for axis in axes])
    scores = problem.evaluate(genomes)
    costs = np.where(scores.violation == 0, scores.objective, np.inf)
    return genomes[costs.argmin()], costs.min()
