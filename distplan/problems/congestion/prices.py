"""What moving a generator costs: its bids, else its stored cost curve, else the default bid."""

import numpy as np

from distplan.core.arrays import Bools, Floats
from distplan.core.errors import Faults, InputError, some
from distplan.core.generators import CostCurve, Generator
from distplan.io.cases import Case
from distplan.io.generators import BID_COLUMNS
from distplan.io.tables import Column
from distplan.problems.congestion.settings import CongestionSettings

_SLIGHT_MW = 1e-3


class Prices:
    """By a curve, a unit that is raised is paid its extra cost, and one that is lowered the margin
    that it loses at the market price. So no move earns money, and none is made without need."""

    def __init__(
        self,
        case: Case,
        generators: list[Generator],
        market_mw: Floats,
        can_move: Bools,
        settings: CongestionSettings,
    ) -> None:
        bids, names = _bids(case, generators), np.array([each.name for each in generators])
        has_curve = np.array([each.cost is not None for each in generators])
        self._by_curve = np.isnan(bids) & has_curve
        self.bids = np.where(self._by_curve, 0.0, np.nan_to_num(bids, nan=settings.bid_per_mwh))
        """[up or down, generator]"""
        if (lacking := np.isnan(bids).any(axis=0) & ~has_curve & can_move).any():
            subject = "Generators {} have" if lacking.sum() > 1 else "Generator {} has"
            case.notes.append(
                f"{subject.format(some(names[lacking]))} no bid, so {settings.bid_per_mwh:g} "
                f"{settings.currency}/MWh was assumed; a table of bids gives the true ones."
            )
        self._curves = _Curves([each.cost or CostCurve(()) for each in generators])
        self._market_mw, self._market_cost = market_mw, self._curves.cost(market_mw)
        self.has_curves = bool((self._by_curve & can_move).any())
        least_mw, most_mw = np.array([(each.p_min_mw, each.p_max_mw) for each in generators]).T
        marginal = self._curves.marginal(np.minimum(market_mw, most_mw))
        # A unit at its minimum runs because it must, and sets no price.
        # A slack that exports still trades at its cost, whereas any other unit must generate.
        trades = can_move & np.array([each.is_slack for each in generators])
        floor_mw = np.maximum(least_mw, np.where(trades, -np.inf, 0.0))
        is_setting = has_curve & (market_mw > floor_mw + _SLIGHT_MW)
        self.market_price = float(marginal.max(where=is_setting, initial=0.0))
        self.highest = max(float(self.bids.max()), float(marginal.max()), 1.0)
        first = self.payments(np.outer([1, -1], np.full(len(names), _SLIGHT_MW)))
        if (is_gaining := first.sum(axis=0) < 0).any():
            gaining = some(names[is_gaining])
            raise InputError(f"the up and down bids of generator {gaining} add up to less than 0")
        if self.has_curves:
            case.notes.append(
                f"The file's cost curves give the prices, in {settings.currency}: a generator that "
                "is raised is paid its extra cost, and one that is lowered its lost margin at the "
                f"market price of {self.market_price:,.4g} per MWh, the highest marginal cost "
                "among those that run above their minimum."
            )

    def payments(self, change_mw: Floats) -> Floats:
        """Per hour, [plan, generator]."""
        paid = self.bids[0] * change_mw.clip(min=0) - self.bids[1] * change_mw.clip(max=0)
        if not self.has_curves:
            return np.asarray(paid)
        extra = self._curves.cost(self._market_mw + change_mw) - self._market_cost
        by_curve = (extra - self.market_price * change_mw.clip(max=0)).clip(min=0)
        return np.asarray(paid + by_curve * np.where(change_mw > 0, *self._by_curve))


class _Curves:
    def __init__(self, curves: list[CostCurve]) -> None:
        self._coefficients = np.zeros((max(len(c.coefficients) for c in curves), len(curves)))
        self._kinks = np.zeros((max(len(c.kinks) for c in curves), 2, len(curves)))
        for at, curve in enumerate(curves):
            self._coefficients[: len(curve.coefficients), at] = curve.coefficients
            self._kinks[: len(curve.kinks), :, at] = np.reshape(curve.kinks, (-1, 2))

    def cost(self, output_mw: Floats) -> Floats:
        total = np.zeros(output_mw.shape)
        for coefficient in self._coefficients[::-1]:
            total = (total + coefficient) * output_mw
        for kink_mw, jump in self._kinks:
            total += jump * (output_mw - kink_mw).clip(min=0)
        return total

    def marginal(self, output_mw: Floats) -> Floats:
        """Of the last MW."""
        total = np.zeros(output_mw.shape)
        for power, coefficient in enumerate(self._coefficients):
            total += (power + 1) * coefficient * output_mw**power
        for kink_mw, jump in self._kinks:
            total += jump * (output_mw > kink_mw + _SLIGHT_MW)
        return total


def _bids(case: Case, generators: list[Generator]) -> Floats:
    """NaN where there is none."""
    own = {each.name: (each.bid_up, each.bid_down) for each in generators}
    if case.has_table("bids"):
        faults = Faults()
        sheet = case.table("bids", (Column("generator", "text"), *BID_COLUMNS), faults)
        sheet.refer("generator", dict.fromkeys(own, 0), "generator", f"these: {some(own)}")
        up, down = (sheet[column.name] for column in BID_COLUMNS)
        own |= {name: (up[row], down[row]) for name, row in sheet.index("generator").items()}
        faults.raise_if_any()
    return np.array(list(own.values()), float).T
