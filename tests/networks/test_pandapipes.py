"""The conversion of pandapipes nets, and our pressures against its own. Skipped without pandapipes."""

import numpy as np
import pytest
from pytest import approx

import gridgas as gg
from gridgas.networks import from_pandapipes
from gridgas.networks._errors import InputError


@pytest.fixture(scope="module")
def pp():
    return pytest.importorskip("pandapipes")


def size(table, mm):
    """Older versions take the diameter in m."""
    return {"inner_diameter_mm": mm} if "inner_diameter_mm" in table else {"diameter_m": mm / 1000}


def pipe(pp, net, start, end, km=30, mm=500, **options):
    return pp.create_pipe_from_parameters(net, start, end, length_km=km, k_mm=0.05, **size(net.pipe, mm), **options)


def valve(pp, net, start, end, **options):
    if "et" in dict(pp.component_models.Valve.get_component_input()):
        options.setdefault("et", "ju")
    elif "et" in options:
        pytest.skip("this pandapipes has no valves at pipes")
    return pp.create_valve(net, start, end, **size(net.pipe, 200), **options)


def mesh(pp, fluid="hgas", scale=1.0):
    """Two loops and a parallel pipe, fed at 70 barg, with junctions numbered from 10."""
    net = pp.create_empty_network(fluid=fluid)
    for index in range(10, 16):
        pp.create_junction(net, pn_bar=65, tfluid_k=283.15, index=index)
    for start, end, km, mm in [(0, 1, 40, 700), (0, 1, 45, 400), (1, 2, 60, 500), (1, 3, 50, 450), (3, 2, 20, 300)]:
        pipe(pp, net, 10 + start, 10 + end, km, mm)
    for start, end, km, mm in [(2, 4, 35, 400), (5, 3, 30, 400), (4, 5, 25, 300)]:
        pipe(pp, net, 10 + start, 10 + end, km, mm, loss_coefficient=50)
    pp.create_ext_grid(net, 10, p_bar=70, t_k=283.15)
    for junction, flow in [(12, 20), (13, 15), (14, 25), (15, 20)]:
        pp.create_sink(net, junction, flow, scaling=scale)
    pp.create_source(net, 13, 5 * scale)
    return net


def compare(pp, net, **options):
    """The largest relative difference in absolute pressure."""
    gas = from_pandapipes(net, **options)
    injections = dict.fromkeys(gas.nodes, 0.0)
    for load in gas.loads.values():
        injections[load.node] -= load.flow
    for well in gas.wells.values():
        injections[well.node] += well.min_flow
    ours = gas.solve_flow(injections).pressure.to_numpy() + 1.01325
    pp.pipeflow(net, use_numba=False, max_iter_hyd=100)
    air = pp.component_models.component_toolbox.p_correction_height_air(net.junction["height_m"].to_numpy())
    theirs = net.res_junction["p_bar"].to_numpy() + air
    difference = np.abs(ours / theirs - 1).max()
    print(f"{theirs.max():.1f} to {theirs.min():.1f} bar: largest difference {difference:.3%}")
    return difference


@pytest.mark.parametrize(("fluid", "scale"), [("hgas", 1.2), ("hgas", 1.6), ("lgas", 1.2), ("hydrogen", 0.36)])
def test_meshed_pressures_agree_within_one_percent(pp, fluid, scale):
    net = mesh(pp, fluid, scale)
    assert compare(pp, net) < 0.01
    assert net.res_junction["p_bar"].min() < 60  # With little loss, any model would agree.


@pytest.mark.parametrize("seed", range(6))
def test_pressures_on_hills_agree_within_one_percent(pp, seed):
    net = mesh(pp, ["hgas", "lgas"][seed % 2])
    net.junction["height_m"] = np.random.default_rng(seed).uniform(0, 1500, 6)
    assert compare(pp, net) < 0.01
    assert compare(pp, net, heights=False) > 0.02


def test_with_one_compressibility_in_both_only_the_friction_law_differs(pp):
    net = mesh(pp, scale=1.2)
    pp.create_linear_property(net, "compressibility", 0, 0.88)
    pp.create_constant_property(net, "der_compressibility", 0)
    assert compare(pp, net) < 0.002


def test_every_kind_of_element_agrees(pp):
    net = mesh(pp, scale=0.5)
    for index in range(16, 22):
        pp.create_junction(net, pn_bar=65, tfluid_k=283.15, index=index)
    pp.create_compressor(net, 14, 16, pressure_ratio=1.2)
    pp.create_pressure_control(net, 16, 17, 17, 60)
    valve(pp, net, 17, 18, loss_coefficient=100)
    valve(pp, net, 18, 19)
    valve(pp, net, 19, 10, opened=False)
    pipe(pp, net, 19, 20, mm=300)
    pipe(pp, net, 10, 20, in_service=False)
    pp.create_flow_control(net, 15, 20, 3)
    pipe(pp, net, 15, 21, mm=300)
    pp.create_ext_grid(net, 21, p_bar=69, t_k=283.15)
    pp.create_sink(net, 20, 10)
    pp.create_sink(net, 20, 99, in_service=False)
    pp.create_mass_storage(net, 20, 2)
    assert compare(pp, net) < 0.01


