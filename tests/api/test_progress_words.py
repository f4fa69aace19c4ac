import distplan
from distplan.core.work import DISPLAY, providing
from tests.regions import region, with_few_options


def announced(case, **settings):
    said = []
    with providing(DISPLAY, lambda words, _: said.append(words)):
        assert distplan.solve(case, settings=settings, budget=2000, islands=1, local=True).feasible
    return [words for words in said if "evaluations" in words]


def test_a_best_cost_is_shown_only_where_it_is_the_results(tmp_path):
    case = with_few_options(region(0), tmp_path)
    assert ", best " in announced(case, by_areas=False)[-1]
    staged = announced(case, by_areas=True)
    assert not any("best " in words.partition("evaluations")[2] for words in staged)
    last = [words for words in staged if "the whole network" in words]
    assert last and not any("no feasible plan" in words for words in last)
