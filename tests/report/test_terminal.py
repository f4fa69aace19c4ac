import pytest
from rich.console import Console

from distplan.core.plan import Audit, Table
from distplan.report.terminal import print_result

FAILED_AUDIT = Audit(solver="pandapower", summary="One state.", findings=["Bus 7 is cut off."])


def printed(result, plan=None, **changes):
    changes["plan"] = result.plan.model_copy(update=plan)
    console = Console(width=200)
    with console.capture() as capture:
        print_result(result.model_copy(update=changes), console)
    return capture.get()


def test_the_summary_gives_verdict_steps_and_costs(result):
    text = printed(result)
    for expected in ["Feasible and audited", "1 to 24", "217,654 EUR", "145,654", "gap 3.52 %"]:
        assert expected in text


def test_an_unaudited_plan_says_so(result):
    assert "Feasible, not audited" in printed(result, audited=False, audit=None)


def test_a_failed_audit_lists_its_findings_once(result):
    text = printed(result, feasible=False, audited=False, audit=FAILED_AUDIT)
    assert "Failed audit" in text
    assert text.count("Bus 7 is cut off.") == 1


@pytest.mark.parametrize(
    ("changes", "title"),
    [({}, "No feasible plan found"), ({"algorithm": "none", "history": []}, "Not feasible")],
)
def test_an_infeasible_plan_lists_its_violations(result, changes, title):
    plan = {"violations": ["Cable 3 is overloaded."]}
    text = printed(result, plan, feasible=False, audited=False, audit=FAILED_AUDIT, **changes)
    for expected in [title, "Cable 3 is overloaded.", "Bus 7 is cut off."]:
        assert expected in text
    assert "gap" not in text


def test_long_plans_are_capped(result):
    steps = Table(columns=["Where"], rows=[[f"bus {i}"] for i in range(40)])
    assert "and 25 more rows" in printed(result, {"steps": steps})


def test_names_are_neither_markup_nor_escape_codes(result):
    name = "[bold]x[/red] :smile:"
    steps = Table(title=name, note=name, columns=[name], rows=[[name], ["\x1b[2J"]])
    text = printed(result, {"steps": steps, "headline": name}, case=name)
    assert text.count(name) == 6
    assert "\x1b[2J" not in text


def test_a_plan_of_hundreds_of_steps_fits_one_screen(result):
    why = "Without it, bus 7 is at 0.88 pu after the loss of line 3, in year 30. " * 2
    steps = Table(columns=["Where", "Why"], rows=[[f"line {i}", why] for i in range(900)])
    plan, notes = result.plan.model_copy(update={"steps": steps}), [why[:50]] * 20
    console = Console(width=80)
    with console.capture() as capture:
        print_result(result.model_copy(update={"plan": plan, "notes": notes}), console)
    assert capture.get().count("\n") <= 50
    for expected in ["line 0", "more rows", "Why is left out", "14 more notes", "217,654 EUR"]:
        assert expected in capture.get()
    unsearched = printed(result, notes=notes, algorithm="none", history=[])
    assert unsearched.count("Note:") == 20


def test_only_a_default_budget_gets_a_hint_to_search_for_longer(result):
    for budget, stop, is_hinted in [
        (None, "budget", 1),
        (9, "budget", 0),
        (None, "convergence", 0),
    ]:
        text = printed(result, stopped_by=stop, search={"budget": budget, "time_limit": None})
        assert text.count("--time-limit or --budget") == is_hinted


def test_an_infeasible_result_of_another_algorithm_suggests_auto(result):
    for algorithm, feasible, is_hinted in [
        ("ga", False, 1),
        ("ga,auto", False, 0),
        ("ga", True, 0),
    ]:
        text = printed(result, algorithm=algorithm, feasible=feasible)
        assert text.count("--algorithm auto") == is_hinted
