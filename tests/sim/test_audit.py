"""A schedule of four hours, derived by hand, and the ways to spoil it."""

from dataclasses import replace

import numpy as np
import pytest

from plant.signals import Availability, Flows, Measurement
from sim.audit import Finding, Part, audit, audit_plans, rules, violations
from sim.scenario import from_mapping

CCHP = {
    "min_kw": 100,
    "max_kw": 200,
    "efficiency": [0, 0, 0.3, 0.1],  # 0.25 at 100 kW, 0.325 at 150 and 0.4 at 200
    "heat_loss_share": 0.2,
    "absorption": {"max_kw": 400, "cop": 1.25},
    "ramp_kw_per_h": 50,
    "min_up_h": 3,
    "min_down_h": 2,
}
BATTERY = {"capacity_kwh": 200, "max_kw": 50, "charge_efficiency": 0.8, "discharge_efficiency": 0.5, "loss_per_h": 0.1}
LINK = {"from": "A", "to": "B"}
SITE = {
    "time": {"start": "2024-07-15"},
    "tariff": {"buy_per_kwh": 1, "gas_per_m3": 2},
    "grid": {"import_max_kw": 400},
    "controller": {"dispatch_step_minutes": 60, "day_ahead_step_minutes": 60},
    "stations": {
        "A": {
            "loads": {"electric_kw": 300, "heat_kw": 100, "cooling_kw": 90},
            "shiftable_share": 0.1,
            "cchp": CCHP,
            "chiller": {"max_input_kw": 20, "cop": 4},
            "pv": {"rated_kw": 50, "output_kw": 30},
            "battery": BATTERY | {"soc_min": 0.3, "soc_max": 0.7},
        },
        "B": {"loads": {"electric_kw": 50, "heat_kw": 108}, "boiler": {"max_kw": 100, "efficiency": 0.9}},
    },
    "networks": {
        "power": {
            "voltage_kv": 10,
            "lines": [LINK | {"length_km": 1, "r_ohm_per_km": 0.4, "x_ohm_per_km": 0.3, "max_kva": 100}],
        },
        "gas": {
            "pressure_min_mpa": 1,
            "pressure_max_mpa": 2,
            "pipes": [LINK | {"weymouth_m3_per_h_mpa": 80, "max_m3_per_h": 20}],
        },
        "heat": {"min_degc": 50, "max_degc": 100, "pipes": [LINK | {"length_km": 1, "flow_kg_per_s": 2}]},
    },
}
FUEL_KW = 150 / 0.325
WASTE_KW = 0.8 * FUEL_KW - 150
FLOWS = {  # the CCHP starts, rises, falls and stops
    "unit_on": [[True, True, True, False], [True] * 4],
    "unit_switched": [[True, False, False, True], [False] * 4],
    "unit_kw": [[100, 150, 100, 0], [90] * 4],
    "fuel_kw": [[400, FUEL_KW, 400, 0], [100] * 4],
    "waste_heat_kw": [[220, WASTE_KW, 220, 0], [0] * 4],
    "absorption_kw": [[50, 50, 50, 0], [0] * 4],  # from 40 kW of heat
    "converter_kw": [[10, 10, 10, 20]],
    "charge_kw": [[50, 0, 0, 0]],
    "discharge_kw": [[0, 20, 0, 0]],
    "store_kwh": [[130, 77, 69.3, 62.37]],  # 90 + 40, 117 - 40, then a tenth less each hour
    "source_kw": [[30, 30, 20, 30]],
    "shift_kw": [[30, -30, 0, 0], [0] * 4],
    "unserved_kw": [[[0] * 4, [0] * 4], [[0, 0, 0, 100], [0, 0, 0, 18]], [[0, 0, 0, 10], [0] * 4]],
    "surplus_kw": [[[0] * 4, [0] * 4], [[60, WASTE_KW - 160, 60, 0], [0] * 4], [[0] * 4, [0] * 4]],
    "draw_kw": [[260, 80, 190, 290], [50] * 4],
    "loss_kw": [1] * 4,
    "grid_kw": [311, 131, 241, 341],
    "peak_rise_kw": [[0] * 4],
    "voltage_pu": [[1] * 4, [0.99] * 4],
    "line_kw": [[51] * 4],
    "line_kva": [[51] * 4],
    "gas_m3_per_h": [[10.3] * 4],
    "gas_pressure_mpa": [[2] * 4, [1.99] * 4],
    "feed_kw": [[20, 20, 20, 0], [-18, -18, -18, 0]],
    "pipe_kw": [[20, 20, 20, 0]],
    "water_degc": [[70] * 4, [67] * 4],
}


