import numpy as np
import pytest
from district_rig import scenario, simulate
from random_districts import random_district, with_random_tariff

from controller.settings import POLICY_NAMES
from plant.physics import converter_ports


@pytest.mark.parametrize("seed", range(5, 19))
def test_a_random_district_runs_with_closed_balances_no_fault_and_no_fallback(seed, tmp_path):
    keys = random_district(seed, most_stations=2)
    keys = with_random_tariff(keys, seed, tmp_path) if seed > 12 else keys
    keys["controller"] |= {
        "policy": POLICY_NAMES[seed % 5],
        "day_ahead_step_minutes": 60,
        "solver": {"gap": 0.05, "accept_gap": 0.99},
    }
    case = scenario(**keys, minutes=30 if seed % 3 == 0 else 60)
    result, district = simulate(case, seed), case.district
    flows, load_kw = result.flows, result.days[0].conditions.load_kw
    batteries_kw = (flows.discharge_kw - flows.charge_kw)[district.stores.carrier == 0]
    sources_kw = flows.source_kw[district.sources.carrier == 0]
    made_kw = np.vstack([flows.grid_kw, sources_kw, flows.unit_kw[district.units.is_cchp], batteries_kw])
    converted_kw = converter_ports(district.converters, result.days[0].conditions)[0] * flows.converter_kw
    used_kw = np.vstack([load_kw[0], flows.shift_kw, -converted_kw, flows.loss_kw, flows.surplus_kw[0]])
    assert made_kw.sum(axis=0) + flows.unserved_kw[0].sum(axis=0) == pytest.approx(used_kw.sum(axis=0), abs=1e-6)
