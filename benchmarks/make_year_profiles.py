"""Writes scenarios/campus.csv and district_heating.csv: a typical year each, by the hour.

    python -m benchmarks.make_year_profiles        # needs pvlib and demandlib

Weather is from NREL's typical years (TMY3), as bundled with pvlib. The campus has that of Greensboro, North Carolina.
The heating plant has that of Sand Point, Alaska, which is coastal and at Denmark's latitude, moved to about Denmark's
monthly temperatures. The town's heat follows BDEW's standard profile for flats, as bundled with
demandlib. All else is assumed, and the spot price is synthetic.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
from scipy.signal import lfilter

from benchmarks.make_profiles import FOLDER, heat_shape

SEED = 1
HOURS = pd.date_range("2025-01-01", periods=8760, freq="h")  # their starts, in standard time
DANISH_MONTHS_DEGC = (1.5, 1.5, 3.5, 7.5, 11.5, 14.5, 17, 17, 13.5, 9.5, 5.5, 3)
TOWN_HEAT_KWH = 50e6  # in a year, leaving the plant
NETWORK_LOSS_SHARE = 0.2
COLLECTOR_M2 = 10_000


def read_weather(name: str, tilt_deg: float) -> pd.DataFrame:
    """Adds `poa`, the W/m² on a plane that faces south."""
    weather, site = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / name)
    weather.index = HOURS
    place = pvlib.location.Location.from_tmy(site)
    sun = place.get_solarposition((HOURS + pd.Timedelta(minutes=30)).tz_localize(place.tz)).set_axis(HOURS)
    plane = pvlib.irradiance.get_total_irradiance(
        tilt_deg, 180, sun.apparent_zenith, sun.azimuth, weather.dni, weather.ghi, weather.dhi
    )
    return weather[["temp_air", "temp_dew", "wind_speed", "ghi"]].assign(poa=plane.poa_global)


def noise(random: np.random.Generator, memory_h: float) -> np.ndarray:
    """A standard normal process whose autocorrelation falls to 1/e in `memory_h`."""
    kept = np.exp(-1 / memory_h)
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.standard_normal(len(HOURS)))


def by_hour(clock: pd.DatetimeIndex, points: dict[int, float]) -> np.ndarray:
    return np.interp(clock.hour, list(points), list(points.values()), period=24)


def wall_clock(standard: str, zone: str) -> pd.DatetimeIndex:
    """People keep to the clock, which is an hour ahead of the rows in summer."""
    return HOURS.tz_localize(standard).tz_convert(zone)


def campus(random: np.random.Generator) -> pd.DataFrame:
    weather, clock = read_weather("723170TYA.CSV", tilt_deg=20), wall_clock("Etc/GMT+5", "America/New_York")
    felt_degc = weather.temp_air.ewm(halflife=3).mean()  # buildings lag the air
    in_term = np.where((clock.dayofyear < 10) | (clock.dayofyear > 352) | clock.month.isin([6, 7]), 0.75, 1)
    at_work = by_hour(clock, {5: 0, 9: 0.85, 12: 1, 15: 1, 18: 0.5, 23: 0.05})
    at_home = by_hour(clock, {1: 0.3, 4: 0, 8: 0.55, 13: 0.35, 17: 0.6, 21: 1})
    academic, housing, heat, cooling = (1 + 0.025 * noise(random, 6) for _ in range(4))

    cell_degc = pvlib.temperature.faiman(weather.poa, weather.temp_air, weather.wind_speed)
    heating_kw = 230 * np.maximum(16 - felt_degc, 0) * (0.85 + 0.25 * by_hour(clock, {3: 0, 7: 1, 14: 0.4, 22: 0.2}))
    sensible_kw = (250 * np.maximum(felt_degc - 13, 0) + 0.8 * weather.ghi * (felt_degc > 13)) * (0.7 + 0.3 * at_work)
    latent_kw = 110 * np.maximum(weather.temp_dew - 12, 0)
    return pd.DataFrame(
        {
            "air_degc": weather.temp_air,
            "pv_kw": 0.86 * pvlib.pvsystem.pvwatts_dc(weather.poa, cell_degc, 1500, -0.004),
            "academic_weekday_kw": academic * (2100 + 1900 * in_term * at_work),
            "academic_weekend_kw": academic * (2100 + 450 * in_term * at_work),
            "housing_kw": housing * in_term * (500 + 480 * at_home),
            "heat_kw": heat * (700 + 500 * in_term * at_home + heating_kw),  # reheat and hot water all year
            "cooling_kw": cooling * (900 + sensible_kw + latent_kw),  # laboratories and servers all year
        }
    )


def danish_weather() -> pd.DataFrame:
    weather = read_weather("703165TY.csv", tilt_deg=35)
    weather[:] = np.roll(weather, -1, axis=0)  # Sand Point's noon is over an hour later by the clock
    warmer_k = DANISH_MONTHS_DEGC - weather.temp_air.groupby(HOURS.month).mean().to_numpy()
    weather["temp_air"] += np.interp(HOURS.dayofyear, (np.arange(12) + 0.5) * 365 / 12, warmer_k, period=365)
    return weather


def spot_dkk_per_mwh(weather: pd.DataFrame, random: np.random.Generator) -> pd.Series:
    """It rises with demand less wind and sun: steeply in a calm, cold evening, and below 0 on a windy, bright day."""
    clock = wall_clock("Etc/GMT-1", "Europe/Copenhagen")
    demand = by_hour(clock, {3: 0, 5: 0.1, 8: 0.8, 13: 0.5, 16: 0.65, 19: 1, 23: 0.25}) - 0.25 * (clock.dayofweek > 4)
    wind = np.clip(weather.wind_speed.rolling(9, center=True, min_periods=1).mean() / 10, 0, 1.2)
    sun = weather.poa.rolling(3, center=True, min_periods=1).mean() / 800
    residual = 0.5 * demand - 0.8 * wind - 0.75 * sun - 0.015 * weather.temp_air + 0.12 * noise(random, 48)
    residual = (residual - residual.mean()) / residual.std()
    price = 590 + 330 * residual + 350 * np.maximum(residual - 1.2, 0) ** 2 + 25 * noise(random, 2)
    return price.where(price > 0, 0.4 * price)  # turbines stop, which holds a negative price up


def district_heating(random: np.random.Generator) -> pd.DataFrame:
    weather = danish_weather()
    # demandlib steps from one day's mean temperature to the next at midnight, so the steps are smoothed.
    town = heat_shape("MFH", weather.temp_air).rolling(3, center=True, min_periods=1).mean()
    town *= 1 + 0.03 * noise(random, 6)
    shares = NETWORK_LOSS_SHARE / len(HOURS) + (1 - NETWORK_LOSS_SHARE) * town / town.sum()
    above_air_k = 60 - weather.temp_air  # flat plates at a mean of 60 °C, with a quadratic efficiency curve
    collected_w_per_m2 = np.maximum(0.75 * weather.poa - 2.4 * above_air_k - 0.008 * above_air_k**2, 0)
    return pd.DataFrame(
        {
            "air_degc": weather.temp_air,
            "heat_kw": TOWN_HEAT_KWH * shares,
            "solar_kw": np.minimum(collected_w_per_m2, 700) * COLLECTOR_M2 / 1000,
            "spot_dkk_per_mwh": spot_dkk_per_mwh(weather, random),
        }
    )


def write(name: str, table: pd.DataFrame, zone: str) -> None:
    """Stamps without a year make it a typical year, which serves any dates."""
    rounded = table.round().astype(int).assign(air_degc=table.air_degc.round(1) + 0.0)
    rounded.index = pd.MultiIndex.from_arrays([HOURS.month, HOURS.day, HOURS.hour])
    rounded.to_csv(FOLDER / f"{name}.csv", index_label=["month", "day", f"hour ({zone})"], lineterminator="\n")
    print(f"wrote {FOLDER / name}.csv")


def main() -> None:
    write("campus", campus(np.random.default_rng(SEED)), "UTC-05:00")
    write("district_heating", district_heating(np.random.default_rng(SEED)), "UTC+01:00")


if __name__ == "__main__":
    main()
