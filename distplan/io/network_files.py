"""The network of a case that has it in one file."""

from distplan.core.errors import InputError
from distplan.core.network import Network
from distplan.io.cases import Case
from distplan.io.matpower.network import read_matpower


def read_network_file(case: Case, v_nom_kv: float | None, keeps_dark: bool = False) -> Network:
    """`v_nom_kv` serves where the file gives no voltage.

    With `keeps_dark`, load that has no supply stays in the network, and is not refused.
    """
    name = case.network_file
    assert name is not None
    if name.lower().endswith((".json", ".xlsx")):
        from distplan.io.pandapower.network import read_pandapower

        network = read_pandapower(case.text(name), name, case.notes, keeps_dark)
    elif name.lower().endswith(".m"):
        network = read_matpower(case.text(name), name, v_nom_kv, case.notes, keeps_dark)
    else:
        raise InputError(f"{name}: a network file is pandapower's .json or .xlsx, or MATPOWER's .m")
    case.network_read = network
    return network
