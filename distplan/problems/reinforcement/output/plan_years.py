"""In which year each row of a given `plan.csv` is done."""

from distplan.io.plan_files import PLAN_NOTES
from distplan.io.tables import Column, Sheet
from distplan.problems.reinforcement.model.study import Study

YEAR_COLUMN = Column("year", "text", "")


def read_years(study: Study, sheet: Sheet) -> list[int]:
    """The file's own under `staged`, and also where it has several and no timing is set."""
    settings, texts = study.settings, [str(text) for text in sheet["year"]]
    given = [_year(text, study) for text in texts]
    is_spread = len(set(given) - {None}) > 1
    is_staged = settings.timing == "staged" or (
        is_spread and "timing" not in settings.model_fields_set
    )
    notes = PLAN_NOTES.get([])
    if not is_staged:
        if any(text and year != study.build_year for text, year in zip(texts, given, strict=True)):
            notes.append(
                f"The plan's years are not used: with timing=together all work is done in year "
                f"{study.build_year}. Set timing=staged to have them honoured."
            )
        return [study.build_year] * len(sheet)
    for row, (text, year) in enumerate(zip(texts, given, strict=True)):
        if text and year is None:
            rule = f"a whole number from 0, which is today, to the horizon, {study.years[-1]}"
            calendar = "; a calendar year counts from base_year"
            sheet.fault(row, "year", f"'{text}' is no year of the plan; give {rule}{calendar}")
    if not all(texts):
        notes.append(f"The plan's actions with no year are done in year {study.build_year}.")
    return [study.build_year if year is None else year for year in given]


def _year(text: str, study: Study) -> int | None:
    """It is read as text, since a plan of one stage may hold anything there."""
    whole, _, decimals = text.replace(",", ".").partition(".")
    is_whole = whole.isdecimal() and len(whole) < 9 and decimals in ("", "0", "00")
    try:
        year = study.settings.plan_year(int(whole)) if is_whole else None
    except ValueError:
        return None
    return year if year in study.years else None
