"""A file's `unit`. The factors expected are those of NIST Special Publication 811, appendix B."""

import pytest

LOADS = "stations.A.loads."
VALUE_OF = {
    LOADS + "heat_kw": lambda forecast: forecast.load_kw[1, 0],
    LOADS + "cooling_kw": lambda forecast: forecast.load_kw[2, 0],
    LOADS + "gas_m3_per_h": lambda forecast: forecast.gas_load_m3_per_h[0],
    "ambient_degc": lambda forecast: forecast.ambient_degc,
    "tariff.buy_per_kwh": lambda forecast: forecast.buy_per_kwh,
    "tariff.gas_per_m3": lambda forecast: forecast.gas_per_m3,
    "grid.co2_kg_per_kwh": lambda forecast: forecast.grid_co2_kg_per_kwh,
}


@pytest.fixture
def fifty(write):
    """A file series of 50 in every half hour."""

    def series(keys, header="value"):
        rows = "".join(f"2024-07-15 {half // 2:02d}:{half % 2 * 30:02d},50\n" for half in range(48))
        return f"{{file: '{write(f'time,{header}' + chr(10) + rows, 'data.csv')}', {keys}}}"

    return series


@pytest.mark.parametrize(
    ("key", "unit", "expected"),
    [
        (LOADS + "heat_kw", "W", 0.05),
        (LOADS + "heat_kw", "mw", 50_000),
        (LOADS + "heat_kw", "MWh", 100_000),
        (LOADS + "heat_kw", "J", 50 / 1800 / 1000),
        (LOADS + "heat_kw", "GJ", 50e6 / 1800),
        (LOADS + "heat_kw", "therms", 50 * 1.05506e5 / 1800),
        (LOADS + "heat_kw", "MMBtu", 50 * 1.055056e6 / 1800),
        (LOADS + "heat_kw", "kBtu/h", 50 * 0.2930711),
        (LOADS + "cooling_kw", "ton of refrigeration", 50 * 3.516853),
        (LOADS + "cooling_kw", "ton-hours", 100 * 3.516853),
        (LOADS + "gas_m3_per_h", "ccf", 100 * 2.831685),
        (LOADS + "gas_m3_per_h", "m³/h", 50),
        (LOADS + "gas_m3_per_h", "kWh", 100),
        ("ambient_degc", "degF", 10),
        ("ambient_degc", "°F, scale: 2", 20),
        ("tariff.buy_per_kwh", "EUR/MWh", 0.05),
        ("tariff.buy_per_kwh", "per MWh", 0.05),
        ("tariff.buy_per_kwh", "cents per kWh", 0.5),
        ("tariff.buy_per_kwh", "GBp/kWh", 0.5),
        ("tariff.buy_per_kwh", "p/therm", 0.5 * 3600 / 1.05506e5),
        ("tariff.buy_per_kwh", "$/GJ", 50 * 0.0036),
        ("tariff.buy_per_kwh", "kW", 50),
        ("tariff.buy_per_kwh", "kWh", 50),
        ("tariff.gas_per_m3", "$/Mcf", 50 / 28.31685),
        ("grid.co2_kg_per_kwh", "gCO2/kWh", 0.05),
        ("grid.co2_kg_per_kwh", "lb/MWh", 0.05 * 0.4535924),
    ],
)
def test_a_unit_is_converted_to_that_of_its_key(small, fifty, key, unit, expected):
    scenario = small(f"{key}={fifty(f'unit: {unit}', header='Use (kWh)')}")
    assert VALUE_OF[key](scenario.forecast) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("key", "unit", "said"),
    [
        (LOADS + "heat_kw", "degF", "heat_kw.unit: degF does not suit heat_kw, which is a power"),
        (LOADS + "heat_kw", "ton", "cooling_kw alone"),
        (LOADS + "cooling_kw", "ton/h", "not a known unit"),
        (LOADS + "heat_kw", "MBtu", "not a known unit; write a unit such as W"),
        (LOADS + "heat_kw", "m3", "heating value"),
        (LOADS + "gas_m3_per_h", "therm", "heating value"),
        ("tariff.gas_per_m3", "$/therm", "heating value"),
        ("tariff.buy_per_kwh", "MWh", "such as per MWh"),
        ("tariff.buy_per_kwh", "EUR/MW", "a price per energy"),
        ("tariff.buy_per_kwh", "kg/MWh", "a price per energy"),
        ("tariff.buy_per_kwh", "kEUR/MWh", "not a known unit"),
        ("grid.co2_kg_per_kwh", "per MWh", "a mass per energy"),
        ("stations.A.shiftable_share", "MW", "leave `unit` out"),
    ],
)
def test_a_unit_that_does_not_suit_its_key_is_refused(small, fifty, refusal, key, unit, said):
    assert said in refusal(small, f"{key}={fifty(f'unit: {unit}')}")


def test_a_sum_is_in_its_keys_unit_and_a_curve_may_follow_any(small, fifty, refusal):
    fahrenheit = fifty("unit: degF")
    scenario = small(f"{LOADS}heat_kw={{curve: {{0: 100, 20: 0}}, of: {fahrenheit}}}")
    assert scenario.forecast.load_kw[1] == pytest.approx(50)
    assert "does not suit heat_kw" in refusal(small, f"{LOADS}heat_kw={{sum: [1, {fahrenheit}]}}")


@pytest.mark.parametrize(
    ("key", "keys", "header", "said"),
    [
        ("tariff.buy_per_kwh", "unit: per MWh, scale: 0.001", "price", "converted twice"),
        ("tariff.buy_per_kwh", "unit: EUR/MWh", "price", "in EUR and `currency` is CNY"),
        (LOADS + "gas_m3_per_h", "unit: kWh", "gas", "as cubic metres"),
        ("ambient_degc", "", "Outside (°F)", "names °F, which is not converted"),
        (LOADS + "heat_kw", "", "heat_MW", "names MW, which is not converted"),
    ],
)
def test_a_doubtful_unit_is_warned_of(small, fifty, key, keys, header, said):
    assert said in "\n".join(small(f"{key}={fifty(keys, header)}").warnings)


def test_a_price_with_its_unit_and_currency_draws_no_warning(small, fifty):
    assert small("currency=EUR", f"tariff.buy_per_kwh={fifty('unit: EUR/MWh', 'Price [EUR/MWh]')}").warnings == ()


def test_register_hold_and_blank_are_read_and_recorded(small, write, fifty):
    path = write("time,meter\n2024-07-14 00:00,100\n2024-07-17 00:00,244\n", "meter.csv")
    scenario = small(
        f"{LOADS}heat_kw={{file: '{path}', register: true}}", f"ambient_degc={fifty('hold: true, blank: 0')}"
    )
    assert scenario.forecast.load_kw[1] == pytest.approx(2)
    assert scenario.inputs["stations"]["A"]["loads"]["heat_kw"]["register"] is True
    assert [scenario.inputs["ambient_degc"][key] for key in ("hold", "blank")] == [True, 0]


def test_the_advice_on_gas_keeps_an_amount_an_amount(small, fifty, refusal):
    assert "`unit: kWh`" in refusal(small, f"{LOADS}heat_kw={fifty('unit: m3')}")
    assert small(f"{LOADS}heat_kw={fifty('unit: kWh, scale: 10')}").forecast.load_kw[1] == pytest.approx(1000)
