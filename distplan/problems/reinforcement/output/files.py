"""The files that a plan has beside `plan.csv`. Load late."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

from distplan.io.files import csv_text
from distplan.io.folders import year_file
from distplan.io.pandapower.export import planned_net
from distplan.io.pandapower.stages import StageFiles
from distplan.problems.reinforcement.model.schedule import Schedule
from distplan.problems.reinforcement.model.stations import StationSchedule
from distplan.problems.reinforcement.output.export import PlanInPandapower


class LazyTexts(Mapping[str, str]):
    """Each is made when it is asked for, so that only one is in memory at a time."""

    def __init__(self, makers: dict[str, Callable[[], str]]) -> None:
        self._makers = makers

    def __getitem__(self, name: str) -> str:
        return self._makers[name]()

    def __contains__(self, name: object) -> bool:
        return name in self._makers

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)


def plan_files(schedule: Schedule, stations: StationSchedule) -> Mapping[str, str]:
    study = schedule.study
    last = PlanInPandapower(study, schedule.last).planned
    makers: dict[str, Callable[[], str]] = {"network.json": last.to_json}
    if study.inputs.station_kva.any():
        makers["transformer_schedule.csv"] = partial(csv_text, stations.table)
    years = schedule.work_years
    if years and (study.settings.timing == "staged" or len(years) > 1):
        today = planned_net(study.inputs.network, study.inputs.network)
        stages = StageFiles(today.users_net(), last.users_net())
        makers |= {year_file(year): partial(_year_text, schedule, stages, year) for year in years}
    return LazyTexts(makers)


def _year_text(schedule: Schedule, stages: StageFiles, year: int) -> str:
    plan = PlanInPandapower(schedule.study, schedule.networks[year])
    return stages.text(plan.planned.users_net(), year)
