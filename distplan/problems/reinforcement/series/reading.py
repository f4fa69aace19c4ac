"""A case as a study, with its profiles if they are asked for."""

from distplan.io.cases import Case
from distplan.io.profiles import HOW_TO_USE, TABLE
from distplan.problems.reinforcement.model.inputs import read_inputs
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.series.study import SeriesStudy
from distplan.problems.reinforcement.settings import ReinforcementSettings


def read_study(case: Case, settings: ReinforcementSettings) -> Study:
    inputs, given = read_inputs(case, settings), settings.model_fields_set
    if not settings.profiles:
        case.passed_over[TABLE] = f"profiles are off; {HOW_TO_USE}"
        if settings.audited_years is not None:
            case.notes.append("The setting audited_years has no effect without profiles = true.")
        return Study(inputs, settings)
    from distplan.io.profiles.following import read_profiles

    case.notes += [
        f"The setting {name} has no effect on the network's losses, which come from the profiles."
        for name in ("loss_hours", "no_load_hours")
        if name in given
    ]
    return SeriesStudy(inputs, settings, read_profiles(case, inputs.network))
