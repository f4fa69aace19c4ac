import json

import pandapower as pp
import pandas as pd
import pytest
from pandapower.timeseries import DFData, OutputWriter

from distplan.io.pandapower.export import PlannedNet
from tests.io.test_plain_network import read
from tests.networks import substation


class Droop(pp.control.basic_controller.Controller):
    """A user's own class."""

    @classmethod
    def from_dict(cls, _):
        raise AssertionError("it was built")


def stored_controllers(text):
    table = json.loads(json.loads(text)["_object"]["controller"]["_object"])
    return pd.DataFrame(table["data"], table["index"], table["columns"])


@pytest.mark.parametrize("in_service", [True, False])
def test_a_controller_of_any_class_is_kept_and_never_built(in_service):
    net, notes = substation(), []
    Droop(net, in_service=in_service)
    pp.control.DiscreteTapControl(net, 0, 1.0, 1.02, in_service=not in_service)
    network = read(net, notes)
    assert (network.branches[-1].elements[0].control is None) == in_service
    named = "grid.json: controller 0 (Droop) is not modelled; what it controls is taken as saved."
    assert [note for note in notes if "controller" in note] == [named] * in_service
    before, after = map(stored_controllers, (pp.to_json(net), PlannedNet(network).to_json()))
    assert after.object[0] == before.object[0]
    pd.testing.assert_frame_equal(after.drop(columns="object"), before.drop(columns="object"))


def test_a_time_series_leaves_the_saved_values_and_still_runs_after_the_plan():
    net, notes = substation(), []
    profile = DFData(pd.DataFrame({"p": [3.0, 4.0]}))
    pp.control.ConstControl(net, "load", "p_mw", [0], profile_name=["p"], data_source=profile)
    OutputWriter(net, output_path=None)
    network = read(net, notes)
    assert network.buses.load_kva.real.sum() == 6000
    assert any("controller 0 (ConstControl) plays a time series" in note for note in notes)
    written = pp.from_json_string(PlannedNet(network).to_json())
    written.controller.object[0].time_step(written, 1)
    assert written.load.p_mw[0] == 4


def test_tap_control_of_a_three_winding_transformer_is_named():
    net, notes = substation(), []
    ends = 0, pp.create_bus(net, 20.0), pp.create_bus(net, 10.0)
    unit = pp.create_transformer3w(net, *ends, "63/25/38 MVA 110/20/10 kV")
    pp.control.DiscreteTapControl(net, unit, 1.0, 1.02, side="mv", element="trafo3w")
    read(net, notes)
    assert any("controller 0 (DiscreteTapControl) is not modelled" in note for note in notes)


def test_a_tap_position_without_a_changer_type_is_named():
    net, notes = substation(), []
    net.trafo["tap_pos"], net.trafo["tap_changer_type"] = 3.0, None
    assert read(net, notes).branches[-1].elements[0].hv_tap == 1
    assert any("tap_pos of trafo 0 has no effect" in note for note in notes)
