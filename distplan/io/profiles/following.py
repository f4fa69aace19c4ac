"""Which profile each load, generator and storage follows."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from distplan.core.errors import InputError, some
from distplan.core.network import Buses, Network
from distplan.core.profiles import CONSTANT, BusProfiles, Kind, Profiles, Shares
from distplan.io.cases import Case
from distplan.io.profiles import TABLE, UNUSED_IN_FILE
from distplan.io.profiles.table import read_table

USUAL_MOST_FACTOR = 5.0
_BUS_COLUMNS = {"load": "profile", "sgen": "dg_profile"}


class Follower(NamedTuple):
    kind: Kind
    profile: str
    """Empty where it names none."""
    bus: int
    kva: complex
    """Drawn by a load or storage, and delivered by a generator."""
    is_plant: bool = False


def read_profiles(case: Case, network: Network) -> BusProfiles:
    """The case's table, else what its network file stores."""
    profiles, names = read_table(case), dict[str, list[str]]()
    if network.pandapower_json is None:
        names = _names_by_bus(case, network.buses)
        followers = list(_followers_at_buses(network.buses, names))
    else:
        from distplan.io.pandapower.profiles import followers_in_file, stored_profiles

        followers = list(followers_in_file(network))
        if (unused := f"{case.network_file}: {UNUSED_IN_FILE}") in case.notes:
            case.notes.remove(unused)
            if profiles is not None:
                case.notes.append(
                    f"{case.network_file}: its profiles are not used; {profiles.origin} is."
                )
            else:
                profiles = stored_profiles(network, str(case.network_file), case.notes)
    if profiles is None:
        raise InputError(
            f"{case.path}: profiles = true, but the case has none; put {TABLE}.csv or "
            f"{TABLE}.parquet in its folder, with a column time and a column for each profile"
        )
    return _by_bus(case, profiles, [each for each in followers if each.kva], names)


def _names_by_bus(case: Case, buses: Buses) -> dict[str, list[str]]:
    sheet = case.sheets_read.get("buses")
    given = {t: list(sheet[c]) if sheet and sheet.has(c) else [] for t, c in _BUS_COLUMNS.items()}
    return {table: names + [""] * (len(buses) - len(names)) for table, names in given.items()}


def _followers_at_buses(buses: Buses, names: dict[str, list[str]]) -> Iterator[Follower]:
    for bus in range(len(buses)):
        plant_kva, generator = buses.plant_kva[bus], names["sgen"][bus]
        yield Follower("load", names["load"][bus], bus, buses.load_kva[bus])
        yield Follower("generation", generator, bus, buses.generation_kva[bus] - plant_kva)
        yield Follower("generation", generator, bus, plant_kva, is_plant=True)


def _by_bus(
    case: Case, profiles: Profiles, followers: list[Follower], names: dict[str, list[str]]
) -> BusProfiles:
    entries: dict[str, list[tuple[int, int, complex]]] = defaultdict(list)
    unknown: dict[str, bool] = {}
    steady_kw: dict[str, float] = defaultdict(float)
    group: str
    for kind, name, bus, kva, is_plant in followers:
        own = profiles.named(kind, name)
        columns, group = (
            own or profiles.usual(kind),
            kind if kind in ("load", "storage") else "generation",
        )
        if columns is None and kind == "storage":  # never firm supply
            kind, group, kva = (
                ("load", "load", kva) if kva.real >= 0 else ("generation", "discharging", -kva)
            )
            columns = profiles.usual(kind)
        if name and own is None:
            unknown[name] = unknown.get(name, False) or columns is None
        elif columns is None:
            steady_kw["load" if kind == "load" else "generation"] += abs(kva.real)
        p, q = columns or (CONSTANT, CONSTANT)
        for each in (group, *["plants"] * is_plant, *[kind] * (kind in ("wind", "pv"))):
            entries[each] += (bus, p, kva.real), (bus, q, 1j * kva.imag)
    used = sorted({column for group in entries.values() for _, column, _ in group} - {CONSTANT})
    _tell(case, profiles, used, unknown, steady_kw)
    groups = ("load", "generation", "wind", "pv", "plants", "storage", "discharging")
    shares = {group: _shares(entries[group]) for group in groups}
    return BusProfiles(profiles, **shares, names_by_bus=names)


def _shares(entries: Iterable[tuple[int, int, complex]]) -> Shares:
    table = np.array([entry for entry in entries if entry[2]], complex).reshape(-1, 3)
    buses, columns = table[:, :2].real.astype(np.int64).T
    return Shares(buses, columns, table[:, 2])


def _tell(
    case: Case,
    profiles: Profiles,
    used: list[int],
    unknown: dict[str, bool],
    steady_kw: dict[str, float],
) -> None:
    """`unknown` has the names with no column, and whether no usual one can stand in."""
    origin, names = profiles.origin, profiles.names
    if lacking := [name for name, has_no_stand_in in unknown.items() if has_no_stand_in]:
        raise InputError(
            f"{origin} has no column for the profile {some(lacking)}, which the network names; "
            f"its columns are {some(names[1:])}"
        )
    if not used:
        raise InputError(
            f"{origin}: nothing follows its columns {some(names[1:])}. Title them load and "
            "generation, or name them in a column profile of the network's loads and generators"
        )
    if unknown:
        case.warnings.append(
            f"{origin} has no column for the profile {some(unknown)}, which the network names; "
            "those elements follow the column for their kind."
        )
    case.warnings += [
        f"{origin}: {kw:,.1f} kW of {kind} has no profile, and runs at full power all year; add "
        f"a column {kind}."
        for kind, kw in steady_kw.items()
    ]
    if large := [
        names[at] for at in used if abs(profiles.factors[:, at]).max() > USUAL_MOST_FACTOR
    ]:
        case.warnings.append(
            f"{origin}: column {some(large)} goes beyond {USUAL_MOST_FACTOR:g}. Its values "
            "multiply each element's own power; they are neither kW nor per cent."
        )
    idle = [name for at, name in enumerate(names) if at != CONSTANT and at not in used]
    if idle:
        case.notes.append(f"{origin}: no element follows column {some(idle)}.")
