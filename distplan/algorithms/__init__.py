"""The search algorithms, one file each."""

from distplan.core.registry import Registry

ALGORITHMS = Registry(
    "algorithm",
    {
        "aco": "distplan.algorithms.aco:AntColony",
        "auto": "distplan.algorithms.auto:Auto",
        "bga": "distplan.algorithms.bga:BalancedGa",
        "cbga": "distplan.algorithms.cbga:ChuBeasley",
        "dandelion": "distplan.algorithms.dandelion:DandelionGa",
        "dcga": "distplan.algorithms.dcga:DecimalGa",
        "dpga": "distplan.algorithms.dpga:SchedulingGa",
        "ega": "distplan.algorithms.ega:EnhancedGa",
        "fep": "distplan.algorithms.fep:FuzzyEp",
        "ga": "distplan.algorithms.ga:GeneticAlgorithm",
        "gomea": "distplan.algorithms.gomea:Gomea",
        "ils": "distplan.algorithms.ils:IteratedLocalSearch",
        "miasaki": "distplan.algorithms.miasaki:Miasaki",
        "milp": "distplan.algorithms.milp:Milp",
        "nsga2": "distplan.algorithms.nsga2:Nsga2",
        "rules": "distplan.algorithms.rules:Rules",
        "ssga": "distplan.algorithms.ssga:SteadyStateGa",
        "vgs": "distplan.algorithms.vgs:Constructive",
    },
)
