"""A site with fuels, coupled converters, links and limits that vary: its errors, files, state, actions and audit."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

import sim
from sim.audit import audit
from sim.errors import InputError
from sim.gym_env import DistrictEnv
from sim.scenario import from_mapping
from sim.simulator import Simulator
from sim.state import read_state, write_state
from sim.state.layout import equipment_stamp

SITE = {
    "time": {"start": "2024-07-15"},
    "controller": {"dispatch_step_minutes": 60, "day_ahead_step_minutes": 60},
    "tariff": {"buy_per_kwh": 1, "gas_per_kwh": 0.36},
    "grid": {"import_max_kw": {"00:00": 900, "12:00": 700}},
    "fuels": {"chips": {"price_per_kwh": 0.3}},
    "stations": {
        "A": {
            "loads": {"heat_kw": 400},
            "vent_max_kw": 0,
            "converter": {"max_input_kw": 100, "outputs": {"cooling": 2.5, "heat": {"00:00": 3.5, "12:00": 3}}},
            "boiler": {"max_kw": 500, "efficiency": 1, "fuel": "chips"},
        },
        "B": {"loads": {"cooling_kw": 200}},
    },
    "links": [{"carrier": "cooling", "from": "A", "to": "B", "max_kw": 300, "loss_share": 0.2}],
}


def site(*overrides):
    return from_mapping(deepcopy(SITE), overrides)


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("stations.A.boiler.fuel=chip", "unknown fuel 'chip'.*chips"),
        ("fuels.gas.price_per_kwh=1", "tariff.gas_per_kwh"),
        ("fuels.chips.price=1", "unknown key.*price_per_kwh"),
        ("tariff.gas_per_m3=2", "gas_per_m3 is given too"),
        ("stations.A.converter.input=heat", "heat is also its input"),
        ("stations.A.converter.outputs.cooling=-1", "from 0 to 50"),
        ("stations.A.converter.outputs.cold=1", "unknown key"),
        ("stations.B.converter={max_input_kw: 1, outputs: {}}", "it gives nothing"),
        ("stations.B.chiller={max_input_kw: 1, cop: {'00:00': 3, '08:00': 0}}", "0 at 2024-07-15 08:00.*above 0"),
        ("grid.export_max_kw=-1", "cannot be negative"),
        ("links.0.to=C", "unknown station 'C'"),
        ("links.0.to=A", "to itself"),
        ("links.0.carrier=electric", "heat.*cooling"),
        ("outages=[{target: heat_link.A-B, start: '08:00', hours: 1}]", "cooling_link.A-B"),
    ],
)
def test_a_mistake_is_named_with_its_fix(override, words):
    with pytest.raises(InputError, match=words):
        site(override)


def test_warnings_count_the_link_and_name_a_fuel_that_nothing_burns():
    assert site().warnings == ()
    assert "above the 80 kW" in site("links.0.max_kw=100").warnings[0]
    assert "no unit burns chips" in site("stations.A.boiler.fuel=gas").warnings[0]


def test_the_recorded_inputs_give_the_same_scenario():
    assert from_mapping(site().inputs).fingerprint == site().fingerprint


def test_the_columns_show_each_steps_outputs_limits_and_flows():
    row = sim.run(SITE).timeseries.iloc[-1]
    expected = {
        "A.converter.electric_kw": 100,
        "A.converter.heat_kw": 300,
        "A.boiler.fuel_kw": 100,
        "cooling_link.A-B.kw": 250,
        "cooling_link.A-B.loss_kw": 50,
        "cooling_link.A-B.setpoint_kw": 250,
        "grid.import_max_kw": 700,
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected)


def test_dispatch_takes_the_sites_own_forecast_and_its_state_comes_back(tmp_path):
    """With 4 kW of heat for each kW, the converter alone meets the heat load."""
    case, path = site(), tmp_path / "state.yaml"
    lines = ["time: 2024-07-15 14:00", "units: {A.boiler: {output_kw: 100}}", "measured: {import_max_kw: 650}"]
    path.write_text("\n".join([*lines, "forecast: {A.converter.outputs.heat: 4}"]))
    result = sim.dispatch(case, path)
    first = result.table().iloc[0]
    assert first[["A.boiler.setpoint_kw", "cooling_link.A-B.setpoint_kw"]].tolist() == pytest.approx([0, 250])
    state = result.snapshot.measurement
    closed = replace(state, available=replace(state.available, link=np.zeros(1)))
    write_state(path, case, replace(result.snapshot, measurement=closed), result.forecast)
    snapshot, forecast = read_state(path, case)
    assert (snapshot.measurement.available.link, snapshot.measurement.seen.tie_max_kw) == ([0], [650])
    assert forecast.latest.output_per_kw == pytest.approx(4)
    assert snapshot.memory.schedule.link_kw == pytest.approx(250)


def test_the_stamp_follows_the_equipment_and_not_its_series():
    def stamp(*overrides):
        return equipment_stamp(site(*overrides).district)

    assert stamp("stations.A.converter.outputs.heat={'00:00': 1}", "grid.import_max_kw={'00:00': 5}") == stamp()
    changes = ("links.0.loss_share=0", "stations.A.vent_max_kw=1", "stations.A.boiler.fuel=gas")
    assert len({stamp(), *map(stamp, changes), stamp("stations.A.converter.outputs.cooling=2")}) == 5


def test_gymnasium_has_an_action_for_the_link():
    env = DistrictEnv(site())
    env.reset(seed=0)
    assert env.action_names == ("A.boiler.output", "A.converter.input", "cooling_link.A-B.flow")
    assert env.setpoints([0.2, 1, -0.5]).link_kw == pytest.approx([-150])
    assert env.step(np.array([0.2, 1, -0.5]))[1] == pytest.approx(-(100 + 50 * 0.3))


def test_the_auditor_catches_a_wrong_link_a_stale_output_and_needless_shedding():
    case = site()
    ((day, _),) = Simulator(case).days(0)

    def checks(flows=day.flows, conditions=day.conditions, available=day.available):
        found = audit(case.district, case.clock, flows, conditions, available, day.before, supervised=np.ones(24, bool))
        return {finding.check for finding in found}

    assert checks() == set()
    assert checks(replace(day.flows, link_kw=-day.flows.link_kw)) == {"cooling_balance"}
    assert checks(available=replace(day.available, link=np.zeros((1, 24)))) == {"link_flow"}
    assert checks(conditions=replace(day.conditions, output_per_kw=np.full((1, 24), 3.5))) == {"heat_balance"}
    assert checks(conditions=replace(day.conditions, tie_max_kw=np.full((1, 24), 99))) == {"tie_line"}
    unserved_kw, surplus_kw = np.zeros((2, 3, 2, 24))
    unserved_kw[2, 1], surplus_kw[2, 0] = 200, 250
    idle = replace(day.flows, link_kw=np.zeros((1, 24)), unserved_kw=unserved_kw, surplus_kw=surplus_kw)
    assert checks(idle) == {"cooling_shed_needlessly"}
