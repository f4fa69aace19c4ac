"""Measures beside cable, as further options of today's routes.

Those for the voltage are on offer only if today's network breaks a voltage limit by the horizon.
Where they may then stand depends on the network alone, so a plan can be read under any forecast.
"""

from collections.abc import Container, Iterator
from dataclasses import fields, replace
from math import isfinite, sqrt
from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Genome, Ints
from distplan.core.network import (
    Line,
    Network,
    TapChanger,
    TapControl,
    Transformer,
    TransformerType,
)
from distplan.core.operation import Operation, RegulatedLine, Regulator
from distplan.core.placeholder import placeholder_of
from distplan.physics.circuits import KVA_PER_PU
from distplan.physics.tree import NONE, grown
from distplan.problems.reinforcement.model.arrays import Model
from distplan.problems.reinforcement.model.compiling import compile_model, with_states
from distplan.problems.reinforcement.model.forecast import Forecast
from distplan.problems.reinforcement.model.generators import Restrictions
from distplan.problems.reinforcement.model.measure_prices import measure_price
from distplan.problems.reinforcement.model.meshes import refuse_outages_of_a_dense_mesh
from distplan.problems.reinforcement.model.routes import Measure, Option, Route
from distplan.problems.reinforcement.model.survey import overshoots, survey_plan
from distplan.problems.reinforcement.settings.measures import VOLTAGE_MEASURES
from distplan.problems.shared.operation.regulators import regulator_of

LOW_KV, MEDIUM_KV = 1.0, 40.0
REGULATED_TRANSFORMER_TAPS = TapChanger("hv", 0, 0, -4, 4, 0.025)
LINE_REGULATOR_TAPS = TapChanger("lv", 0, 0, -8, 8, 0.0125)
REGULATOR_IMPEDANCE_SHARE = 0.1
"""Of that between a line regulator and its source. With less than about 0.03, pandapower's Newton
method diverges from a flat start once the taps have moved."""
LEAST_VK_PERCENT, RESISTIVE_SHARE = 0.5, 0.1
SITE_SPACING_KM = 0.1
"""A line may have a regulator if it passes a multiple of this distance from its busbar."""
MOST_TAP_STEPS = 16
"""Up or down from today's position."""


def with_measures(
    routes: list[Route], torn: Network, forecast: Forecast
) -> tuple[list[Route], Operation]:
    """Each measure is offered with each size. The operation lists the regulators on offer."""
    inputs, wanted = forecast.inputs, set(forecast.settings.measures)
    operation = replace(inputs.operation, offered_regulators=())
    if not wanted:
        return routes, operation
    forecast = replace(forecast, inputs=replace(inputs, operation=operation))
    standing = [at for at, route in enumerate(routes) if not route.is_candidate]
    bare = [replace(routes[at], options=routes[at].options[:1]) for at in standing]
    today = compile_model(forecast.inputs, torn, bare, forecast.settings)
    refuse_outages_of_a_dense_mesh(today)
    if wanted & set(VOLTAGE_MEASURES) and not _breaks_a_voltage_limit(today, forecast):
        wanted -= set(VOLTAGE_MEASURES)
    if not wanted:
        return routes, operation
    offers, routes = _Offers(forecast, wanted), list(routes)
    restrictions = Restrictions(forecast)
    for fed in _fed_buses(today, bare):
        route, bus = routes[at := standing[fed.route]], fed.bus
        if route.unit or placeholder_of(route.today) or bus >= len(inputs.network.buses):
            continue
        options = [*route.options, *offers.on(route, fed._replace(route=at))]
        options += [_with(o, *own) for own in restrictions.at(bus) for o in options]
        if len(options) > len(route.options):
            routes[at] = replace(route, options=options)
    return routes, replace(operation, offered_regulators=tuple(offers.regulators))


def regulators_in(operation: Operation, routes: list[Route], genome: Genome) -> list[Regulator]:
    """Those on offer that a plan has."""
    return [
        each
        for each in operation.offered_regulators
        if genome[each.branch] and routes[each.branch].option(genome[each.branch]).is_regulated
    ]


def _breaks_a_voltage_limit(today: Model, forecast: Forecast) -> bool:
    states = forecast.distinct(forecast.extremes(range(forecast.settings.horizon_years + 1)))
    model = with_states(today, forecast, states)
    for has_outages in {False, model.n_minus_1}:
        survey = survey_plan(model._replace(n_minus_1=has_outages), model.routes["today"])
        voltages = overshoots(model, survey)[1:]
        if any((past > 0).any() or extremes["collapsed"].any() for extremes, past in voltages):
            return True
    return False


