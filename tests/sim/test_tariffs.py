"""Rate schedules and URDB files through the closed loop, beside bills worked out by hand."""

import json
from dataclasses import replace

import numpy as np
import pytest
from district_rig import hours, scenario, simulate

from plant.plant import Plant
from plant.signals import Setpoints
from sim.errors import InputError
from sim.gym_env import _Observer
from sim.results.tables import day_table, plan_table
from sim.scenario import from_mapping
from sim.simulator import Simulator, Snapshot
from sim.state import read_state, write_state
from sim.state.read import load_state
from sim.uncertainty.realization import Realization

LOAD = hours(100, 12, 300, 18, 100)  # 1800 kWh in the afternoon, and 1800 in the other hours
AFTERNOON = [[int(12 <= hour < 18) for hour in range(24)]] * 12
NEVER = [[0] * 24] * 12
FREE = {"energyratestructure": [[{"rate": 0}]]}
TWO_PERIODS = {"energyweekdayschedule": AFTERNOON, "energyweekendschedule": NEVER}
WINDOWS = {"demandweekdayschedule": AFTERNOON, "demandweekendschedule": NEVER}


@pytest.fixture
def site(tmp_path):
    """One station under a URDB file, from Monday 3 June 2024."""

    def build(fields, tariff=(), *, load=LOAD, station=(), policy="rules", minutes=60, **time):
        path = tmp_path / "tariff.json"
        path.write_text(fields if isinstance(fields, str) else json.dumps(fields))
        stations = {"A": {"loads": {"electric_kw": load}, **dict(station)}}
        keys = {"tariff": {"urdb": str(path), **dict(tariff)}, "controller": {"policy": policy}, "minutes": minutes}
        return scenario(stations, None, time={"start": "2024-06-03"} | time, **keys)

    return build


def tiers(limit, first, last, **keys):
    return [{"max": limit, "rate": first, **keys}, {"rate": last, **keys}]


@pytest.mark.parametrize(
    ("unit", "limit", "first_kwh"),
    [
        ("kWh", 1000, 1000),
        ("kWh daily", 50, 1500),
        ("kWh/kW", 4, 1200),
        ("kWh/kW daily", 0.2, 1800),
        ("kWh", 5e3, 3600),
    ],
)
def test_energy_tiers_in_each_unit(site, unit, limit, first_kwh):
    case = site({"energyratestructure": [tiers(limit, 0.3, 0.1, unit=unit, adj=0.01)]})
    assert simulate(case).cost["purchase"] == pytest.approx(0.31 * first_kwh + 0.11 * (3600 - first_kwh))


def test_periods_share_the_months_tiers_which_start_afresh_in_the_next(site):
    """Each day is the only one of its month, and each period has half of each tier."""
    fields = {"energyratestructure": [tiers(1000, 0.1, 0.2), tiers(1000, 0.3, 0.6)]} | TWO_PERIODS
    daily = simulate(site(fields, start="2024-07-31", days=2)).summary["daily"]
    assert [day["total"] for day in daily] == pytest.approx([500 * 0.4 + 1300 * 0.8] * 2)


def test_weekends_holidays_and_monthly_adjustments(site):
    fields = {"energyratestructure": [[{"rate": 0.1}], [{"rate": 0.3}]], "fueladjustmentsmonthly": [0] * 5 + [0.01] * 7}
    daily = simulate(site(fields | TWO_PERIODS, start="2024-05-31", days=5, holidays=["06-03"])).summary["daily"]
    assert [day["total"] for day in daily] == pytest.approx([720, 396, 396, 396, 756])


def test_flat_and_time_of_use_demand_with_tiers(site):
    fields = {
        "flatdemandstructure": [[{"rate": 99}], tiers(100, 10, 5)],
        "flatdemandmonths": [0] * 5 + [1] + [0] * 6,
        "demandratestructure": [[{"rate": 1, "adj": 1}], tiers(250, 0, 20)],
    }
    charges = simulate(site(FREE | WINDOWS | fields)).summary["demand_charges"]
    assert charges == {"2024-06": pytest.approx({"flat": 2000, "period0": 200, "period1": 1000})}


@pytest.mark.parametrize(
    ("lookback", "billed_kw"),
    [
        ({"lookbackrange": 1}, [200, 100]),
        ({"lookbackrange": 2}, [400, 200]),
        ({"lookbackmonths": [month == 4 for month in range(1, 13)]}, [400, 400]),
    ],
)
def test_a_ratchet_looks_back_so_far_and_at_measured_peaks(site, lookback, billed_kw):
    """April peaked at 800 kW and May at 400. June and July take 100."""
    fields = FREE | {"flatdemandstructure": [[{"rate": 1}]], "lookbackpercent": 0.5} | lookback
    case = site(fields, {"earlier_peaks_kw": [400, 800]}, load=100, start="2024-06-30", days=2)
    assert [day["total"] for day in simulate(case).summary["daily"]] == pytest.approx(billed_kw)


