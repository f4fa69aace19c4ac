"""The files that a plan has beside `plan.csv`. Load late."""

from distplan.io.files import csv_text
from distplan.problems.reinforcement.model.schedule import Schedule
from distplan.problems.reinforcement.model.stations import StationSchedule
from distplan.problems.reinforcement.output.export import PlanInPandapower


def plan_files(schedule: Schedule, stations: StationSchedule) -> dict[str, str]:
    study = schedule.study
    files = {"network.json": PlanInPandapower(study, schedule.last).planned.to_json()}
    if study.inputs.station_kva.any():
        files["transformer_schedule.csv"] = csv_text(stations.table)
    return files
