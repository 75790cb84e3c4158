"""Amounts per interval, running totals, logs of changes and empty cells. 2 kWh a quarter of an hour is 8 kW."""

from datetime import datetime, timedelta
from itertools import accumulate

import pytest
from pydantic import ValidationError

from sim.errors import InputError
from sim.readers import FileSeries

LOAD = "electric_kw"
QUARTERS = [datetime(2024, 7, 15) + timedelta(minutes=15 * row) for row in range(97)]
HOURS = QUARTERS[::4]
USE = [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8, 9, 7, 9, 3, 2, 3, 8, 4, 6, 2, 6, 4]


def quarters(*head, row="{},2"):
    return [*head, *(row.format(time) for time in QUARTERS[:-1])]


def hourly(values, header="time,meter"):
    return [header, *(f"{time},{value}" for time, value in zip(HOURS, values, strict=False))]


def readings(first=5000):
    return list(accumulate(USE, initial=first))


@pytest.mark.parametrize(
    "name",
    [
        "Energy (kilowatt-hours)",
        "Verbrauch in Kilowattstunden",
        "kilowatt_hours",
        "Énergie (kilowattheures)",
        "Use [kW h]",
        "Use (kW·h)",
        "UsageKWh",
        "EnergyWh",
        "kWhDelivered",
        "Bezug / kWh",
        "Data center (kWh)",
        "Tarif 1 kWh pro Intervall",
        "用电量(千瓦时)",
    ],
)
def test_an_amount_in_the_heading(read, name):
    assert read(quarters(f"time,{name}"), key=LOAD) == [8] * 24
    assert "amount per interval" in read.warnings


@pytest.mark.parametrize(
    "lines",
    [
        quarters("time,value,unit", row="{},2,kWh"),
        quarters("UOM,time,value", row="KWH,{},2"),
        quarters("time,value,", row="{},2,kWh"),
        quarters("time,value,Einheit", row="{},2,Kilowattstunden"),
        quarters("time,value,Read type", row="{},2,Active import (kWh)"),
        quarters("time,peak,unit,value,unit", row="{},9,kW,2,kWh"),
        quarters("time,unit,peak,unit,value", row="{},kW,9,kWh,2"),
        quarters("time,sensor,value,unit", row="{},Inlet (°C),2,kWh"),
        quarters("kWh", "time,value"),
        quarters("Unit:,kWh", "Meter:,4711", "", "time,value"),
        quarters("Meter 4711: values in kWh per 15 min", "time,value"),
        quarters(",kW,kWh", "time,peak,value", row="{},9,2"),
        quarters("Unit,kW,kWh", "Meter,1,2", "time,peak,value", row="{},9,2"),
        quarters(",Energy (kWh),", "time,export,value", row="{},9,2"),
        quarters("time,value", ",kilowatt-hours"),
        quarters("time,value", "from,kWh"),
        quarters("Contract: 50 kW", "Energy in kWh", "time,value"),
    ],
)
def test_an_amounts_unit_elsewhere_in_the_file(read, lines):
    assert read(lines, key=LOAD, column=lines[-1].split(",").index("2") + 1) == [8] * 24
    assert "`unit: kWh`" in read.warnings


@pytest.mark.parametrize(
    "lines, warned",
    [
        (quarters("Energy report (kWh)", "time,value (kW)"), False),
        (quarters("time,value (kWh/h)"), False),
        (quarters("time,value of building J"), False),
        (quarters("time,value therm."), False),
        (quarters("time,value,status", row="{},2,W"), False),
        (quarters("time,value,unit", row="{},2,kW"), False),
        (quarters("Price ($/kWh),0.11", "time,value"), False),
        (quarters(",,kWh", "time,value,other", row="{},2,9"), False),
        (quarters("Total: 192 kWh", "time,value"), True),
        (quarters("Total (kWh),192", "time,value"), True),
        (quarters("All in kW or kWh", "time,value"), True),
        (quarters("Report in kWh", "time,Power"), True),
        (quarters("time,Consumption"), True),
        (quarters("time,value,Unit", row="{},2,thermie"), True),
    ],
)
def test_a_rate_stays_a_rate_and_a_doubt_is_told(read, lines, warned):
    assert read(lines, key=LOAD, column=2) == [2] * 24
    assert "is read as a rate" in read.warnings if warned else not read.warnings


@pytest.mark.parametrize("key", ["buy_per_kwh", "ambient_degc", "cop"])
def test_only_a_flow_is_an_amount(read, key):
    assert read(quarters("time,value,unit", row="{},2,kWh"), key=key) == [2] * 24


@pytest.mark.parametrize(
    "name, kwh", [("Facility [J](TimeStep)", 1 / 3.6e6), ("heat_GJ", 1e3 / 3.6), ("joules", 1 / 3.6e6)]
)
def test_joules_are_an_amount(read, name, kwh):
    assert read(quarters(f"time,{name}"), key=LOAD, scale=kwh * 1e6) == [8e6 * kwh] * 24


