"""The search algorithms, one file each."""

from distplan.core.registry import Registry

ALGORITHMS = Registry(
    "algorithm",
    {
        "aco": "distplan.algorithms.aco:AntColony",
        "auto": "distplan.algorithms.auto:Auto",
        "ga": "distplan.algorithms.ga:GeneticAlgorithm",
        "gomea": "distplan.algorithms.gomea:Gomea",
        "ils": "distplan.algorithms.ils:IteratedLocalSearch",
        "rules": "distplan.algorithms.rules:Rules",
    },
)
