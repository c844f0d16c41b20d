"""Columns and tables of a case that stand for fields of the networks."""

from pytest import approx
from support.cases import GAS, GRID, write

import gridgas as gg


def test_the_units_table_holds_commitment_data(tmp_path):
    units = "unit,bus,min_mw,max_mw,bid,min_up_h,initial_on,initial_h\n1,2,0,200,10,,,\n2,2,40,100,30,3,yes,1\n"
    result = gg.load_case(write(tmp_path, GRID + "[plugins.commitment]\n", {"units.csv": units})).solve()
    assert result["generators"]["p_mw"][2].tolist() == approx([40, 40, 0])


def test_flow_controls_and_reverse_bypasses(tmp_path):
    files = {
        "nodes.csv": "name,p_fixed\n1,50\n2,\n3,40\n",
        "controls.csv": "name,from_node,to_node,flow\nmeter,2,3,7\n",
        "compressors.csv": "name,from_node,to_node,ratio,bypass\nlift,1,2,1.2,Reverse\n",
        "loads.csv": "name,node,flow\ntown,3,7\n",
    }
    toml = GAS + 'flow_controls = "controls.csv"\ncompressors = "compressors.csv"\n'
    result = gg.load_case(write(tmp_path, toml, files)).solve()
    assert (result.pipe_flow["meter"][0], result.pressure["2"][0]) == approx((7, 60))
