import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plant import assemble, devices, specs
from plant.district import COOLING, ELECTRIC, HEAT

UNIT = {"max_kw": 100, "efficiency": 0.3}


def stations(**equipment):
    return {name: devices.Equipment.model_validate(keys) for name, keys in equipment.items()}


def link(source, target, **keys):
    return {"from": source, "to": target, **keys}


def test_units_are_ordered_by_station_then_kind():
    units = assemble.units(stations(B={"boiler": UNIT, "cchp": [UNIT, UNIT | {"name": "big"}, UNIT]}, A={"cchp": UNIT}))
    assert units.labels == ("B.cchp1", "B.big", "B.cchp3", "B.boiler", "A.cchp")
    assert units.station.tolist() == [0, 0, 0, 0, 1]
    assert units.is_cchp.tolist() == [True, True, True, False, True]


def test_a_units_defaults():
    ramps = [{}, {"ramp_kw_per_h": 5, "initial_kw": 0}, {"ramp_down_kw_per_h": 7, "adjust_max_kw": 0}]
    units = assemble.units(stations(A={"cchp": [UNIT | keys for keys in ramps]}))
    assert units.ramp_up_kw_per_h.tolist() == [np.inf, 5, np.inf]
    assert units.ramp_down_kw_per_h.tolist() == [np.inf, 5, 7]
    assert units.adjust_max_kw.tolist() == [np.inf, np.inf, 0]
    assert np.isnan(units.initial_kw).tolist() == [True, False, True]
    assert units.efficiency[0].tolist() == [0, 0, 0, 0.3]
    assert (units.absorption_max_kw[0], units.absorption_cop[0], units.initial_hours[0]) == (0, 1, np.inf)


def test_stores_turn_shares_into_energy():
    battery = {"capacity_kwh": 800, "max_kw": 160, "soc_min": 0.25, "soc_max": 0.75}
    stores = assemble.stores(stations(A={"cold_store": battery | {"max_charge_kw": 0}, "battery": battery}))
    assert stores.carrier.tolist() == [ELECTRIC, COOLING]
    assert (stores.min_kwh[0], stores.initial_kwh[0], stores.max_kwh[0]) == (200, 400, 600)
    assert (stores.max_charge_kw.tolist(), stores.max_discharge_kw.tolist()) == ([160, 0], [160, 160])


def test_a_store_without_a_limit_can_fill_in_a_minute():
    stores = assemble.stores(stations(A={"heat_store": {"capacity_kwh": 10, "charge_efficiency": 0.5}}))
    assert stores.max_charge_kw[0] * 0.5 / 60 == pytest.approx(10)


def test_converters_know_their_carrier():
    device = {"max_input_kw": 1, "cop": 3}
    assert assemble.converters(stations(A={"chiller": device, "heat_pump": device})).carrier.tolist() == [HEAT, COOLING]


def test_empty_arrays_keep_their_shape_and_type():
    units, feeder = assemble.units(stations(A={})), assemble.feeder(None, "AB", 0)
    heat = assemble.heat_network(None, "AB")
    assert (units.efficiency.shape, feeder.path_matrix.shape, heat.ends.shape) == ((0, 4), (0, 2), (2, 0))
    assert {array.dtype.kind for array in (units.station, feeder.upstream, feeder.downstream, heat.ends)} == {"i"}
    assert units.is_cchp.dtype == bool
    assert np.isnan(assemble.gas_network(None, "AB", 0).pressure_max_mpa)


def test_a_lines_impedance_grows_with_its_length():
    line = link("A", "B", length_km=2.5, r_ohm_per_km=0.4, x_ohm_per_km=0.2)
    feeder = assemble.feeder(specs.PowerNetwork(voltage_kv=10, lines=[line]), "AB", 0)
    assert (feeder.r_ohm[0], feeder.x_ohm[0], feeder.max_kva[0]) == (1, 0.5, np.inf)


def test_a_wall_with_half_the_waters_heat_capacity_makes_the_delay_half_as_long_again():
    pipe = {"from": "A", "to": "B", "flow_kg_per_s": 2, "length_km": 1, "wall_kj_per_m_k": 10 * 4.18 / 2}
    ten_kg_per_m = {"diameter_m": (4 * 0.01 / np.pi) ** 0.5}
    network = specs.HeatPipes(min_degc=50, max_degc=90, pipes=[pipe | ten_kg_per_m])
    assert assemble.heat_network(network, "AB").delay_h * 3600 == pytest.approx([1.5 * 10_000 / 2])
    with pytest.raises(ValueError, match="add diameter_m"):
        specs.HeatPipe(**pipe)


def test_a_heat_pipes_decay_and_delay():
    pipe = link("B", "A", length_km=2, flow_kg_per_s=2, loss_w_per_m_k=0.25, diameter_m=0.05)
    heat = assemble.heat_network(specs.HeatPipes(min_degc=50, max_degc=100, pipes=[pipe]), "AB")
    assert heat.ends.tolist() == [[1], [0]]
    assert heat.decay[0] == pytest.approx(math.exp(-500 / 8360))  # W/K lost over W/K carried
    speed_m_per_s = 0.002 / (math.pi * 0.025**2)
    assert heat.delay_h[0] * 3600 == pytest.approx(2000 / speed_m_per_s)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.data(), st.integers(2, 8))
def test_a_tree_is_oriented_whatever_the_order_of_its_links_and_their_ends(data, count):
    order = data.draw(st.permutations(range(count)))
    parent = {order[rank]: order[data.draw(st.integers(0, rank - 1))] for rank in range(1, count)}
    children = data.draw(st.permutations(list(parent)))
    signs = [data.draw(st.sampled_from([1, -1])) for _ in children]
    ends = [(str(parent[child]), str(child))[::sign] for child, sign in zip(children, signs, strict=True)]
    links = [specs.Link.model_validate(link(*pair)) for pair in ends]
    tree = assemble.tree(links, [str(station) for station in range(count)], order[0])

    def path(station):
        return [station, *path(parent[station])] if station in parent else []

    assert (tree.downstream.tolist(), tree.sign.tolist()) == (children, signs)
    assert tree.upstream.tolist() == [parent[child] for child in children]
    assert tree.path_matrix.tolist() == [[child in path(station) for station in range(count)] for child in children]
