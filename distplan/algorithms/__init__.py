"""The search algorithms, one file each."""

from distplan.core.registry import Registry

ALGORITHMS = Registry(
    "algorithm",
    {
        "auto": "distplan.algorithms.auto:Auto",
        "ga": "distplan.algorithms.ga:GeneticAlgorithm",
        "gomea": "distplan.algorithms.gomea:Gomea",
        "ils": "distplan.algorithms.ils:IteratedLocalSearch",
    },
)
