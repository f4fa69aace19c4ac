"""The operation of a case: the user's values, else the file's, else our defaults."""

from collections.abc import Collection, Iterator

from distplan.core.errors import some
from distplan.core.network import Buses, Network
from distplan.core.operation import Condition, Operation
from distplan.io.cases import Case
from distplan.problems.shared.inputs.settings import NetworkSettings, OutageSettings
from distplan.problems.shared.operation.conditions import read_conditions
from distplan.problems.shared.operation.limits import (
    emergency_limits,
    normal_limits,
    overriding_settings,
)
from distplan.problems.shared.operation.regulators import find_regulators


def read_operation(
    case: Case,
    network: Network,
    settings: NetworkSettings,
    own_conditions: list[Condition],
    *,
    takes_study_cases: bool = True,
    unused_columns: Collection[str] = ("hours",),
) -> Operation:
    """`own_conditions` serve where neither the case nor its network file has any.

    `unused_columns` are those of the table `conditions` that mean nothing to the problem.
    """
    conditions, source = read_conditions(case, unused_columns), "from the table conditions"
    if not conditions and takes_study_cases and network.study_cases:
        conditions, source = list(network.study_cases), "from the file's loadcases"
    elif network.study_cases:
        case.notes.append(
            f"{case.network_file}: its loadcases are not used; "
            + ("the table conditions is." if conditions else "list any in a table conditions.")
        )
    if not conditions:
        conditions, source = own_conditions, "by default"
    normal, on_limits = normal_limits(network, settings)
    case.overriding_settings += overriding_settings(network, settings)
    emergency = normal
    if isinstance(settings, OutageSettings):
        emergency, on_outages = emergency_limits(normal, settings)
        on_limits.append(on_outages)
        if not all(each.n_minus_1 for each in conditions):
            studied = some(each.name for each in conditions if each.n_minus_1)
            source += f"; outages are studied in {studied or 'none of them'}"
    regulators, on_taps = find_regulators(network, settings.tap_control)
    case.notes += (*on_taps, *_idle_factors(network.buses, conditions))
    if case.network_file and settings.source_pu != 1:
        case.notes.append(
            "The setting source_pu is for networks given as tables, and was not used; "
            "give a column source_pu in the table conditions."
        )
    origins = [
        f"Conditions: {some(each.name for each in conditions)}, {source}.",
        *on_limits,
        *on_taps,
        *_on_storage(network.buses, conditions),
    ]
    return Operation(conditions, normal, emergency, regulators, origins)


def note_unused_operation(case: Case) -> None:
    """For problems that design a network from tables, for one state."""
    case.passed_over["conditions"] = (
        "this problem designs for the powers in the table buses, and takes no conditions. Put the "
        "design case there, and check the others with --problem reconfiguration on the "
        "network.json of the result"
    )
    if case.network_file:
        case.passed_over[case.network_file] = (
            "this problem designs a network from tables, and heeds no file's limits, tap control "
            "or storage"
        )


def _on_storage(buses: Buses, conditions: list[Condition]) -> Iterator[str]:
    if not (buses.charging_kva.any() or buses.discharging_kva.any()):
        return
    if by_factor := [each.name for each in conditions if each.storage_factor is not None]:
        yield f"Storage runs at its saved power times storage_factor in {some(by_factor)}."
    if len(by_factor) < len(conditions):
        yield (
            f"Storage is no firm supply: the {buses.charging_kva.real.sum():,.0f} kW saved as "
            f"charging count as load, and the {buses.discharging_kva.real.sum():,.0f} kW saved as "
            "discharging as generation."
        )


def _idle_factors(buses: Buses, conditions: list[Condition]) -> Iterator[str]:
    """Where generators are not told apart, a factor for one kind would be lost unseen."""
    if not buses.generation_kva.any() or buses.wind_kva.any() or buses.pv_kva.any():
        return
    if any({each.wind_factor, each.pv_factor} - {None} for each in conditions):
        yield (
            "wind_factor and pv_factor have no effect: no generator is an sgen whose type "
            "contains Wind, WP or PV."
        )
