"""The options for `runpp` that a network stores: each is heeded, named in a note, or refused."""

from collections.abc import Iterator

import pandas as pd

from distplan.core.errors import InputError, some
from distplan.io.pandapower.file import Net
from distplan.io.pandapower.rewriting import Rewriting, flags, in_service, numbers

# With any other value, the user's own `runpp` solves a model that we do not have.
_REQUIRED = {
    "trafo_model": "t",
    "trafo_loading": "current",
    "switch_rx_ratio": 2,
    "consider_line_temperature": False,
    "tdpf": False,
    "neglect_open_switch_branches": False,
    "distributed_slack": False,
    "ac": True,
    "mode": "pf",
}
_HEEDED = (
    *("calculate_voltage_angles", "voltage_depend_loads", "trafo3w_losses"),
    *("enforce_p_lims", "enforce_q_lims"),
)
_Q_LIMITS = ["min_q_mvar", "max_q_mvar"]


def option_faults(net: Net) -> Iterator[str]:
    options = net.user_pf_options
    if not isinstance(options, dict):
        yield "user_pf_options must be a dictionary"
        return
    # These two widen the reactive limits.
    slack = dict.fromkeys(("delta", "delta_q"), 0) if options.get("enforce_q_lims") else {}
    for option, value in options.items():
        if (_REQUIRED | slack).get(option, value) != value:
            yield f"user_pf_options: {option} = {value!r} is not modelled; remove it"


def apply_options(plain: Rewriting) -> None:
    """Write their effect into the tables. Only `enforce_q_lims` is left to the solver."""
    net, options = plain.net, plain.net.user_pf_options
    if unused := [name for name in options if name not in (*_REQUIRED, *_HEEDED)]:
        plain.notes.append(f"user_pf_options: {some(unused)} is for pandapower's solver alone.")
    if not options.get("calculate_voltage_angles", True):
        net.trafo["shift_degree"], net.ext_grid["va_degree"] = 0.0, 0.0
        plain.notes.append(
            "shift_degree and va_degree are not used: it stores calculate_voltage_angles = False."
        )
    if options.get("enforce_p_lims"):
        for table in (net.gen, net.sgen):
            table["p_mw"] = _clipped(table, "p_mw")
    if enforced := options.get("enforce_q_lims"):
        for name in ("gen", "sgen"):
            _limits_from_curves(net, name)
        net.sgen["q_mvar"] = _clipped(net.sgen, "q_mvar")
    net.sgen = net.sgen.drop(columns=_Q_LIMITS, errors="ignore")
    net.user_pf_options = {"enforce_q_lims": True} if enforced else {}
    net.pop("q_capability_characteristic", None)
    if enforced == 2:
        plain.notes.append("enforce_q_lims = 2 is taken as True: all violators are fixed at once.")


def unenforced_limits(net: Net) -> Iterator[str]:
    """A note, for a plain network."""
    gens = in_service(net.gen)
    is_limited = (numbers(gens, "min_q_mvar") > -1e9) | (numbers(gens, "max_q_mvar") < 1e9)
    if is_limited.any() and not net.user_pf_options:
        yield (
            "the reactive limits of its generators are not enforced, as in runpp; for them to "
            "count, save it after pandapower.set_user_pf_options(net, enforce_q_lims=True)."
        )


def _clipped(table: pd.DataFrame, column: str) -> pd.Series:
    low, high = (numbers(table, f"{end}_{column}") for end in ("min", "max"))
    return numbers(table, column).clip(low, high)


def _limits_from_curves(net: Net, name: str) -> None:
    """At the saved power."""
    units = in_service(net[name][flags(net[name], "reactive_capability_curve")])
    if "q_capability_characteristic" not in net:
        return
    for index, unit in units.iterrows():
        try:
            curves = net.q_capability_characteristic.loc[unit.id_q_capability_characteristic]
            limits = [float(curves[f"q_{end}_characteristic"](unit.p_mw)) for end in ("min", "max")]
        except (AttributeError, KeyError, TypeError, ValueError):
            raise InputError(
                f"{name} {index}: its curve in q_capability_characteristic is missing or "
                "incomplete; create it again"
            ) from None
        for column, mvar in zip(_Q_LIMITS, limits, strict=True):
            if pd.notna(mvar):
                net[name].loc[index, column] = mvar