def test_cubic_metres_are_an_amount(read):
    assert read(quarters("time,Gas (m³)"), key="gas_m3_per_h") == [8] * 24
    assert read(quarters("time,Gas (m³)"), key="heat_kw", scale=10) == [80] * 24
    for rate in ("Gas (m³/h)", "gas_m3_per_h"):
        assert read(quarters(f"time,{rate}"), key="gas_m3_per_h") == [2] * 24


def test_rows_in_several_units_are_refused(read):
    lines = quarters("time,value,unit", row="{},2,kWh")
    with pytest.raises(InputError, match="both kWh and, in row 97, Wh"):
        read([*lines[:-1], lines[-1].replace("kWh", "Wh")], unit="kWh")


@pytest.mark.parametrize("blank", ["-", "", None])
@pytest.mark.parametrize("stamp, position", [("start", 0), ("start", 3), ("end", 3), ("end", 0)])
@pytest.mark.parametrize("hours", [range(24), range(5, 9)])
def test_hourly_amounts_among_quarters(read, blank, stamp, position, hours):
    if blank is None:
        position = 3 if stamp == "end" else 0  # without the rows between, nothing shows a place within the hour
    cells = [
        use / 4 if hour not in hours else use if quarter == position else blank
        for hour, use in enumerate(USE)
        for quarter in range(4)
    ]
    rows = zip(QUARTERS[stamp == "end" :], cells, strict=False)
    lines = ["time,use", *(f"{time},{cell}" for time, cell in rows if cell is not None)]
    assert read(lines, unit="kWh", stamp=stamp) == USE
    if len(hours) == 24:
        assert read(lines, unit="kWh", stamp=stamp, step_minutes=60) == USE


def test_a_lone_hourly_amount_among_quarters_is_warned_of(read):
    lines = quarters("time,use")
    read([*lines[:13], f"{HOURS[3]},8", *lines[17:]], unit="kWh")
    assert "row 14, column 'use': its amount may include the gap" in read.warnings


def test_scattered_missing_quarters_are_gaps(read):
    lines = quarters("time,use")
    assert read([line for row, line in enumerate(lines) if row not in (5, 7, 9, 30, 31, 32)], unit="kWh") == [8] * 24


@pytest.mark.parametrize(
    "lines, keys",
    [
        (hourly(readings()), {}),
        (hourly(readings()), {"unit": "kWh"}),
        (hourly(readings(0), "time,Zählerstand"), {}),
        (hourly(range(5000, 5075, 3), "time,kWh"), {}),
        (hourly([700] * 10 + [701] * 15), {"unit": "MWh"}),
        (["day,kWh", *(f"2024-07-{day + 1:02},{total}" for day, total in enumerate(readings(0)))], {}),
        (["time,kWh", *(f"2024-07-{d} {h}:00,{t}" for d in (14, 15) for h, t in enumerate(readings(0)[:24]))], {}),
    ],
)
def test_a_running_total_is_refused_as_a_load(read, lines, keys):
    with pytest.raises(InputError, match="running total; add `register: true`"):
        read(lines, key=LOAD, **keys)
    read(lines, key=LOAD, register=False, **keys)
    assert "running total" not in read.warnings


@pytest.mark.parametrize("values", [USE, [0, 0, 5, 5] * 6, range(24), [7] * 24, [1] * 8 + [2] * 8 + [3] * 8])
def test_a_load_is_no_running_total(read, values):
    assert read(hourly(values), key=LOAD) == list(values)
    assert not read.warnings


@pytest.mark.parametrize("stamp", [None, "start", "end"])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_register_gives_its_differences(read, stamp, direction):
    header, *rows = hourly(readings())
    assert read([header, *rows[::direction]], register=True, stamp=stamp, unit="MWh") == [1000 * use for use in USE]
    assert not read.warnings


@pytest.mark.parametrize(
    "totals",
    [
        [total % 100_000 for total in readings(99_950)],
        [*readings()[:11], *accumulate(USE[10:])],
        [*readings(0)[:11], *accumulate(USE[10:])],
    ],
)
def test_a_register_across_a_rollover_or_a_reset(read, totals):
    assert read(hourly(totals), register=True) == USE
    assert "reset" in read.warnings


@pytest.mark.parametrize("cell, said", [(0, "dips"), (5013, "dips"), ("", "missing")])
def test_a_lost_reading_loses_no_energy(read, cell, said):
    totals = readings()
    totals[6] = cell
    assert read(hourly(totals), register=True) == [*USE[:5], 5.5, 5.5, *USE[7:]]
    assert said in read.warnings


def test_a_new_meter_that_does_not_begin_at_zero_leaves_a_gap(read):
    assert read(hourly([*readings()[:7], *readings(900)[7:]]), register=True) == [*USE[:6], 7.5, *USE[7:]]
    assert "interpolated" in read.warnings


def test_a_register_in_rows_of_intervals_is_read_at_their_ends(read):
    lines = [f"{time - timedelta(hours=1)},{time},{total}" for time, total in zip(HOURS, readings(), strict=True)]
    assert read(["from,to,meter", *lines], register=True) == USE


