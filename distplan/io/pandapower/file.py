"""Opening a pandapower JSON file, safely, and refusing what is not modelled. Imports pandapower."""

import copy
import json
import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from typing import Any

import pandapower as pp
import pandas as pd
from packaging.version import InvalidVersion, Version
from pandapower.network_structure import get_structure_dict

from distplan.core.errors import Faults, InputError, some
from distplan.core.limits import TOO_DEEP
from distplan.io.files import parse_json
from distplan.io.network_tables import refuse_too_many_buses
from distplan.io.pandapower.controllers import take_unbuilt

Net = Any

PLAIN_TABLES = (
    *("bus", "line", "trafo", "impedance", "switch"),
    *("ext_grid", "gen", "load", "sgen", "storage", "shunt"),
)
BUS_COLUMNS = {
    "bus": (),
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    **dict.fromkeys(("switch", "ext_grid", "gen", "load", "sgen", "storage", "shunt"), ("bus",)),
}
"""Of the plain tables."""
MODELLED_TABLES = (
    *PLAIN_TABLES,
    *("trafo3w", "dcline", "ward", "xward", "motor", "asymmetric_load", "asymmetric_sgen"),
)
# These bear on no load flow, and can be most of a file, or hold objects of any class.
_KEPT_AS_JSON = ("profiles", "output_writer", "protection")
# pandapower builds whatever class a file names, but for a few. These are the ones it writes.
_EXPECTED_CLASSES = re.compile(
    r"pandapower(\.auxiliary)?:pandapowerNet"
    r"|pandapower\.(control|timeseries|protection)[\w.]*:[A-Z]\w*"
    r"|(geo)?pandas[\w.]*:((Geo)?DataFrame|(Geo)?Series|\w*Index|NAType)"
    r"|numpy:(array|bool_?|u?int\w*|float\w*|complex\w*)"
    r"|builtins:(tuple|set|frozenset|complex|bool)"
    r"|(shapely|geojson|networkx)[\w.]*:[A-Z]\w*|shapely:\w*"
)
_TAP_TABLES = ["tap_dependency_table", "tap_dependent_impedance"], "tap-dependent impedance"
_UNMODELLED_COLUMNS = {
    "trafo": _TAP_TABLES,
    "trafo3w": _TAP_TABLES,
    "shunt": (["step_dependency_table"], "step-dependent shunt data"),
}