class _Fed(NamedTuple):
    """A bus of today's network."""

    route: int
    bus: int
    is_site: bool
    """For a line regulator."""
    impedance_pu: float
    """Up to its source."""


def _fed_buses(today: Model, routes: list[Route]) -> Iterator[_Fed]:
    tree = grown(today.grid, today.routes["zero_row"] + today.routes["today"])
    nodes = tree.nodes[: tree.counts[1]]
    spacings, impedances_pu = [0.0] * len(nodes), np.hypot(nodes["r"], nodes["x"]).tolist()
    columns: Ints = np.column_stack([nodes["branch"], nodes["bus"], nodes["parent"]])
    for index, (at, bus, parent) in enumerate(columns.tolist()):
        if at != NONE:
            impedances_pu[index] += impedances_pu[parent]
            if not (branch := routes[at].today).is_transformer:
                spacings[index] = spacings[parent] + branch.length_km / SITE_SPACING_KM
            is_site = int(spacings[index] + 1e-9) > int(spacings[parent] + 1e-9)
            yield _Fed(at, bus, is_site, impedances_pu[index])


class _Offers:
    """Of the measures for the voltage."""

    def __init__(self, forecast: Forecast, wanted: Container[str]) -> None:
        self._inputs, self._settings, self._wanted = forecast.inputs, forecast.settings, wanted
        buses = self._buses = self._inputs.network.buses
        self._may_be_held = ~(buses.is_internal | (buses.held_pu > 0))
        for each in self._inputs.operation.regulators:
            self._may_be_held[self._inputs.network.branches[each.branch].to_bus] = False
        self.regulators: list[Regulator] = []

    def on(self, route: Route, fed: _Fed) -> Iterator[Option]:
        at, bus, is_site, _ = fed
        elements, may_hold = route.today.elements, self._may_be_held[bus] and not route.on_loop
        if route.today.is_line:
            if "line_regulator" in self._wanted and may_hold and is_site and len(elements) == 1:
                yield from self._line_regulators(route, fed)
        elif all(type(each) is Transformer and not each.control for each in elements):
            if "tap_change" in self._wanted:
                yield from self._tap_changes(route)
            if "regulated_transformer" in self._wanted and may_hold and bus == route.today.to_bus:
                yield from self._regulated_transformers(at, route, bus)

    def _tap_changes(self, route: Route) -> Iterator[Option]:
        """Parallel units move together, so their tap changers must be alike."""
        taps, *others = {unit.tap_changer for unit in _units(route.options[0])}
        if taps is None or others:
            return
        price = self._price("tap_change_cost") * len(route.today.elements)
        lowest = max(taps.lowest, taps.position - MOST_TAP_STEPS)
        for position in range(lowest, min(taps.highest, taps.position + MOST_TAP_STEPS) + 1):
            is_other = position != taps.position and taps.ratio_at(position) > 0
            for option in route.options if is_other else ():
                units = tuple(_at_tap(unit, position) for unit in _units(option))
                yield _with(
                    replace(option, elements=units),
                    Measure("set_tap", price, position),
                    base=option,
                )

    def _regulated_transformers(self, at: int, route: Route, bus: int) -> Iterator[Option]:
        """Each size that is at least as large as today's, in place of it."""
        units, kv = _units(route.options[0]), self._buses.v_nom_kv
        rating_kva = max(unit.type.rating_kva * unit.parallel for unit in units)
        is_neutral = (_at_neutral(unit).hv_tap * _at_neutral(unit).lv_tap for unit in units)
        if not kv[bus] <= LOW_KV < kv[route.today.from_bus] or not np.allclose([*is_neutral], 1):
            return
        offers = self._inputs.catalogue.transformers(float(kv[bus]))
        layouts = [(offer, 1) for offer in sorted(offers, key=lambda o: o.type.rating_kva)]
        layouts += [(offer, 2) for offer, _ in layouts[-1:] if self._settings.parallel_circuits]
        layouts = [(o, count) for o, count in layouts if o.type.rating_kva * count >= rating_kva]
        if not layouts:
            return
        taps = REGULATED_TRANSFORMER_TAPS
        control = self._control(at, bus, taps)
        for offer, count in layouts:
            data = replace(offer.type, name=f"{offer.type.name} regulated")
            changes = {"hv_tap": 1.0, "lv_tap": 1.0, "control": control, "tap_changer": taps}
            new = tuple(replace(unit, type=data, parallel=count, **changes) for unit in units)  # type: ignore[arg-type]
            total, price = (
                count * len(units),
                offer.cost + self._price("regulated_transformer_extra_cost"),
            )
            words = data.name if total == 1 else f"{total} x {data.name}"
            yield Option("replace", new, price * total, words)

    def _line_regulators(self, route: Route, fed: _Fed) -> Iterator[Option]:
        """It is rated for the largest option, so that it can stay when the cable is replaced."""
        at, bus, _, impedance_pu = fed
        kv, lines = float(self._buses.v_nom_kv[bus]), [_line(option) for option in route.options]
        rated_a = max(line.type.max_current_a * line.parallel for line in lines)
        if kv > MEDIUM_KV or not isfinite(rated_a):
            return
        level, end = "LV" if kv <= LOW_KV else "MV", int(bus == route.today.to_bus)
        kva = sqrt(3) * kv * rated_a
        vk = max(
            100 * REGULATOR_IMPEDANCE_SHARE * impedance_pu * kva / KVA_PER_PU, LEAST_VK_PERCENT
        )
        held_id = (lines[0].from_id, lines[0].to_id)[end]
        unit = Transformer(
            id=f"regulator of line {lines[0].id}",
            from_id=held_id,
            to_id=held_id,
            type=TransformerType(f"{level} line regulator", kva, vk, RESISTIVE_SHARE * vk),
            hv_kv=kv,
            lv_kv=kv,
            max_loading=lines[0].max_loading,
            control=self._control(at, bus, LINE_REGULATOR_TAPS, end),
            tap_changer=LINE_REGULATOR_TAPS,
        )
        price = self._price(f"{level.lower()}_line_regulator_cost")
        measure = Measure("add_regulator", price, self.regulators[-1].set_pu, bus)
        for option, line in zip(route.options, lines, strict=True):
            own = {field.name: getattr(line, field.name) for field in fields(line)}
            regulated = RegulatedLine(**own, regulator=unit, held_end=end)
            yield _with(replace(option, elements=(regulated,)), measure, base=option)

    def _control(self, at: int, bus: int, taps: TapChanger, held_end: int = 1) -> TapControl:
        """Also lists its regulator."""
        limits = self._inputs.operation.normal
        low, high = max(limits.v_min_pu[bus], 0.8), min(limits.v_max_pu[bus], 1.2)
        set_pu = self._settings.regulator_set_pu or round(float(low + high) / 2, 4)
        lowest, highest = taps.ratio_at(taps.lowest), taps.ratio_at(taps.highest)
        half_pu = set_pu * taps.step / lowest / 2
        band = set_pu - half_pu, set_pu + half_pu
        control = TapControl(*band, taps.side, lowest, highest, taps.step / lowest, "the plan")
        regulator = regulator_of(at, [control])
        assert regulator is not None
        self.regulators.append(replace(regulator, set_pu=set_pu, held_end=held_end))
        return control

    def _price(self, name: str) -> float:
        return measure_price(name, self._inputs, self._settings).value


def _with(option: Option, *measures: Measure, base: Option | None = None) -> Option:
    price = option.price + sum(each.price for each in measures)
    own = *option.measures, *measures
    return replace(option, price=price, measures=own, base=base or option.equipment)


def _units(option: Option) -> list[Transformer]:
    return [each for each in option.elements if isinstance(each, Transformer)]


def _line(option: Option) -> Line:
    (line,) = option.elements
    assert isinstance(line, Line)
    return line


def _at_tap(unit: Transformer, position: int) -> Transformer:
    taps = unit.tap_changer
    assert taps is not None
    factor = taps.ratio_at(position) / taps.ratio_at(taps.position)
    hv, lv = (factor, 1.0) if taps.side == "hv" else (1.0, factor)
    moved = replace(taps, position=position)
    return replace(unit, hv_tap=unit.hv_tap * hv, lv_tap=unit.lv_tap * lv, tap_changer=moved)


def _at_neutral(unit: Transformer) -> Transformer:
    return _at_tap(unit, unit.tap_changer.neutral) if unit.tap_changer else unit
