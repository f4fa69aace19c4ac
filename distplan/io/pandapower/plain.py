"""A user's network as an equivalent one of few kinds of element. Imports pandapower: load late.

The network model is read from the plain form, and the audit solves it. Rows keep their index.
"""

from functools import lru_cache

import pandas as pd

from distplan.core.errors import some
from distplan.io.pandapower.bays import replace_bays
from distplan.io.pandapower.elements import UNLIMITED_KA
from distplan.io.pandapower.equivalents import replace_injections, spread_voltage_dependence
from distplan.io.pandapower.file import PLAIN_TABLES, Net, copied, deserialise, quietly
from distplan.io.pandapower.options import apply_options
from distplan.io.pandapower.rewriting import Rewriting, numbers
from distplan.io.pandapower.windings import replace_three_windings


@quietly()
def rewritten(net: Net) -> Rewriting:
    """For a network with no `value_faults`, which is left as it is.

    The plain one has only the `PLAIN_TABLES`, and stores no option but `enforce_q_lims`.
    """
    plain = Rewriting(copied(net))
    replace_three_windings(plain)
    replace_injections(plain)
    spread_voltage_dependence(plain, net)
    apply_options(plain)
    _lift_missing_ratings(plain)
    replace_bays(plain)
    for name, table in net.items():
        if isinstance(table, pd.DataFrame) and "in_service" in table and name not in PLAIN_TABLES:
            plain.net[name] = table.iloc[:0]
    return plain


def _lift_missing_ratings(plain: Rewriting) -> None:
    """Converted MATPOWER cases have them, and `to_json` saves an infinite one as a blank."""
    line = plain.net.line
    if (is_unrated := numbers(line, "max_i_ka").fillna(0.0) == 0).any():
        line["max_i_ka"] = numbers(line, "max_i_ka").mask(is_unrated, UNLIMITED_KA)
        unrated = some(line.index[is_unrated], 5)
        plain.notes.append(
            f"line {unrated} has a max_i_ka of 0 or none, and is taken as unlimited."
        )


@lru_cache(maxsize=2)
def rewritten_file(text: str) -> Rewriting:
    """One for all who ask: copy its network to change it."""
    return rewritten(deserialise(text))