@contextmanager
def quietly() -> Iterator[None]:
    """Keep pandapower's advice to programmers off the user's terminal."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


def copied(net: Net) -> Net:
    """Its tables may be edited. Objects in their cells, such as controllers, are shared."""
    twin = copy.copy(net)
    for name, value in net.items():
        twin[name] = value.copy() if isinstance(value, pd.DataFrame | dict) else value
    return twin


def empty_network() -> Net:
    return copied(_empty_network())


@cache
def _empty_network() -> Net:
    """As `create_empty_network`, which takes longer than an audit as it converts every column."""
    index = pd.Index([], dtype="int64")
    column = cache(lambda kind: pd.Series(index=index, dtype=kind))

    def table(kinds: dict[str, Any]) -> pd.DataFrame:
        return pd.DataFrame({name: column(kind) for name, kind in kinds.items()}, index)

    parts = get_structure_dict() | {"name": "", "f_hz": 50.0, "sn_mva": 1}
    net = pp.pandapowerNet({n: table(p) if isinstance(p, dict) else p for n, p in parts.items()})
    for name in ("load", "sgen", "storage"):
        net[f"_empty_res_{name}_3ph"] = net[f"_empty_res_{name}"]
    pp.add_basic_std_types(net)
    for mode in ("pf", "se", "sc", "pf_3ph"):
        pp.reset_results(net, mode)
    net["user_pf_options"] = {}
    return net


@lru_cache(maxsize=2)
def deserialise(text: str) -> Net:
    """One network for all who ask: copy it to change it.

    What is not needed stays plain JSON, and is written back as it came. pandapower's checks on the
    classes that a file may name are left on.
    """
    document = json.loads(text)
    if isinstance(document.get("_object"), str):
        document["_object"] = json.loads(document["_object"])
    content = document.get("_object", document)
    kept = {
        name: content.pop(name) for name in _KEPT_AS_JSON if isinstance(content.get(name), dict)
    }
    unbuilt = take_unbuilt(content)
    _refuse_other_classes(document)
    with quietly():
        net = pp.from_json_string(
            json.dumps(document),
            convert=True,
            drop_invalid_geodata=True,
            empty_dict_like_object=empty_network(),
        )
    net.update(kept)
    if unbuilt is not None:
        net["controller"] = unbuilt.returned_to(net.controller)
    return net


def open_pandapower(text: str, origin: str) -> Net:
    """For reading alone, as `deserialise` shares it."""
    _inspect(text, origin)
    try:
        net = deserialise(text)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    except RecursionError:  # in JSON that is stored as text
        raise InputError(f"{origin}: {TOO_DEEP}") from None
    except MemoryError:
        raise
    except Exception as error:  # pandapower raises all sorts, and advises to switch checks off
        reason = str(error).partition("skip_checks")[0].rpartition(". ")[0] or str(error)
        if "decoding depth limit" in str(error):  # pandas, of a table's cell
            raise InputError(f"{origin}: {TOO_DEEP}") from None
        raise InputError(f"{origin}: pandapower refuses this file: {reason}") from None
    Faults(f"{origin}: {fault}" for fault in _unmodelled(net)).raise_if_any()
    return net


def _inspect(text: str, origin: str) -> None:
    """Check the plain JSON, as far as it can be before any object is built from it."""
    try:
        document = parse_json(text, origin)
        content = document.get("_object", document)
        content = parse_json(content, origin) if isinstance(content, str) else content
        buses = content["bus"]
    except json.JSONDecodeError as error:
        raise InputError(f"{origin} line {error.lineno}: not valid JSON: {error.msg}") from None
    except (AttributeError, KeyError, TypeError):
        raise InputError(
            f"{origin}: not a pandapower network; save one with pandapower.to_json"
        ) from None
    if _is_newer(content.get("format_version")):
        raise InputError(
            f"{origin} was saved by pandapower {content.get('version')} in format "
            f"{content['format_version']}, newer than the installed pandapower {pp.__version__} "
            "reads; upgrade pandapower, or save the file with an older one"
        )
    if isinstance(buses, dict) and isinstance(buses.get("_object"), str):
        index = buses["_object"].partition('"index":[')[2].partition("]")[0]
        refuse_too_many_buses(index.count(",") + 1, origin)


def _refuse_other_classes(document: Any) -> None:
    for module, name, value in _stored_objects(document):
        if not _EXPECTED_CLASSES.fullmatch(f"{module}:{name}"):
            raise InputError(
                f"it would build a {module}.{name}, which is no network data; remove that"
            )
        if module.startswith(("pandas", "geopandas")) and str(value).endswith(".json"):
            raise InputError(f"a table points to the file {value}; a case is one file")


def _stored_objects(document: Any) -> Iterator[tuple[str, str, Any]]:
    """Module, class and value of each, also within JSON that is stored as text."""
    waiting = [document]
    while waiting:
        match waiting.pop():
            case dict() as mapping:
                if "_module" in mapping:
                    yield (
                        str(mapping["_module"]),
                        str(mapping.get("_class")),
                        mapping.get("_object"),
                    )
                waiting += mapping.values()
            case list() as items:
                waiting += items
            case str() as text if "_module" in text or "\\u" in text:
                with suppress(ValueError, RecursionError):
                    waiting.append(json.loads(text))


def _is_newer(format_version: object) -> bool:
    try:
        return Version(str(format_version)) > Version(pp.__format_version__)
    except InvalidVersion:
        return False


def _unmodelled(net: Net) -> Iterator[str]:
    for name, table in net.items():
        is_element = isinstance(table, pd.DataFrame) and "in_service" in table
        if (
            is_element
            and name not in (*MODELLED_TABLES, "controller")
            and len(used := table.index[table.in_service.astype(bool)])
        ):
            advice = "replace it, or take it out of service"
            yield f"{name} {some(used)}: this kind of element is not modelled; {advice}"
    for name, (columns, what) in _UNMODELLED_COLUMNS.items():
        table = net[name][net[name].in_service.astype(bool)]
        values = table.reindex(columns=columns).apply(pd.to_numeric, errors="coerce").astype(float)
        if len(used := table.index[(values.abs() > 0).any(axis=1)]):
            present = [column for column in columns if (values[column].abs() > 0).any()]
            yield f"{name} {some(used)}: {what} ({some(present)}) is not modelled; set it to 0"
