import pytest

from plant.devices import KINDS
from plant.specs import ThermalLink
from sim.scenario import synonyms
from sim.scenario.spec import Loads, Station


@pytest.mark.parametrize(
    ("key", "said"),
    [
        ("chp", "write cchp"),
        ("Gas-Turbine", "write cchp"),
        ("solar", "write pv; for solar heat write solar_thermal"),
        ("storage", "write battery; for heat write heat_store"),
        ("tank", "write heat_store; for chilled water"),
        ("loads.power", "write electric_kw"),
        ("cchp.start_cost", "write switch_cost; it is charged on each start and on each stop, so write half"),
        ("cchp.thermal_efficiency", "write heat_loss_share; it is 1 less"),
        ("boiler.thermal_efficiency", "write efficiency"),
        ("battery.round_trip_efficiency", "write charge_efficiency; a round trip is"),
        ("battery.efficiency", "write charge_efficiency; a round trip is"),
        ("heat_pump.efficiency", "write cop"),
        ("wind.capex", "write capital_cost"),
        ("pv.capex_per_kw", "write capital_cost_per_kw"),
        ("boiler.capacity_kw", "write max_kw"),
        ("battery.capacity_kw", "write capacity_kwh; or max_kw"),
        ("battery.capacity", "write capacity_kwh"),
        ("pv.capacity_kw", "write rated_kw"),
        ("chiller.max_kw", "write max_input_kw; it is what the device takes in, so divide"),
        ("pv.round_trip_efficiency", "choose from"),
    ],
)
def test_another_name_is_answered_with_the_key_that_fits_its_place(small, refusal, key, said):
    assert f"stations.A.{key}: unknown key; {said}" in refusal(small, f"stations.A.{key}=1")


def test_every_answer_is_a_key():
    specs = (Station, Loads, ThermalLink, *(kind.spec for kind in KINDS.values()))
    assert {key for key, _, _ in synonyms._ROWS} <= {key for spec in specs for key in spec.model_fields}


def test_the_keys_of_an_investment_are_kept_and_change_no_run(small):
    battery = "stations.A.battery={capacity_kwh: 10}"
    bought = small(battery, "stations.A.battery={capital_cost: 5e9, fixed_cost_per_year: 70, life_years: 15}")
    assert bought.inputs["stations"]["A"]["battery"]["capital_cost"] == 5e9
    assert bought.fingerprint == small(battery).fingerprint
