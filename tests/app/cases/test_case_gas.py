"""Heights, compressors' power and the gas readers' options in a case folder."""

import pytest

import gridgas as gg

MATGAS = """mgc.units = 'si';
mgc.junction = [1 3e6 7e6 6e6 1 1; 2 3e6 7e6 3e6 0 1];
%column_names% elevation
mgc.junction_data = [300; 300];
mgc.compressor = [1 1 2 1 2 1e6 0 100 3e6 7e6 3e6 7e6 1];
mgc.storage = [1 2 0.3 900 0.01 9e6 4e5 2e6 0.5 0.5 2 1 0 8 0 20];
"""


def load(folder, gas, **files):
    for name, text in files.items():
        (folder / name.replace("_", ".")).write_text(text)
    (folder / "case.toml").write_text(f"format = 1\n[gas]\n{gas}")
    return gg.load_case(folder).gas


def test_tables_give_heights_and_compression(tmp_path):
    gas = load(
        tmp_path,
        "flow_unit = 'kg/s'\npressure_unit = 'bar'\nheat_capacity_ratio = 1.4\ninlet_work_j_per_kg = 1.3e5\n"
        "nodes = 'nodes.csv'\ncompressors = 'stations.csv'",
        nodes_csv="name,height_m\na,\nb,400\n",
        stations_csv="name,from_node,to_node,max_power_mw,efficiency,two_way\nc,a,b,12,0.3,yes\nd,a,b,,,\n",
    )
    assert (gas.heat_capacity_ratio, gas.inlet_work_j_per_kg) == (1.4, 1.3e5)
    assert [node.height_m for node in gas.nodes.values()] == [0, 400]
    drives = [(link.max_power_mw, link.efficiency, link.two_way) for link in gas.links.values()]
    assert drives == [(12, 0.3, True), (None, None, False)]


def test_a_readers_options_can_be_turned_off(tmp_path):
    def what_is_read(options):
        gas = load(tmp_path, f"matgas = 'net.m'\n{options}", net_m=MATGAS)
        return gas.nodes["1"].height_m, gas.links["compressor_1"].max_power_mw, list(gas.wells)

    assert what_is_read("") == (300, 1, ["storage_1"])
    assert what_is_read("heights = false\npower_limits = false\nstorage = false") == (0, None, [])
    with pytest.raises(gg.InputError, match=r"gas\.heights"):
        what_is_read("heights = 'no'")