@pytest.mark.parametrize(
    ("fields", "fixed", "top_up"),
    [
        ({"fixedmonthlycharge": 300}, 10, 0),
        ({"fixedchargefirstmeter": 7, "fixedchargeunits": "$/day", "fixedmonthlycharge": 300}, 7, 0),
        ({"fixedChargeFirstMeter": 3600, "fixedChargeUnits": "$/year"}, 10, 0),
        ({"fixedmonthlycharge": 300, "minmonthlycharge": 15_000}, 10, 130),
        ({"mincharge": 400, "minchargeunits": "$/day"}, 0, 40),
        ({"mincharge": 10_500}, 0, 0),  # the morning falls short of it, and the afternoon makes that up
    ],
)
def test_fixed_and_minimum_charges(site, fields, fixed, top_up):
    cost = simulate(site({"items": [{"energyratestructure": [[{"rate": 0.1}]]} | fields]})).cost
    assert (cost["fixed"], cost["minimum_charge"], cost["total"]) == pytest.approx(
        (fixed, top_up, 360 + fixed + top_up)
    )


def test_each_meter_pays_the_fixed_charge_for_a_day_of_any_length():
    time = {"start": "2024-03-31", "timezone": "Europe/Berlin"}
    case = scenario({"A": {}, "B": {}}, tariff={"fixed_per_month": 310}, operation="independent", time=time)
    simulate(case).costs(20)


EVERYTHING = (
    TWO_PERIODS
    | WINDOWS
    | {
        "energyratestructure": [tiers(4, 0.3, 0.1, unit="kWh/kW"), tiers(4, 0.5, 0.3, unit="kWh/kW")],
        "flatdemandstructure": [tiers(100, 10, 5)],
        "demandratestructure": [[{"rate": 0}], [{"rate": 20}]],
        "lookbackpercent": 0.9,
        "lookbackrange": 2,
        "demandwindow": 60,
        "fixedmonthlycharge": 300,
        "mincharge": 600_000,
    }
)


def test_keys_beside_the_file_replace_its_parts(site):
    keys = {"buy_per_kwh": 1, "fixed_per_month": 30, "minimum_per_month": 0, "demand_charge_per_kw": 2}
    assert simulate(site(EVERYTHING, keys)).cost["total"] == pytest.approx(3600 + 1 + 600 + 6000)
    assert simulate(site(EVERYTHING, keys | {"demand_charges": []})).cost["total"] == pytest.approx(3600 + 1 + 600)
    for given, minutes in (({}, 60), ({"demand_interval_minutes": 30}, 30)):
        assert site(EVERYTHING, given, minutes=15).district.terms.demand_interval_minutes == minutes


def test_the_recorded_inputs_give_the_same_scenario(site):
    case = site(EVERYTHING)
    assert from_mapping(case.inputs).fingerprint == case.fingerprint


@pytest.mark.parametrize(("limit_kwh", "made_kwh"), [(500, 0), (50_000, 3600)])
def test_a_plan_prices_energy_at_the_tier_in_which_the_month_will_end(site, limit_kwh, made_kwh):
    """The unit's power costs 0.5, between the first tier and the second."""
    cchp = {"cchp": {"max_kw": 300, "efficiency": 0.4}}
    case = site({"energyratestructure": [tiers(limit_kwh, 0.8, 0.2)]}, station=cchp, policy="paper")
    assert simulate(case).flows.unit_kw.sum() == pytest.approx(made_kwh, abs=1e-3)


def test_the_tables_of_a_plan_and_of_its_day_hold_the_same_bill(site):
    case = site(EVERYTHING, policy="day_ahead", minutes=5)
    (day,) = simulate(case).days
    table = day_table(case, day)
    assert plan_table(case, day.plan)["cost.total"].sum() == pytest.approx(20_000)
    assert table[["cost.total", "cost.demand_charges.period1"]].sum().tolist() == pytest.approx([20_000, 6000])
    assert table["tariff.demand_charges.period1.per_kw"][[143, 144]].tolist() == [0, 20]