class Case:
    def __init__(self, *overrides):
        self.scenario = from_mapping(SITE, overrides)
        self.district = self.scenario.district
        assert self.district.units.labels == ("A.cchp", "B.boiler")
        self.flows = Flows(**{name: np.array(rows, bool if name in FLAGS else float) for name, rows in FLOWS.items()})
        self.available = Availability.stack([Availability.full(self.district)] * 4)
        self.before = Measurement(
            step=10,
            unit_on=np.array([False, True]),
            unit_kw=np.array([0.0, 90]),
            unit_hours=np.array([2.0, 1]),
            store_kwh=np.array([100.0]),
            shifted_kwh=np.zeros(2),
            water_degc=np.full(2, 70.0),
            pipe_degc=np.full((2, 1), 70.0),
            home_degc=np.full(2, 70.0),
            peak_kw=np.zeros(1),
            interval_kwh=np.zeros(1),
            available=Availability.full(self.district),
        )

    def audit(self, **options):
        conditions = self.scenario.forecast.cut(0, 4)
        return audit(self.district, self.scenario.clock, self.flows, conditions, self.available, self.before, **options)

    def checks(self, **options):
        return {finding.check for finding in self.audit(**options)}

    def cchp_was(self, kw, hours):
        self.before.unit_on[0], self.before.unit_kw[0], self.before.unit_hours[0] = kw > 0, kw, hours


FLAGS = ("unit_on", "unit_switched")


def finding(check, where, first_step, last_step, worst):
    return Finding(check, where, first_step, last_step, pytest.approx(worst))


@pytest.mark.parametrize("planned", [False, True])
def test_the_valid_schedule_passes(planned):
    case = Case()
    assert case.audit(planned=planned) == []
    assert violations(case.district, case.flows, 10) == []


@pytest.mark.parametrize(
    ("field", "index", "value", "check", "where", "worst"),
    [
        ("draw_kw", (1, 2), 53, "electric_balance", "B", 3),
        ("feed_kw", (0, 1), 25, "heat_balance", "A", 5),
        ("converter_kw", (0, 0), 11, "cooling_balance", "A", 4),
        ("loss_kw", (1,), 3, "grid_balance", "grid", 2),
        ("loss_kw", (1,), -2, "negative_loss", "grid", 2),
        ("grid_kw", (3,), 407, "tie_line", "grid", 7),
        ("shift_kw", (0, 1), -32, "shift", "A", 2),
        ("unserved_kw", (0, 0, 1), 280, "electric_unserved", "A", 10),
        ("unserved_kw", (1, 0, 3), 101, "heat_unserved", "A", 1),
        ("unserved_kw", (2, 1, 0), -1, "cooling_unserved", "B", 1),
        ("surplus_kw", (1, 1, 0), -6, "heat_surplus", "B", 6),
        ("unit_kw", (0, 2), 95, "unit_output", "A.cchp", 5),
        ("unit_kw", (0, 3), 5, "unit_output", "A.cchp", 5),
        ("unit_kw", (1, 0), 101, "unit_output", "B.boiler", 1),
        ("fuel_kw", (1, 0), 99, "fuel", "B.boiler", 1),
        ("fuel_kw", (0, 1), 450, "fuel", "A.cchp", FUEL_KW - 450),
        ("waste_heat_kw", (0, 0), 230, "waste_heat", "A.cchp", 10),
        ("waste_heat_kw", (1, 0), 3, "waste_heat", "B.boiler", 3),
        ("absorption_kw", (0, 0), 280, "absorption", "A.cchp", 5),
        ("unit_kw", (0, 1), 152, "ramp_up", "A.cchp", 2),
        ("unit_kw", (0, 2), 97, "ramp_down", "A.cchp", 3),
        ("unit_kw", (0, 0), 110, "start", "A.cchp", 10),
        ("unit_switched", (0, 3), False, "switch_billing", "A.cchp", 1),
        ("unit_switched", (1, 1), True, "switch_billing", "B.boiler", 1),
        ("converter_kw", (0, 3), 21, "converter_input", "A.chiller", 1),
        ("source_kw", (0, 2), 34, "pv_output", "A.pv", 4),
        ("source_kw", (0, 2), -4, "pv_output", "A.pv", 4),
        ("charge_kw", (0, 0), 51, "store_charge", "A.battery", 1),
        ("discharge_kw", (0, 1), 58, "store_discharge", "A.battery", 8),
        ("charge_kw", (0, 1), 2, "store_both_ways", "A.battery", 2),
        ("store_kwh", (0, 3), 63.37, "store_dynamics", "A.battery", 1),
        ("store_kwh", (0, 0), 145, "store_full", "A.battery", 5),
        ("store_kwh", (0, 1), 57, "store_empty", "A.battery", 3),
    ],
)
def test_a_corrupted_value_is_named_placed_and_sized(field, index, value, check, where, worst):
    case = Case()
    getattr(case.flows, field)[index] = value
    assert finding(check, where, 10 + index[-1], 10 + index[-1], worst) in case.audit()


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("field", [name for name in FLOWS if name not in FLAGS])
def test_a_value_that_is_not_a_number_is_a_fault(field, bad):
    case = Case()
    getattr(case.flows, field).flat[2] = bad
    assert finding("not_finite", field, 12, 12, 1) in case.audit()


