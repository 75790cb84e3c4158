from pathlib import Path

import pytest

from plant.district import COOLING, ELECTRIC, HEAT
from sim.scenario import load

FOLDER = Path(__file__).parents[2] / "scenarios"
CCHP_HEAT_KW = 1500  # at full load, Table 3


@pytest.mark.parametrize("season", ["summer", "spring", "winter"])
def test_each_station_can_serve_its_own_heat_and_cooling_on_any_day(season):
    scenario = load(FOLDER / f"{season}.yaml", ["time.days=3"])
    load_kw = scenario.forecast.load_kw
    assert scenario.warnings == ()
    assert 2500 < load_kw[ELECTRIC].sum(axis=0).mean() < 3500
    assert (1.2 * load_kw[COOLING] < 1000).all()
    assert (1.2 * (load_kw[HEAT] + load_kw[COOLING] / 1.2) < CCHP_HEAT_KW).all()
