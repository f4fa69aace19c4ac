"""The tables that the problems read, and how to recognise one by its name and its header."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from distplan.io.cells import Cells
from distplan.io.columns import normal_name
from distplan.io.headers import match_name
from distplan.io.layout import HEADER_WITHIN_ROWS
from distplan.io.settings_table import SETTINGS_TABLE

GUIDE_SHEET = "guide"
"""The explanation in a workbook that `init` wrote."""
HEADERS_TRIED = 3


@dataclass(frozen=True)
class KnownTable:
    headers: tuple[tuple[str, ...], ...] = ()
    """The columns that tell it; several sets where problems differ in them."""
    synonyms: tuple[str, ...] = ()


def _known(headers: str, synonyms: str) -> KnownTable:
    sets = tuple(tuple(header.split()) for header in headers.split("|") if header)
    return KnownTable(sets, tuple(synonyms.split()))


_ENDS, _PRICES = "from_bus to_bus", "price cost catalogue catalog"
_TRANSFORMER = "transformer s_nom_kva load_loss_kw no_load_loss_kw"
KNOWN_TABLES = {
    SETTINGS_TABLE: _known("name value", "parameter param option config configuration assumption"),
    "buses": _known(
        "bus p_kw q_kvar is_source | bus p_load_mw q_load_mvar | bus load_mw gen_max_mw",
        "bus busbar node load consumer knoten",
    ),
    "branches": _known(
        f"branch {_ENDS} closed length_m cable | branch {_ENDS} closed r_ohm x_ohm"
        f" | {_ENDS} r_pu x_pu | {_ENDS} cable",
        "branch line edge link feeder leitungen",
    ),
    "cables": _known(
        "cable i_nom_a r_ohm_per_km x_ohm_per_km", f"cable conductor line_type kabel {_PRICES}"
    ),
    "candidates": _known(f"{_ENDS} length_m", "candidate route new_line new_cable"),
    "transformers": _known(_TRANSFORMER, "transformer trafo"),
    "substation_transformers": _known(
        f"{_TRANSFORMER} vk_percent cost", "substation transformer trafo"
    ),
    "conditions": _known(
        "condition load_factor", "condition load_case loadcase load_level study_case"
    ),
    "growth": _known(
        "year load_factor | year load_growth | year generation_factor | year generation_growth",
        "forecast prognosis",
    ),
    "connections": _known("year p_kw | year dg_p_kw", "connection new_customer"),
    "groups": _known("bus group", "group zone"),
    "profiles": _known("", "profile time_series timeseries load_curve"),
    "routes": _known(_ENDS, "route candidate street road trench"),
    "paths": _known(_ENDS, "path route candidate line"),
    "futures": _known("future probability", "future scenario"),
    "corridors": _known(
        f"{_ENDS} x_pu capacity_mw cost existing max_new", "corridor line branch circuit candidate"
    ),
    "generators": _known("bus p_max_kw | bus p_market_mw p_max_mw", "generator gen generation dg"),
    "bids": _known("generator bid_up_usd_per_mwh bid_down_usd_per_mwh", f"bid offer {_PRICES}"),
    "priorities": _known("bus priority", "priority critical_load"),
    "sections": _known(f"section {_ENDS} length_km", "section line branch"),
    "sources": _known("bus", "source supply infeed"),
    "ties": _known(f"tie {_ENDS}", "tie open_point"),
    "components": _known(
        "component failure_rate repair_h switching_h", "component failure_rate reliability"
    ),
    "load_points": _known("bus customers average_kw", "load_point customer"),
    "history": _known("", "record"),
}
PRICE_TABLES = ("cables", "substation_transformers", "bids")


@dataclass(frozen=True)
class Fit:
    """How well a header suits a table."""

    found: tuple[str, ...] = ()
    lacking: tuple[str, ...] = ()

    @property
    def share(self) -> float:
        return len(self.found) / max(len(self.found) + len(self.lacking), 1)


def headers_of(table: str) -> tuple[tuple[str, ...], ...]:
    return KNOWN_TABLES.get(table, KnownTable()).headers


def header_fit(readings: Sequence[Cells], headers: Iterable[Sequence[str]]) -> Fit:
    """The best of any row that may be the header, against any of `headers`."""
    rows = [row for cells in readings for row in _possible_headers(cells)]
    fits = (_fit(row, header) for header in headers for row in rows)
    return max(fits, key=lambda fit: (fit.share, len(fit.found)), default=Fit())


def _possible_headers(cells: Cells) -> list[list[str]]:
    """The rows near the top with most words, as matching every row would be slow."""
    rows = (
        [cell for cell in row if isinstance(cell, str) and any(map(str.isalpha, cell))]
        for _, row in cells.rows[:HEADER_WITHIN_ROWS]
    )
    return sorted(rows, key=len, reverse=True)[:HEADERS_TRIED]


def _fit(row: list[str], columns: Sequence[str]) -> Fit:
    found = tuple(name for name in columns if any(match_name(cell, name) for cell in row))
    return Fit(found, tuple(name for name in columns if name not in found))


def suggests(name: str, table: str) -> bool:
    """Whether a file's or sheet's name holds the table's or a synonym, or is a slip for one."""
    name = normal_name(name)
    words = (table, *KNOWN_TABLES.get(table, KnownTable()).synonyms)
    forms = [word + plural for word in words for plural in ("", "s")]
    spaced = "".join("_" if letter.isdigit() else letter for letter in f"_{name}_")
    is_slip = get_close_matches(name, [form for form in forms if len(form) > 4], 1, 0.8)
    return bool(is_slip) or any(f"_{form}_" in spaced for form in forms)