@pytest.mark.parametrize(
    ("field", "check", "where", "worst"),
    [
        ("unit", "unit_unavailable", "A.cchp", 100),
        ("converter", "converter_input", "A.chiller", 10),
        ("store", "store_charge", "A.battery", 50),
        ("pv", "pv_output", "A.pv", 30),
        ("pipe", "closed_pipe", "A-B", 20),
        ("pipe", "feed_without_pipe", "B", 18),
        ("tie", "tie_line", "grid", 311),
    ],
)
def test_nothing_runs_while_out_of_service(field, check, where, worst):
    case = Case("grid.import_max_kw=null")
    getattr(case.available, field).flat[0] = 0
    assert finding(check, where, 10, 10, worst) in case.audit()


def test_a_derated_tie_line_gives_one_finding_for_each_stretch():
    case = Case()
    case.available.tie[:] = 0.5
    assert case.audit() == [finding("tie_line", "grid", 10, 10, 111), finding("tie_line", "grid", 12, 13, 141)]


def test_columns_of_several_steps_keep_their_length_and_report_dispatch_steps():
    case = Case("controller.dispatch_step_minutes=15")
    kept, added_kwh = 0.975**4, 10 * (1 - 0.975**4) / 0.025  # the loss compounds over the quarter hours
    case.flows.store_kwh[0, 0] = 100 * kept + added_kwh
    case.flows.store_kwh[0, 1:] = (case.flows.store_kwh[0, 0] * kept - added_kwh) * kept ** np.arange(3)
    assert case.audit(steps_per_period=4) == []
    case.flows.grid_kw[1:3] += 1
    assert case.audit(steps_per_period=4) == [finding("grid_balance", "grid", 14, 21, 1)]


def test_the_absorption_chiller_has_a_size():
    assert Case("stations.A.cchp.absorption.max_kw=45").audit() == [finding("absorption", "A.cchp", 10, 12, 5)]


def test_minimum_times_hold_within_the_schedule_and_from_before_it():
    case = Case("stations.A.cchp.min_up_h=3.5", "stations.A.cchp.min_down_h=3")
    assert case.audit() == [finding("min_up", "A.cchp", 13, 13, 0.5), finding("min_down", "A.cchp", 10, 10, 1)]
    case.cchp_was(100, hours=0.5)
    case.flows.unit_switched[0, 0] = False
    assert case.audit() == []


def test_the_ramp_holds_from_before_unless_that_state_is_open():
    case = Case("stations.A.cchp.min_up_h=9")
    case.flows.unit_switched[0, 0] = False
    case.cchp_was(160, hours=6)
    assert case.audit() == [finding("ramp_down", "A.cchp", 10, 10, 10)]
    case.cchp_was(np.nan, hours=0)
    assert case.audit() == []


def test_a_unit_stops_from_its_minimum_only_where_it_has_a_ramp():
    for case, ramped in ((Case(), True), (Case("stations.A.cchp.ramp_kw_per_h=null"), False)):
        case.flows.unit_kw[0, 2] = 100.0001
        assert "stop" not in case.checks()
        case.flows.unit_kw[0, 2] = 120
        assert (finding("stop", "A.cchp", 13, 13, 20) in case.audit()) == ramped


def test_a_trip_is_no_fault_but_starts_the_minimum_down_time():
    case = Case()
    case.cchp_was(200, hours=0.5)
    case.flows.unit_on[0], case.flows.unit_kw[0] = [False, True, True, True], [0, 100, 100, 100]
    case.flows.unit_switched[0] = [False, True, False, False]
    timing = {"stop", "min_up", "min_down", "switch_billing"}
    assert timing <= case.checks()
    case.available.unit[0, 0] = 0
    assert [found for found in case.audit() if found.check in timing] == [finding("min_down", "A.cchp", 11, 11, 1)]