def test_readings_on_odd_days(read):
    assert read(["day,meter", "2024-06-20,0", "2024-07-10,100", "2024-07-20,580"], register=True) == [2] * 24


@pytest.mark.parametrize(
    "values, keys, said",
    [
        (USE, {}, "no running total"),
        (readings(), {"unit": "kW"}, "is an amount"),
        (readings(), {"key": "buy_per_kwh"}, "remove `register`"),
        ([*readings()[:-1], "5l15"], {}, "row 26.*not a number"),
        (readings()[:20], {}, "no value for 2024-07-15 19:00"),
        (readings()[:1], {"step_minutes": 60}, "no value"),
    ],
)
def test_what_is_no_register(read, values, keys, said):
    with pytest.raises(InputError, match=said):
        read(hourly(values), register=True, **keys)


def test_a_register_takes_no_blank():
    with pytest.raises(ValidationError, match="remove `blank`"):
        FileSeries(file="a.csv", register=True, blank=0)


CHANGES = ["time,kW", "2024-07-13 09:00,4", "2024-07-15 06:30,10", "2024-07-15 06:45,", "2024-07-15 20:00,1"]


def test_hold_keeps_each_value_until_the_next(read):
    assert read(CHANGES, hold=True) == [4] * 6 + [7] + [10] * 13 + [1] * 4
    assert not read.warnings
    assert read(CHANGES[:2], hold=True) == [4] * 24
    assert read(CHANGES, "2024-08-15", hold=True) == [1] * 24
    assert "last value is held" in read.warnings


def test_hold_invents_no_earlier_value_and_passes_no_bad_cell(read):
    with pytest.raises(InputError, match="no value for 2024-07-13 00:00"):
        read(CHANGES, "2024-07-13", hold=True)
    with pytest.raises(InputError, match="row 3.*not a number"):
        read([*CHANGES[:2], "2024-07-13 10:00,1O", "2024-07-13 10:01,", *CHANGES[2:]], hold=True)


def test_blank_fills_empty_cells_but_not_absent_rows(read):
    lines = hourly([""] * 6 + [5] * 12 + ["-"] * 6)
    assert read(lines, blank=0) == [0] * 6 + [5] * 12 + [0] * 6
    assert read(lines, blank=1, unit="MW") == [1000] * 6 + [5000] * 12 + [1000] * 6
    with pytest.raises(InputError, match="no value"):
        read(lines[:3] + lines[6:], blank=0)
    unstamped = ["load", "", *["5"] * 10, "", "", *["7"] * 11]
    assert (
        read(unstamped[:1] + unstamped[2:] + ["7"], blank=0, start="2024-07-15", step_minutes=60)
        == [5] * 10 + [0] * 2 + [7] * 12
    )
    with pytest.raises(InputError, match="row 2 is empty"):
        read(unstamped, blank=0, start="2024-07-15", step_minutes=60)


@pytest.mark.parametrize(
    "stamps, keys",
    [
        (["2023-12", "2024-01", "2024-02"], {}),
        (["Dec 2023", "Jan 2024", "Feb 2024"], {}),
        (["Dec-23", "Jan-24", "Feb-24"], {}),
        (["2023-11-01", "2023-12-01", "2024-02-01"], {}),
        (["2023-12-31", "2024-01-31", "2024-02-29"], {}),
        (["2024-01-01", "2024-02-01", "2024-03-01"], {"stamp": "end"}),
        (["2023,12", "2024,1", "2024,2"], {}),
        (["2023-11-20,2023-12-12", "2023-12-13,2024-01-31", "2024-02-01,2024-02-29"], {}),
        (["2023-11-20,2023-12-13", "2023-12-13,2024-02-01", "2024-02-01,2024-03-01"], {}),
    ],
)
def test_the_last_month_has_its_true_length(read, stamps, keys):
    header = "month" if "," not in stamps[0] else "from,to" if "-" in stamps[0] else "year,month"
    lines = [f"{header},use", *(f"{stamp},{use}" for stamp, use in zip(stamps, [900, 500, 29 * 24], strict=True))]
    assert read(lines, "2024-02-29", "Europe/Berlin", unit="kWh", **keys) == [1] * 24
    with pytest.raises(InputError, match="no value for"):
        read(lines, "2024-03-01", "Europe/Berlin", unit="kWh", **keys)


def test_a_last_month_with_a_clock_change_and_31_days(read):
    lines = ["month,use", "2023-02,5", f"2023-03,{31 * 24 - 1}"]
    assert read(lines, "2023-03-31", "Europe/Berlin", unit="kWh") == [1] * 24


def test_months_that_begin_with_the_gas_day(read):
    lines = [
        "month,use",
        "2024-05-01 06:00,5",
        "2024-06-01 06:00,5",
        "2024-02-01 06:00,5",
        f"2024-07-01 06:00,{31 * 24}",
    ]
    assert read(lines, "2024-07-31", unit="kWh") == [1] * 24
