"""Storage units and stores, each as a plugin."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridgas._readers.pypsa.network import Network
from gridgas._readers.pypsa.operation import held, limits, operating_range, running_costs, scaled
from gridgas._readers.pypsa.tables import Element
from gridgas.plugins._pypsa.storage import PypsaStorageUnit, PypsaStore, Stored


def read_storage(network: Network) -> list[tuple[str, Stored]]:
    """Each with its carrier. A store that names none has that of its bus."""
    found: list[tuple[str, Stored]] = [
        (each.text("carrier"), _unit(each, network)) for each in network["storage_units"]
    ]
    for element in network["stores"]:
        store = _store(element, network)
        found.append((element.text("carrier") or network["buses"][store.bus].text("carrier"), store))
    return found


def _unit(unit: Element, network: Network) -> PypsaStorageUnit:
    low, high = limits(unit, "p")
    unit.require(low <= 0, "p_min_pu", "It is the most that the unit stores, with a minus sign. Give 0 or less.")
    unit.require(high >= 0, "p_max_pu", "Give 0 or more.")
    unit.require(unit.varying("efficiency_dispatch") > 0, "efficiency_dispatch", "Give a number above 0.")
    nominal = unit.number("p_nom", 0, infinite=True)
    capacity = scaled(unit.number("max_hours", 0, infinite=True), nominal) if nominal else 0.0
    min_mwh, capacity_mwh = held(unit, 0.0, capacity, "state_of_charge_set")
    return PypsaStorageUnit(
        **_shared(unit, network),
        capacity_mwh=capacity_mwh,
        min_mwh=min_mwh,
        initial_mwh=None if unit.flag("cyclic_state_of_charge") else unit.number("state_of_charge_initial"),
        max_mw=high,
        max_charge_mw=abs(low),
        charge_efficiency=unit.varying("efficiency_store", 0),
        discharge_efficiency=unit.varying("efficiency_dispatch"),
        inflow_mw=unit.varying("inflow"),
        spill_cost=unit.varying("spill_cost"),
        set_charge_mw=_set_points(unit, "p_store_set", network),
        set_discharge_mw=_set_points(unit, "p_dispatch_set", network),
    )


def _store(store: Element, network: Network) -> PypsaStore:
    min_mwh, capacity_mwh = operating_range(store, "e")
    initial_mwh = None if store.flag("e_cyclic") else store.number("e_initial")
    return PypsaStore(**_shared(store, network), capacity_mwh=capacity_mwh, min_mwh=min_mwh, initial_mwh=initial_mwh)


def _shared(element: Element, network: Network) -> dict[str, Any]:
    loss = element.varying("standing_loss", 0)
    element.require(loss <= 1, "standing_loss", "Give a share of the level, such as 0.01 for 1% an hour.")
    return {
        "name": network.plugin_name(element),
        "bus": element.bus("bus", network.buses),
        "loss_per_h": loss,
        "hours": network.snapshots.store_hours,
        **running_costs(element),
        "holding_cost": element.varying("marginal_cost_storage"),
        "set_mw": _set_points(element, "p_set", network),
    }


def _set_points(element: Element, attribute: str, network: Network) -> dict[int, float] | None:
    points = np.broadcast_to(element.varying(attribute), len(network.snapshots.labels))
    return {t: float(points[t]) for t in np.flatnonzero(~np.isnan(points)).tolist()} or None
