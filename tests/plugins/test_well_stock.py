"""Wells that hold a stock, as the stores of a matgas file do."""

import pytest
from pytest import approx

import gridgas as gg
from gridgas.plugins import GasOutages

# A town takes 10 kg/s. Its store holds 90,000 kg above the base gas, which is enough for two and a half hours.
FILE = """
mgc.units = 'si';
mgc.sound_speed = 350;
mgc.junction = [1 3e6 7e6 6e6 1 1; 2 3e6 7e6 3e6 0 1];
mgc.pipe = [1 1 2 0.5 50000 0.01 3e6 7e6 1];
mgc.receipt = [1 1 0 100 10 1 1];
mgc.delivery = [1 2 0 10 10 0 1];
mgc.storage = [1 2 0.3 900 0.01 9e6 10000 200000 0.5 0.5 2 1 0 50 0 50];
"""


@pytest.fixture
def read(tmp_path):
    def read(price=1, text=FILE):
        (tmp_path / "store.m").write_text(text)
        return gg.read_matgas(tmp_path / "store.m", price=price)

    return read


@pytest.mark.parametrize(("step_h", "settings"), [(1, {}), (2, {}), (1, {"window": 1}), (1, {"window": 3})])
def test_a_store_gives_no_more_than_it_holds(read, step_h, settings):
    result = gg.System(None, read(), 4, step_h).solve(**settings)
    assert result.gas_cost == approx(4 * step_h * 36_000 - 90_000) and result.violations.empty
    assert result["wells"]["stock"]["storage_1"].iloc[-1] == approx(0, abs=1e-3)
    assert any("for nothing" in note and "storage_1" in note for note in result.notes)


def test_a_store_takes_no_more_than_it_has_room_for(read):
    result = gg.System(None, read(price=-1), 4).solve()
    assert result.gas_cost == approx(-4 * 36_000 - 100_000)


def test_an_empty_store_covers_no_outage(read):
    """It must begin the last period with one period's gas, so only then can that be used."""
    gas = read()
    gas.wells["receipt_1"].price = [3, 3, 3, 1]
    result = gg.System(None, gas, 4).add(GasOutages(wells=["receipt_1"])).solve()
    assert result.gas_cost == approx(3 * (3 * 36_000 - 54_000)) and result.violations.empty


def test_bad_stocks_are_refused(read):
    with pytest.raises(gg.InputError, match=r"line 8.*initial_field_capacity_percent"):
        read(text=FILE.replace("200000 0.5", "200000 50"))
    for stock, message in ((-1, "stock is -1"), (1e6, "max_stock"), (None, "stock is None")):
        gas = read()
        gas.wells["storage_1"].stock = stock
        with pytest.raises(gg.InputError, match=f"storage_1.*{message}"):
            gas.check()


def test_a_stock_can_be_given_as_the_well_is_added():
    gas = gg.GasNetwork("MW", "bar")
    gas.add_node("n", p_fixed=50)
    gas.add_well("field", "n", price=10, stock=250, max_stock=300)
    gas.add_well("import", "n", price=30)
    gas.add_load("town", "n", 100)
    assert gg.System(None, gas, 4).solve().gas_cost == approx(250 * 10 + 150 * 30)
    with pytest.raises(gg.InputError, match="max_stock"):
        gas.add_well("too full", "n", price=10, stock=2, max_stock=1)
