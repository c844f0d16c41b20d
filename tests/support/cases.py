"""Small case folders, written on the spot."""

import gridgas as gg

GAS = """
[gas]
flow_unit = "MW"
pressure_unit = "bar"
nodes = "nodes.csv"
wells = "wells.csv"
loads = "loads.csv"
series = "series.csv"
"""
GAS_TABLES = {
    "nodes.csv": "name,p_fixed\n1,50\n",
    "wells.csv": "name,node,max_flow,price\nfield,1,5000,2\n",
    "loads.csv": "name,node,flow\ntown,1,demand\n",
    "series.csv": "period,demand\n0,10\n1,20\n2,30\n",
}
GRID = '\n[grid]\nbuses = "buses.csv"\nlines = "lines.csv"\nunits = "units.csv"\n'
GRID_TABLES = {
    "buses.csv": "bus,load_mw\n1,\n2,150\n",
    "lines.csv": "line,from_bus,to_bus,x_pu,limit_mw\n1,1,2,0.1,100\n",
    "units.csv": "unit,bus,max_mw,bid\n1,1,200,10\n2,2,100,30\n",
}


def write(folder, toml, files=(), *, periods="count = 3", top=""):
    """A case whose tables are those above, except for the `files` given."""
    case = f"format = 1\n{top}\n[periods]\n{periods}\n{toml}"
    for name, content in {"case.toml": case, **GAS_TABLES, **GRID_TABLES, **dict(files)}.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def demand(folder, series, toml="", **options):
    """The town's demand, as read from this table."""
    return gg.load_case(write(folder, GAS + toml, {"series.csv": series}, **options)).gas.loads["town"].flow