@pytest.mark.parametrize("seed", range(12))
def test_a_dispatch_and_a_steady_flow_agree_with_pipeflow(pp, seed):
    """Two external grids, with a compressor and a flow control between them that gas may pass either way."""
    rng, net = np.random.default_rng(seed), pp.create_empty_network(fluid="hgas")
    pp.create_junctions(net, 8, pn_bar=50, tfluid_k=283.15)
    for start, end in [(0, 1), (2, 3), (3, 4), (0, 5), (6, 3)]:
        pipe(pp, net, start, end, km=rng.uniform(20, 60), mm=400)
    pp.create_compressor(net, 1, 2, pressure_ratio=rng.uniform(1.05, 1.15))
    pp.create_flow_control(net, 5, 6, rng.uniform(-5, 5))
    pp.create_ext_grid(net, 0, p_bar=50, t_k=283.15)
    pp.create_ext_grid(net, 4, p_bar=[45, 65][seed % 2], t_k=283.15)
    pp.create_source(net, 3, rng.uniform(5, 15))
    pp.create_sinks(net, [1, 3, 7], rng.uniform(1, 5, 3))  # Nothing reaches the last.
    pp.pipeflow(net, use_numba=False, max_iter_hyd=100)
    assert (net.res_compressor["mdot_from_kg_per_s"][0] < 0) == seed % 2

    gas = from_pandapipes(net, price={"ext_grid_0": 1, "ext_grid_1": 2, "source_0": 0})
    result = gg.System(None, gas).solve()
    state = gas.solve_flow(
        {"1": -gas.loads["sink_0"].flow, "3": net.source["mdot_kg_per_s"][0] - gas.loads["sink_1"].flow}
    )
    for pressure, flow in ((result.pressure.iloc[0], result.pipe_flow.iloc[0]), (state.pressure, state.flow)):
        assert pressure.tolist()[:7] == approx(net.res_junction["p_bar"].tolist()[:7], rel=0.005)
        assert flow["compressor_0"] == approx(net.res_compressor["mdot_from_kg_per_s"][0], abs=0.5)
    supplied = result["wells"]["flow"].iloc[0, :2].to_numpy()
    assert supplied == approx(-net.res_ext_grid["mdot_kg_per_s"].to_numpy(), abs=0.5)
    assert result.gas_cost == approx(3600 * supplied.clip(min=0) @ [1, 2])
    assert result.violations.empty and state.violations.empty


def test_natural_gas_with_no_heating_value_gets_the_default_and_a_note(pp):
    net = mesh(pp)
    del net.fluid.all_properties["hhv"]
    assert any("no heating value" in note for note in from_pandapipes(net).notes)
    assert from_pandapipes(net, hhv_mj_per_m3=42).hhv_mj_per_m3 == 42


def test_valves_at_pipes(pp):
    net = mesh(pp, scale=0.7)
    valve(pp, net, 10, 1, et="pi", opened=False)
    valve(pp, net, 11, 2, et="pi", loss_coefficient=40)
    assert compare(pp, net) < 0.01


def test_names_limits_prices_and_heat(pp):
    net = mesh(pp)
    net.junction.loc[14, "min_p_bar"] = 40
    net.junction.loc[15, ["in_service", "height_m"]] = False, 5
    gas = from_pandapipes(net, price={"ext_grid_0": 0.3, "source_0": 0.1})
    assert [(n.name, n.p_min, n.p_fixed) for n in gas.nodes.values()][::4] == [("10", None, 70), ("14", 40, None)]
    assert [(w.min_flow, w.max_flow, w.price) for w in gas.wells.values()] == [(0, None, 0.3), (5, 5, 0.1)]
    assert gas.mw_per_flow == approx(3.6 * float(np.ravel(net.fluid.get_property("hhv"))[0]))
    assert any(note.endswith("junction 15, pipe_6, pipe_7, sink_3.") for note in gas.notes)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda pp, net: pp.create_pump(net, 10, 11, "P1"), "pump_0: a pump cannot be modelled"),
        (lambda pp, net: pp.create_pressure_control(net, 10, 11, 12, 50), "press_control_0: it controls junction 12"),
        (lambda pp, net: pp.create_sink(net, 10, np.nan), "sink_4: mdot_kg_per_s is NaN"),
        (lambda pp, net: pp.create_fluid_from_lib(net, "water"), "'water', not a gas"),
        (lambda pp, net: pp.create_fluid_from_lib(net, "air"), "Give hhv_mj_per_m3"),
        (lambda pp, net: net.pipe.drop(columns="k_mm", inplace=True), "lacks 'k_mm'"),
    ],
)
def test_what_cannot_be_converted_is_named(pp, change, message):
    net = mesh(pp)
    change(pp, net)
    with pytest.raises(InputError, match=message):
        from_pandapipes(net)


def test_other_objects_are_refused():
    with pytest.raises(InputError, match="net is a str with no junction table"):
        from_pandapipes("net.json")
