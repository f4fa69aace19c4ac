"""Table 1 of Vijayakumar (2012)."""

from distplan.experiment.papers.computations import Workplace
from distplan.problems.congestion.description import outage_severities
from distplan.problems.congestion.problem import Congestion
from distplan.workflows.request import Request, set_up


def severities(place: Workplace) -> dict[str, float]:
    problem = set_up(Request.parse({"case": str(place.cases[0])})).problem
    assert isinstance(problem, Congestion)
    return dict(zip(problem.market.labels, outage_severities(problem.market).tolist(), strict=True))
