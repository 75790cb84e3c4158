"""An EPW or TMY3 weather year laid on the simulated period, and the PV output that follows from it."""

import io
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib

from plant.arrays import Array
from plant.clock import Clock
from sim.errors import InputError
from sim.readers.files import read_bytes
from sim.readers.intervals import Intervals, means, step_edges_s
from sim.readers.text import decode

HOUR_S = 3600
# By pvlib's name: the column in messages, and its range. The formats' marks for a missing value lie outside.
COLUMNS = {
    "temp_air": ("dry-bulb temperature", -90, 70),
    "ghi": ("global horizontal radiation", 0, 2000),
    "dni": ("direct normal radiation", 0, 2000),
    "dhi": ("diffuse horizontal radiation", 0, 2000),
    "wind_speed": ("wind speed", 0, 100),
}
# PVWatts' defaults for standard modules on an open rack.
POWER_PER_K = -0.0037
DC_TO_AC = 1.2
INVERTER_EFFICIENCY = 0.96
ALBEDO = 0.2
OPEN_RACK = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]


@dataclass(frozen=True, eq=False)
class Weather:
    """A file's hours, which keep its standard time all year, and the period on which they are laid."""

    rows: pd.DataFrame  # by `_hour_code` of each hour's start
    latitude: float
    longitude: float
    utc_offset_h: float
    clock: Clock

    def ambient_degc(self) -> Array:
        """[step]. A row's temperature is that at its hour's end, and runs straight to the next."""
        ends_s, at_end = self._starts_s + HOUR_S, self._column("temp_air")
        # A file of part of a year may begin with the period.
        before = self.rows["temp_air"].get(self._codes(self._starts_s[:1] - HOUR_S)[0], np.nan)
        first = before if COLUMNS["temp_air"][1] <= before <= COLUMNS["temp_air"][2] else at_end[0]
        middles_s = (self._edges_s[:-1] + self._edges_s[1:]) / 2
        return np.interp(middles_s, np.r_[self._starts_s[0], ends_s], np.r_[first, at_end])

    def pv_kw_per_kw(self, tilt_deg: float, azimuth_deg: float) -> Array:
        """[step]: AC output for each kW of DC rating. A row's radiation is the mean of the hour before its stamp."""
        ghi, dni, dhi = map(self._column, ("ghi", "dni", "dhi"))
        zenith, azimuth = (self._sun[name].to_numpy() for name in ("apparent_zenith", "azimuth"))
        above_air = pvlib.irradiance.get_extra_radiation(self._sun.index).to_numpy()
        plane = pvlib.irradiance.get_total_irradiance(
            tilt_deg, azimuth_deg, zenith, azimuth, dni, ghi, dhi, above_air, albedo=ALBEDO, model="perez-driesse"
        )
        direct, diffuse = np.nan_to_num(plane["poa_direct"]), np.nan_to_num(plane["poa_diffuse"])
        through_glass = pvlib.iam.physical(pvlib.irradiance.aoi(tilt_deg, azimuth_deg, zenith, azimuth))
        air_degc, wind_m_per_s = self._column("temp_air"), self._column("wind_speed")
        cell_degc = pvlib.temperature.sapm_cell(direct + diffuse, air_degc, wind_m_per_s, **OPEN_RACK)
        dc = pvlib.pvsystem.pvwatts_dc(direct * through_glass + diffuse, cell_degc, 1.0, POWER_PER_K)
        dc *= 1 - pvlib.pvsystem.pvwatts_losses() / 100
        ac = pvlib.inverter.pvwatts(dc, 1 / DC_TO_AC / INVERTER_EFFICIENCY, INVERTER_EFFICIENCY)
        return means(Intervals(self._starts_s, self._starts_s + HOUR_S, ac), self._edges_s)

    @cached_property
    def _edges_s(self) -> Array:
        return step_edges_s(self.clock)

    @property
    def _offset_s(self) -> int:
        return round(self.utc_offset_h * HOUR_S)

    @cached_property
    def _starts_s(self) -> Array:
        """When each of the file's hours that the period touches begins, in UTC."""
        first_s = self._edges_s[0] - (self._edges_s[0] + self._offset_s) % HOUR_S
        return np.arange(first_s, self._edges_s[-1], HOUR_S)

    @cached_property
    def _sun(self) -> pd.DataFrame:
        middles = pd.to_datetime(self._starts_s + HOUR_S // 2, unit="s", utc=True)
        return pvlib.solarposition.get_solarposition(middles, self.latitude, self.longitude)

    def _codes(self, starts_s: Array) -> Array:
        """The row for each hour, whatever its year. 28 February stands in for a missing 29th."""
        codes = _hour_code(pd.to_datetime(starts_s + self._offset_s, unit="s"))
        return np.where((codes // 100 == 229) & ~np.isin(codes, self.rows.index), codes - 100, codes)

    def _column(self, name: str) -> Array:
        codes, (title, low, high) = self._codes(self._starts_s), COLUMNS[name]
        if len(absent := codes[~np.isin(codes, self.rows.index)]):
            raise InputError(f"it has no row for {_shown(absent[0])}; supply a whole year, or change `time.start`")
        values = self.rows[name].loc[codes].to_numpy(float)
        if len(odd := np.flatnonzero(~((values >= low) & (values <= high)))):
            problem = f"its {title} for {_shown(codes[odd[0]])} is {values[odd[0]]:g}, which is no measurement"
            raise InputError(f"{problem}; fill it in, or take another file")
        return np.asarray(values)


def read_weather(path: Path, clock: Clock) -> Weather:
    try:
        data = read_bytes(path)
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}); correct `file`") from error
    if data.startswith(b"PK"):
        raise InputError("it is a zip archive or a workbook; name the .epw or TMY3 .csv file itself")
    table, site = _parsed(decode(data, None))
    if len(twice := table.index[table.index.duplicated()]):
        raise InputError(f"it has several rows for {_shown(twice[0])}; supply one year with a row for each hour")
    if not (abs(site["latitude"]) <= 90 and abs(site["longitude"]) <= 180 and abs(site["TZ"]) <= 14):
        raise InputError("the latitude, longitude or time zone in its first line is impossible; correct it")
    return Weather(table, site["latitude"], site["longitude"], site["TZ"], clock)


def _parsed(text: str) -> tuple[pd.DataFrame, dict[str, float]]:
    """pvlib gets the text and never the name, which it would fetch if it looked like an address."""
    lines = [line for line in text.split("\n") if line.strip(", \t")]
    is_epw = bool(lines) and lines[0].upper().startswith("LOCATION,")
    if not is_epw and not (len(lines) > 1 and lines[1].startswith("Date (MM/DD/YYYY),")):
        raise InputError("it is neither an EPW nor a TMY3 file; read any other table as a series, with `column`")
    # pvlib skips eight lines unseen, and would lose the first hours under a shorter header.
    if is_epw and not (len(lines) > 8 and lines[7].upper().startswith("DATA PERIODS")):
        raise InputError("an EPW file has DATA PERIODS as its eighth line, and then its hours; download it again")
    try:
        if is_epw:
            table, site = pvlib.iotools.read_epw(io.StringIO("\n".join(lines)), coerce_year=2024)
            starts = table.index
        else:
            table, site = pvlib.iotools.read_tmy3(io.StringIO("\n".join(lines)), map_variables=True)
            # Its index moves the hour that ends 28 February of a leap year, so the file's own stamps are used.
            days = pd.DatetimeIndex(pd.to_datetime(table["Date (MM/DD/YYYY)"], format="%m/%d/%Y"))
            starts = days + pd.to_timedelta(table["Time (HH:MM)"].str.split(":").str[0].astype(int).to_numpy() - 1, "h")
        return table[list(COLUMNS)].apply(pd.to_numeric, errors="coerce").set_axis(_hour_code(starts)), site
    except (ValueError, KeyError, IndexError, TypeError, AttributeError, OverflowError) as error:
        reason = str(error).split("\n")[0][:100]
        raise InputError(f"it is damaged as {'EPW' if is_epw else 'TMY3'} ({reason}); download it again") from error


def _hour_code(starts: pd.DatetimeIndex) -> Array:
    """The month, day and hour as one number: 71508 for 08:00 on 15 July."""
    return np.asarray(starts.month * 10_000 + starts.day * 100 + starts.hour)


def _shown(code: int) -> str:
    return f"month {code // 10_000}, day {code // 100 % 100}, hour {code % 100 + 1}"
