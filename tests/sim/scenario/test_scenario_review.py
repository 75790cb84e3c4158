import pytest

from sim.scenario import plausibility

BOILER = ("tariff.gas_per_m3=2", "stations.A.boiler={max_kw: 500, efficiency: 0.9}")
PIPE = "networks.heat={min_degc: 50, max_degc: 100, pipes: [{from: A, to: B, flow_kg_per_s: 1}]}"
CCHP = "stations.A.cchp={max_kw: 300, efficiency: 0.3, heat_loss_share: 0.2}"


def test_peak_and_daily_energy(small):
    scenario = small("time.days=2", "stations.A.loads.electric_kw={forecast: {0:00: 10, 18:00: 50}, actual: 30}")
    found = {(entry.name, entry.part): entry for entry in plausibility.summaries(scenario)}
    load = found["A.load.electric_kw", "forecast"]
    assert (load.low, load.peak, load.peak_time.hour) == (10, 50, 18)
    assert load.daily_kwh == pytest.approx(18 * 10 + 6 * 50)
    assert found["A.load.electric_kw", "actual"].daily_kwh == pytest.approx(720)
    assert found["tariff.buy_per_kwh", "forecast"].daily_kwh is None
    assert len(found) == 4  # with the ambient temperature


@pytest.mark.parametrize(
    ("overrides", "key", "most_kw"),
    [
        (BOILER, "A.loads.heat_kw", 500),
        ((*BOILER, CCHP), "A.loads.heat_kw", 500 + (1000 - 300 - 200)),
        ((*BOILER, "stations.B={}", PIPE), "B.loads.heat_kw", 4.18 * 50),
        (("stations.A.chiller={max_input_kw: 10, cop: 4}",), "A.loads.cooling_kw", 40),
        ((*BOILER, CCHP, "grid.import_max_kw=100", "stations.B={}"), "B.loads.electric_kw", 400),
    ],
)
def test_a_load_above_all_that_could_serve_it(small, overrides, key, most_kw):
    assert small(*overrides, f"stations.{key}={most_kw}").warnings == ()
    (warning,) = small(*overrides, f"stations.{key}={most_kw + 1}").warnings
    assert f"above the {most_kw:,g} kW" in warning


@pytest.mark.parametrize(
    "override",
    [
        "stations.A.loads.electric_kw=400000",
        "stations.A.loads.electric_kw=0.4",
        "stations.A.loads.electric_kw={forecast: 400, actual: 400000}",
        "stations.A.pv={rated_kw: 400, output_kw: 300000}",
        "tariff.buy_per_kwh=640",
        "tariff.buy_per_kwh=0.00064",
        "tariff.sell_per_kwh=300",
        "tariff.gas_per_m3=2200",
    ],
)
def test_a_factor_of_a_thousand(small, override):
    assert any("factor of 1,000" in warning for warning in small(*BOILER, override).warnings)


def test_large_prices_are_usual_in_some_currencies(small):
    assert small(*BOILER, "currency=KRW", "tariff={buy_per_kwh: 150, gas_per_m3: 900}").warnings == ()