def test_a_store_may_leak_below_its_minimum_or_begin_above_its_maximum():
    assert Case("stations.A.battery.soc_min=0.38").audit() == []  # 76 kWh
    case = Case()
    case.before.store_kwh[0], case.flows.charge_kw[:], case.flows.discharge_kw[:] = 200, 0, 0
    case.flows.store_kwh[0] = [180, 162, 145.8, 131.22]
    assert case.checks() == {"electric_balance"}


@pytest.mark.parametrize(("fuel_kw", "passes"), [(450, True), (445, False)])
def test_a_plan_may_follow_the_chord_of_the_fuel_curve(fuel_kw, passes):
    case = Case()  # the chord runs from 400 to 500 kW of fuel
    case.flows.fuel_kw[0, 1], case.flows.waste_heat_kw[0, 1] = fuel_kw, 0.8 * fuel_kw - 150
    case.flows.surplus_kw[1, 0, 1] = 0.8 * fuel_kw - 310
    assert case.checks() == {"fuel"}
    assert case.checks(planned=True) == (set() if passes else {"fuel"})


def test_a_plan_has_a_wider_tolerance_and_may_lack_more_heat_than_the_load():
    case = Case()
    case.flows.grid_kw[0] += 1e-5
    case.flows.unserved_kw[1, 0, 3] += 5
    case.flows.feed_kw[0, 3] += 5
    assert case.checks() == {"grid_balance", "heat_unserved"}
    assert case.audit(planned=True) == []


def test_an_absent_network_has_no_pressure_or_temperature():
    case = Case("networks.gas=null", "operation=independent")
    empty, unknown = np.zeros((0, 4)), np.full((2, 4), np.nan)
    case.flows = replace(case.flows, gas_m3_per_h=empty, pipe_kw=empty, gas_pressure_mpa=unknown, water_degc=unknown)
    assert case.checks() == {"feed_without_pipe"}
    assert violations(case.district, case.flows, 0) == []


@pytest.mark.parametrize(
    ("field", "row", "values", "check", "where", "worst"),
    [
        ("voltage_pu", (1,), [0.95, 0.94, 0.93, 1.05], "voltage", "B", 0.93),
        ("voltage_pu", (1,), [1, 1.07, 1.0501, 1], "voltage", "B", 1.07),
        ("line_kva", (0,), [100.0001, 120, 110, 0], "line_kva", "A-B", 120),
        ("gas_pressure_mpa", (1,), [1, 0.9, 0, 2], "gas_pressure", "B", 0),
        ("gas_m3_per_h", (0,), [-20, -25, -21, 0], "gas_flow", "A-B", 25),
        ("water_degc", (0,), [50, 49, 103, 100], "water_temperature", "A", 103),
        ("surplus_kw", (0, 1), [0, 4, 9, 0], "dumped_electricity", "B", 9),
    ],
)
def test_a_violation_gives_the_worst_value_reached(field, row, values, check, where, worst):
    case = Case()
    getattr(case.flows, field)[row] = values
    assert violations(case.district, case.flows, 100) == [finding(check, where, 101, 102, worst)]


def part_of(case, first=0, rough=False):
    """The case from that column on, as a re-plan would hold it."""
    flows, before = case.flows, case.before
    if first:
        state = {name: getattr(flows, name)[:, first - 1] for name in ("unit_on", "unit_kw", "store_kwh")}
        before = replace(before, step=10 + first, unit_hours=np.array([first, first + 1.0]), **state)
    return Part(flows.cut(first), case.scenario.forecast.cut(first, 4), case.available.cut(first), before, rough)


def test_valid_plans_pass_together_and_need_no_second_audit(monkeypatch):
    case = Case()
    monkeypatch.setattr(rules, "audit", None)
    parts = [part_of(case, first) for first in (0, 1, 2, 3, 0)]
    assert audit_plans(case.district, case.scenario.clock, parts, 1) == [[]] * 5


@pytest.mark.parametrize("field", FLOWS)
def test_plans_audited_together_have_the_faults_that_each_has_alone(field):
    valid = Case()
    for index in range(getattr(valid.flows, field).size):
        case = Case()
        values = getattr(case.flows, field)
        values.flat[index] = not values.flat[index] if field in FLAGS else values.flat[index] + 60
        parts = [part_of(valid, 1, rough=True), part_of(case), part_of(valid, 2)]
        assert audit_plans(case.district, case.scenario.clock, parts, 1) == [[], case.audit(planned=True), []]


@pytest.mark.parametrize(("hours", "checks"), [(2, []), (1.5, ["min_down"])])
def test_each_of_several_plans_starts_from_its_own_state(hours, checks):
    case = Case()
    case.cchp_was(0, hours)
    found = audit_plans(case.district, case.scenario.clock, [part_of(Case()), part_of(case)], 1)
    assert [[each.check for each in faults] for faults in found] == [[], checks]
