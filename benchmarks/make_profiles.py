"""Writes scenarios/summer.csv, spring.csv and winter.csv: one working day each, at 15 minutes.

    python benchmarks/make_profiles.py        # needs pvlib and demandlib

Weather is NREL's typical year (TMY3) for Greensboro, North Carolina, as bundled with pvlib; at 36 degrees north it
stands in for eastern China. The shapes of electric and heat loads are BDEW's standard profiles, as bundled with
demandlib. All sizes, and the shape of cooling, are assumed.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib
from demandlib import bdew

FOLDER = Path(__file__).resolve().parents[1] / "scenarios"
YEAR = 2023  # any year of 365 days
PV_RATED_KW = 400
PV_TILT_DEG = 30
PV_YIELD = 0.86  # after wiring, soiling and inverter
STEADY_SHARE = 0.45  # of each load's mean: processes, servers and hot water that run all day
COOLING_ABOVE_DEGC = 12


class Station(NamedTuple):
    electric_profile: str
    heat_profile: str
    shares: tuple[float, float, float]  # of the district's electric, heat and cooling load


class Season(NamedTuple):
    day: str  # a working day with fair weather
    mean_kw: tuple[float, float, float]  # the district's electric, heat and cooling load


STATIONS = {
    "ES1": Station("g0", "GHD", (0.26, 0.25, 0.26)),  # mixed commerce
    "ES2": Station("g4", "GBD", (0.20, 0.23, 0.21)),  # shops
    "ES3": Station("g1", "GKO", (0.15, 0.21, 0.17)),  # offices
    "ES4": Station("g3", "GMK", (0.22, 0.15, 0.19)),  # industry in shifts
    "ES5": Station("h0", "MFH", (0.17, 0.16, 0.17)),  # flats
}
SEASONS = {
    "summer": Season("07-10", (2550, 1100, 1800)),
    "spring": Season("04-20", (2700, 1600, 700)),
    "winter": Season("01-16", (2650, 3200, 0)),
}


def read_weather() -> tuple[pd.DataFrame, pvlib.location.Location]:
    """Hourly means, stamped at the start of their hour in local standard time."""
    weather, site = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV", coerce_year=YEAR)
    weather.index = pd.date_range(f"{YEAR}-01-01", periods=len(weather), freq="h")
    return weather, pvlib.location.Location.from_tmy(site)


def pv_kw(weather: pd.DataFrame, site: pvlib.location.Location) -> pd.Series:
    sun = site.get_solarposition((weather.index + pd.Timedelta(minutes=30)).tz_localize(site.tz))
    sun.index = weather.index
    irradiance = pvlib.irradiance.get_total_irradiance(
        PV_TILT_DEG, 180, sun.apparent_zenith, sun.azimuth, weather.dni, weather.ghi, weather.dhi
    ).poa_global
    cell_degc = pvlib.temperature.faiman(irradiance, weather.temp_air, weather.wind_speed)
    return PV_YIELD * pvlib.pvsystem.pvwatts_dc(irradiance, cell_degc, PV_RATED_KW, -0.004)


def heat_shape(profile: str, air_degc: pd.Series) -> pd.Series:
    building_class = 11 if profile == "MFH" else 0  # BDEW classes dwellings only; 11 is its average
    return bdew.HeatBuilding(
        air_degc.index,
        temperature=air_degc,
        shlp_type=profile,
        building_class=building_class,
        wind_class=0,
        annual_heat_demand=1,
    ).get_bdew_profile()


def quarter_hours(hourly: pd.Series, day: str) -> np.ndarray:
    """One day, interpolated between the middles of its hours."""
    return np.interp((np.arange(96) + 0.5) / 4, np.arange(24) + 0.5, hourly.loc[day], period=24)


def sized(shape: np.ndarray, mean_kw: float) -> np.ndarray:
    return mean_kw * (STEADY_SHARE + (1 - STEADY_SHARE) * shape / shape.mean())


def loads_kw(season: Season, air_degc: pd.Series, electric: pd.DataFrame) -> dict[str, np.ndarray]:
    day, columns = f"{YEAR}-{season.day}", {}
    warmth_k = np.maximum(quarter_hours(air_degc, day) - COOLING_ABOVE_DEGC, 0)
    for name, station in STATIONS.items():
        activity = electric[station.electric_profile].loc[day].to_numpy()
        shapes = {
            "electric": activity,
            "heat": quarter_hours(heat_shape(station.heat_profile, air_degc), day),
            "cooling": warmth_k * (1 + activity / activity.max()),
        }
        for (carrier, shape), share, mean_kw in zip(shapes.items(), station.shares, season.mean_kw, strict=True):
            if mean_kw:
                columns[f"{name}_{carrier}_kw"] = sized(shape, share * mean_kw)
    return columns


def main() -> None:
    weather, site = read_weather()
    electric, solar_kw = bdew.ElecSlp(YEAR).get_profiles(), pv_kw(weather, site)
    times = pd.Index([f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, 1440, 15)], name="time")
    for name, season in SEASONS.items():
        table = pd.DataFrame(loads_kw(season, weather.temp_air, electric), index=times)
        table["pv_kw"] = quarter_hours(solar_kw, f"{YEAR}-{season.day}")
        table.round().astype(int).to_csv(FOLDER / f"{name}.csv", lineterminator="\n")
        print(f"wrote {FOLDER / name}.csv")


if __name__ == "__main__":
    main()
