"""Refusing what is impossible in a case, and warning of what is unlikely."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from distplan.core.errors import InputError
from distplan.core.settings import Settings
from distplan.io.cases import Case
from distplan.io.units import unit_named
from distplan.problems.shared.inputs.cables import SERVES_NONE
from distplan.problems.shared.plausibility import bounds
from distplan.problems.shared.plausibility.catalogues import review_catalogues
from distplan.problems.shared.plausibility.distribution import review_distribution
from distplan.problems.shared.plausibility.elements import unlikely_elements
from distplan.problems.shared.plausibility.review import Review, amount
from distplan.problems.shared.plausibility.transmission import review_transmission


@contextmanager
def checking_values(
    factory: object, case: Case, settings: Settings, origins: Mapping[str, str]
) -> Iterator[None]:
    """Around the building of a problem. `origins` says where each given setting stands.

    A plug-in may mean other things by the same names, so only our own problems are checked.
    """
    is_ours = getattr(factory, "__module__", "").startswith("distplan.problems.")
    if is_ours:
        _refuse_impossible(case, settings, origins)
    yield
    if is_ours:
        _warn_of_unlikely(case, settings, origins)


def _refuse_impossible(case: Case, settings: Settings, origins: Mapping[str, str]) -> None:
    """Before the tables are read, since much in them would be blamed for it.

    A network file and a table of sections make no use of `v_nom_kv` beyond a scale.
    """
    kv = getattr(settings, "v_nom_kv", None) or 0
    if kv > bounds.HIGHEST_KV and not (case.network_file or case.has_table("sections")):
        raise InputError(
            f"{origins.get('v_nom_kv', case.name)}: v_nom_kv = {kv:g}, and no network has "
            f"{kv:,g} kV; is it in volts? Then write {kv / bounds.UNIT_SLIP:g}"
        )


def _warn_of_unlikely(case: Case, settings: Settings, origins: Mapping[str, str]) -> None:
    """In what the problem has read of the case."""
    review = Review(case, settings, origins)
    with np.errstate(all="ignore"):  # a cell may hold 1e308
        review_catalogues(review)
        review_distribution(review)
        review_transmission(review)
        in_file = [f"{case.network_file}: {words}" for words in _in_network_file(case)]
    if "v_nom_kv" in review.doubted_settings:  # which is why no cable fits it
        case.warnings[:] = [words for words in case.warnings if SERVES_NONE not in words]
    case.warnings[:0] = [*in_file, *review.warnings(), *_other_currencies(review)]


def _other_currencies(review: Review) -> Iterator[str]:
    currency = review.setting("currency") or ""
    if (own := unit_named(currency)) or review.is_given("currency"):
        for sheet in review.case.sheets_read.values():
            for code in sorted(sheet.currencies - {own.symbol if own else ""}):
                yield (
                    f"{sheet.origin} gives prices in {code}, but the setting currency is "
                    f"'{currency}', and nothing is exchanged. Use one for all prices."
                )


def _in_network_file(case: Case) -> Iterator[str]:
    """A file in per unit has no lengths, and its voltages and ratings may be nominal."""
    if not ((network := case.network_read) and network.has_lengths):
        return
    found = list(unlikely_elements(network))
    yield from found
    buses = network.buses
    kw = np.maximum(abs(buses.load_kva.real), abs(buses.generation_kva.real))
    if not found and bounds.is_slight(bounds.current_a(kw, buses.v_nom_kv)):
        yield (
            f"the mean load is {amount(kw[kw > 0].mean(), 'kW')}, next to nothing at "
            f"{buses.v_nom_kv[kw.argmax()]:g} kV. Is vn_kv in volts, or p_mw 1,000 times too small?"
        )
