import pytest

import distplan
from tests.support import replace_in

SPOILS = {
    "missing column": (
        "buses.csv",
        "q_kvar,is",
        "reactive,is",
        "buses.csv row 1: column q_kvar is missing",
    ),
    "misspelt column": ("buses.csv", "dg_p_kw", "dg_p_kv", "is 'dg_p_kv' meant?"),
    "unknown bus": (
        "candidates.csv",
        "1,5,1199",
        "1,55,1199",
        "candidates.csv row 4, column to_bus: unknown bus '55'",
    ),
    "negative length": (
        "branches.csv",
        "4,2,3,96",
        "4,2,3,-96",
        "branches.csv row 5, column length_m: -96",
    ),
    "unknown cable": (
        "branches.csv",
        "7,5,6,86,3",
        "7,5,6,86,9",
        "branches.csv row 8, column cable: unknown cable '9'",
    ),
    "unknown setting": (
        "case.toml",
        "horizon_years",
        "horizon_yaers",
        "did you mean 'horizon_years'?",
    ),
    "unsupplied bus": (
        "branches.csv",
        "10,8,9,200,3,1",
        "10,8,9,200,3,0",
        "buses.csv row 10, column bus: bus '9' is unsupplied",
    ),
    "not a number": (
        "cables.csv",
        "0.257",
        "NaN",
        "cables.csv row 2, column r_ohm_per_km: 'NaN' is not a number",
    ),
}
ALONE = {
    "no source": ("buses.csv", "1,0,0,1", "1,0,0,0", "no bus is a source"),
    "twice the same bus": ("buses.csv", "\n31,", "\n30,", "'30' already stands in row 31"),
    "decimal comma": ("buses.csv", "2,35,17", "2,35,5,17", "buses.csv row 3: more cells than"),
    "growth in per cent": ("case.toml", "load_growth = 0.02", "load_growth = 2", "load_growth = 2"),
    "broken toml": ("case.toml", "[settings]", "[settings", "case.toml: not valid TOML"),
    "later format": ("case.toml", "format_version = 1", "format_version = 7", "upgrade distplan"),
}


@pytest.mark.parametrize("spoil", [*SPOILS, *ALONE])
def test_a_fault_is_named_with_its_place(grond_copy, spoil):
    file, old, new, message = (SPOILS | ALONE)[spoil]
    replace_in(grond_copy / file, old, new)
    with pytest.raises(distplan.InputError) as error:
        distplan.check(grond_copy)
    assert message in str(error.value)


def test_all_faults_are_listed_at_once(grond_copy):
    for file, old, new, _ in SPOILS.values():
        replace_in(grond_copy / file, old, new)
    with pytest.raises(distplan.InputError) as error:
        distplan.check(grond_copy)
    assert len(error.value.faults) == len(SPOILS)
    assert all(message in str(error.value) for *_, message in SPOILS.values())