@pytest.mark.parametrize("tariff", [{}, {"demand_charge_per_kw": hours(3, 13, 1)}])
def test_the_bill_goes_on_exactly_from_a_state_file_at_any_step(site, tariff, tmp_path):
    case = site(EVERYTHING, tariff, load={"months": {"7": LOAD, "8-6": 150}}, minutes=30, start="2024-07-31", days=2)
    plant, world, path = Plant(case.district, case.clock), Realization(case, 0, 0), tmp_path / "state.yaml"

    def charges(reopened):
        state, found = Simulator(case).start(), []
        for step in range(case.clock.steps):
            done = plant.advance(state, Setpoints.idle(case.district), world.actual.at(step), world.available.at(step))
            state, found = reopened(done.after), [*found, done.flows.charges_per_h]
        return found

    def through_a_file(state):
        write_state(path, case, Snapshot(state, None))
        return read_state(path, case)[0].measurement

    np.testing.assert_array_equal(charges(through_a_file), charges(lambda state: state))


def test_a_measured_state_names_its_peaks_and_is_told_what_it_lacks(site, tmp_path):
    case, path = site(EVERYTHING), tmp_path / "state.yaml"
    path.write_text("time: 2024-06-03 14:00\nmeters: {grid: {peak_kw: 400, demand_charges: {period1: {peak_kw: 250}}}}")
    state = load_state(path, case)
    assert state.snapshot.measurement.registers.charged.tolist() == [[2500, 5000]]
    assert [word for word in ("month_kwh", "month_bill") if word not in " ".join(state.warnings)] == []
    path.write_text("time: 2024-06-03 14:00\nmeters: {grid: {month_kwh: [1], demand_charges: {flatt: {}}}}")
    with pytest.raises(InputError, match="(?s)did you mean flat.*2 time-of-use periods"):
        load_state(path, case)


def test_an_agent_sees_each_charges_paid_peak_and_window():
    tariff = {"demand_charges": [{"per_kw": hours(0, 12, 18, 13, 0), "peak_so_far_kw": 150}]}
    case = scenario({"A": {"loads": {"electric_kw": LOAD}}}, tariff=tariff)
    state = replace(Simulator(case).start(), step=12)
    seen = _Observer(case).observe(state, Realization(case, 0, 0).forecast(12))
    assert seen[-6:].tolist() == [0.25, 1, 0, 0, 0, 0]


@pytest.mark.parametrize(
    "fields",
    [
        {"demandreactivepowercharge": 0.66},
        {"demandReactPwrCharge": 0.25},
        {"coincidentratestructure": [[{"rate": 3}]]},
        {"demandratchetpercentage": [0.5] * 12},
        {"annualmincharge": 100},
        {"mincharge": 100, "minchargeunits": "$/year"},
        {"dgrules": "Net Metering"},
        {"flatdemandunit": "kVA", "flatdemandstructure": [[{"rate": 1}]]},
        {"demandwindow": 120},
        {"lookbackpercent": 0.5},
        {"some_new_rider": 3},
    ],
    ids=lambda fields: next(iter(fields)),
)
def test_a_field_that_is_not_modelled_is_named(site, fields):
    harmless = {"name": "A tariff", "energycomments": "None", "peakkwcapacitymin": 500, "usenetmetering": False}
    (warning,) = site(FREE | harmless | fields).warnings
    assert next(iter(fields)) in warning


@pytest.mark.parametrize(
    ("fields", "tariff", "message"),
    [
        ("{", {}, "not JSON"),
        ("[3]", {}, "check that it is a URDB tariff"),
        ({"items": [FREE, FREE]}, {}, "holds 2 tariffs"),
        (FREE, {"urdb": "missing.json"}, "no such file"),
        (FREE | TWO_PERIODS, {}, "energyweekdayschedule names period 1"),
        (FREE | {"energyweekdayschedule": [[0] * 24]}, {}, "energyweekdayschedule: .*12 items"),
        ({"energyratestructure": [[{"rate": "dear"}]]}, {}, "energyratestructure.0.0.rate"),
        ({"energyratestructure": [[{"rate": 1}, {"rate": 2}]]}, {}, "each tier but the last a max"),
        ({"flatdemandstructure": [[{"rate": 1}]]}, {}, "buy_per_kwh: it is missing"),
        (FREE, {"demand_charges": [{"per_kw": -1}]}, "demand_charges.0.per_kw: .*cannot be negative"),
        (FREE, {"demand_charges": [{"per_kw": 1, "ratchet_share": 75}]}, "it is a share"),
        (FREE, {"demand_charges": [{"per_kw": 1, "name": "a"}] * 2}, "duplicate name"),
        (FREE, {"demand_charge_per_kw": {"forecast": 1, "actual": 2}}, "known in advance"),
        (FREE, {"earlier_peaks_kw": [{"A": 1}]}, "share one meter"),
    ],
)
def test_a_mistake_is_told_with_its_place(site, fields, tariff, message):
    with pytest.raises(InputError, match=message):
        site(fields, tariff)
