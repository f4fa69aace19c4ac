"""Each case of expected.csv, most of them `clean` with one change."""

import csv
import shutil
from functools import cache
from pathlib import Path

import pytest

import distplan

FOLDER = Path(__file__).parents[1] / "data" / "tables"

AS_CLEAN = {
    "settings-decimal-comma": None,
    "header-length-km": "branches.csv: 'Length (km)' was converted to length_m",
    "flags-open-closed": None,
    "trailing-note": "row 9 ('Note: loads measured in January')",
    "header-ohm-km": None,
    "side-note.xlsx": "row 3 ('check with ops')",
    "nbsp-id": None,
}
OWN_PRICES = ["prices-xlsx-sheet1", "prices-xlsx-beside-csv", "prices-min-kv-20"]
WARNED = {
    "prices-misnamed": ["prices.csv was not used", "rename it cables.csv"],
    "sheet-misnamed.xlsx": ["sheet 'Candidate routes' was not used", "'candidates'"],
    "values-in-mw": ["buses.csv", "p_kw", "in MW"],
    "values-in-km": ["branches.csv", "length_m", "in km"],
}
REFUSED = {
    "settings-csv-beside-toml": ["settings.csv row 2", "load_growth", "case.toml"],
    "open-quote-candidates": ["candidates.csv", "quote opened in row 2 is never closed"],
    "tab-thousands-point": ["candidates.csv row 2", "ambiguous", "1.9 or 1900"],
    "settings-thousands": ["settings.csv row 4", "ambiguous", "8 or 8000"],
    "voltage-in-volts": ["case.toml", "is it in volts"],
    "cables-header-only": ["cables.csv lists no cable"],
    "deep-toml": ["case.toml", "nested too deeply"],
    "seeds-1e19.toml": ["seeds", "1,000,000 trials"],
}


@cache
def solved(case):
    return distplan.solve(FOLDER / case, budget=300, islands=1, local=True)


def test_every_case_has_a_row_and_every_row_a_test():
    with (FOLDER / "expected.csv").open() as table:
        rows = {row["input"] for row in csv.DictReader(table)}
    assert {path.name for path in FOLDER.iterdir()} == {*rows, "clean", "expected.csv"}
    assert rows == {*AS_CLEAN, *OWN_PRICES, *WARNED, *REFUSED, "manifest-capital"}


@pytest.mark.parametrize("case", AS_CLEAN)
def test_it_gives_the_plan_of_the_clean_case(case):
    result, clean = solved(case), solved("clean")
    assert clean.audited
    assert clean.plan.actions.rows
    assert (result.objective, result.plan.actions) == (clean.objective, clean.plan.actions)
    assert not result.warnings
    if note := AS_CLEAN[case]:
        assert note in " ".join(result.notes)


@pytest.mark.parametrize("case", OWN_PRICES)
def test_own_prices_count_as_they_do_in_a_plain_table(case, tmp_path):
    shutil.copy(FOLDER / "prices-misnamed/grid.json", tmp_path)
    shutil.copy(FOLDER / "prices-misnamed/prices.csv", tmp_path / "cables.csv")
    assert solved(case).objective == solved(tmp_path).objective
    assert solved(case).objective != solved("prices-misnamed").objective
    assert "XLPE 400" in str(solved(case).plan.actions)


def test_a_manifest_is_found_in_any_letter_case():
    assert solved("manifest-capital").settings["load_growth"] == 0.05


@pytest.mark.parametrize("case", WARNED)
def test_it_is_warned_of(case):
    result = solved(case)
    (warning,) = result.warnings
    assert result.notes[0] == warning
    assert [words for words in WARNED[case] if words not in warning] == []


@pytest.mark.parametrize("case", REFUSED)
def test_it_is_refused_with_one_message(case, command):
    ended = command("run" if case.endswith(".toml") else "solve", FOLDER / case, "--local")
    message = " ".join(ended.err.split())
    assert ended.status == 2
    assert [words for words in REFUSED[case] if words not in message] == []
    assert "faults in the input" not in message
    assert "case.toml" not in message or (FOLDER / case / "case.toml").exists()
