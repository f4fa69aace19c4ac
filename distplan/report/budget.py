"""A plan's work summed up by area, by year and by what is bought. Each table ends in its total."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from itertools import accumulate
from typing import TypeVar

from distplan.core.plan import Cell, Table, WorkItem, Works

TOTAL = "Total"
_Key = TypeVar("_Key", bound=Hashable)


def summaries(works: Works) -> list[Table]:
    """Those that have more than one row to tell."""
    tables = [by_area(works)] if len(works.areas) > 1 else []
    return tables + ([by_year(works)] if len({item.year for item in works.items}) > 1 else [])


def by_area(works: Works) -> Table:
    items = _grouped(works.items, lambda item: item.area)
    rows: list[list[Cell]] = []
    for at in _dearest_first(works):
        area, first_year = works.areas[at], min((item.year for item in items[at]), default=None)
        outcome = "fails" if area.fails_with_plan else "holds"
        cells = area.name, area.buses, area.fails_from_year, outcome, first_year
        rows.append([*cells, *_sums(items[at])])
    buses = sum(area.buses for area in works.areas)
    return Table(
        title="Summary by area",
        note="An area is what lines, switches and candidates connect at one voltage level, with "
        "the transformers that supply it. Those that still fail come first, and then the dearest.",
        columns=[
            *("Area", "Buses", "Left as it is, fails in year", "With the plan", "Work from year"),
            *_sum_columns(works),
        ],
        rows=[*rows, [TOTAL, buses, None, "", None, *_sums(works.items)]],
    )


def by_year(works: Works) -> Table:
    years = sorted(_grouped(works.items, lambda item: item.year).items())

    def calendar(year: int) -> list[Cell]:
        return [] if works.base_year is None else [works.base_year + year]

    dated = ["Calendar year"] * (works.base_year is not None)
    so_far = accumulate(_cost(items) for _, items in years)
    rows: list[list[Cell]] = [
        [year, *calendar(year), _area_count(items), *_sums(items), round(spent, 2)]
        for (year, items), spent in zip(years, so_far, strict=True)
    ]
    return Table(
        title="Summary by year",
        note="At today's prices. A year with no work has no row.",
        columns=["Year", *dated, "Areas", *_sum_columns(works), f"Cumulative ({works.currency})"],
        rows=[
            *rows,
            [TOTAL, *[None] * len(dated), _area_count(works.items), *_sums(works.items), None],
        ],
    )


def by_area_and_year(works: Works) -> Table:
    years = sorted({item.year for item in works.items})

    def costs(items: Sequence[WorkItem]) -> list[Cell]:
        own = _grouped(items, lambda item: item.year)
        return [_cost(items), *(_cost(own[year]) if year in own else None for year in years)]

    items = _grouped(works.items, lambda item: item.area)
    rows = [[works.areas[at].name, *costs(items[at])] for at in _dearest_first(works) if items[at]]
    return Table(
        title="Investment by area and year",
        note=f"In {works.currency}, at today's prices.",
        columns=["Area", "All years", *(_year_title(works, year) for year in years)],
        rows=[*rows, [TOTAL, *costs(works.items)]],
    )


def quantities(works: Works) -> Table:
    """Cable and transformers by type, whether they are new, added or in place of others."""

    def kind(item: WorkItem) -> tuple[int, float, str, str]:
        if item.cable_km or item.transformers:
            noun = "Cable" if item.cable_km else "Transformer"
            noun = "Regulated transformer" if item.is_regulated else noun
            return int(not item.cable_km), -item.kv, noun, item.type
        return 2, -item.kv, item.deed, item.type

    rows: list[list[Cell]] = [
        [noun, -kv, type_name, *_sums(items)]
        for (_, kv, noun, type_name), items in sorted(_grouped(works.items, kind).items())
    ]
    return Table(
        title="Quantities",
        note="Every circuit counts towards the length. A new feeder's cost includes its bay.",
        columns=["Item", "Level (kV)", "Type", *_sum_columns(works)],
        rows=[*rows, [TOTAL, None, "", *_sums(works.items)]],
    )


def _year_title(works: Works, year: int) -> str:
    return f"Year {year}" + ("" if works.base_year is None else f" ({works.base_year + year})")


def _dearest_first(works: Works) -> list[int]:
    items, areas = _grouped(works.items, lambda item: item.area), works.areas
    return sorted(range(len(areas)), key=lambda a: (not areas[a].fails_with_plan, -_cost(items[a])))


def _grouped(
    items: Sequence[WorkItem], key: Callable[[WorkItem], _Key]
) -> dict[_Key, list[WorkItem]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def _sum_columns(works: Works) -> list[str]:
    return ["Actions", "Cable (km)", "Transformers", f"Investment ({works.currency})"]


def _sums(items: Sequence[WorkItem]) -> list[Cell]:
    cable_km = round(sum((item.cable_km for item in items), 0.0), 3)
    transformers = sum(item.transformers for item in items)
    return [len(items), cable_km or None, transformers or None, _cost(items)]


def _cost(items: Sequence[WorkItem]) -> float:
    return round(sum((item.cost for item in items), 0.0), 2)


def _area_count(items: Sequence[WorkItem]) -> int:
    return len({item.area for item in items})
