"""Rearranges what is not a table with a row for each interval: EPW, NEM12, and a column for each time of day."""

import re
from dataclasses import replace

import numpy as np

from plant.arrays import Array
from sim.errors import InputError
from sim.readers.cells import CellGrid, check_size, shape_of, tidy, tidy_column
from sim.readers.dates import MONTH_NAMES, parts_of
from sim.readers.table import Table
from sim.readers.time_columns import TOTAL_WORDS

TITLE_ROWS = 30
FEWEST_TIMES = 23
DAY_MINUTES = 1440
# By position from 1: the name, and the format's mark for a missing value.
EPW_COLUMNS = {
    7: ("dry-bulb temperature", 99.9),
    8: ("dew point temperature", 99.9),
    9: ("relative humidity", 999),
    10: ("pressure", 999_999),
    14: ("global horizontal radiation", 9999),
    15: ("direct normal radiation", 9999),
    16: ("diffuse horizontal radiation", 9999),
    21: ("wind direction", 999),
    22: ("wind speed", 999),
}
NEM12_ZONE = "UTC+10:00"  # market time, in every state and season


def as_plain_table(grid: CellGrid) -> CellGrid:
    """The grid itself, unless it is in a format whose rows are records of several kinds."""
    firsts = [_whole(tidy(cell)).upper() for cell in grid.text[:TITLE_ROWS, 0]]
    is_epw = "LOCATION" in firsts and "DATA PERIODS" in firsts
    try:
        if is_epw:
            return _epw(grid, firsts.index("LOCATION"), firsts.index("DATA PERIODS"))
        return _nem12(grid) if _is_nem12(grid, firsts) else grid
    except InputError:
        raise
    except (ValueError, IndexError, ZeroDivisionError, OverflowError) as error:
        raise InputError(
            f"it is damaged as {'EPW' if is_epw else 'NEM12'} ({str(error)[:100]}); download it again"
        ) from error


def _whole(cell: str) -> str:
    """300 for 300.0, as a program may write it on saving the file again."""
    return cell.removesuffix(".0")


def _epw(grid: CellGrid, location: int, periods: int) -> CellGrid:
    """Hour 1 is 00:00-01:00 of the standard time in the first line. Like `weather`, it serves any year."""
    rows = periods + 1 + np.flatnonzero([cell[:1].isdigit() for cell in grid.text[periods + 1 :, 0]])
    body = grid.text[rows]
    month, day, hour, minute = body[:, 1:5].astype(float).astype(int).T
    step = 60 // int(float(grid.text[periods, 2]))
    starts = (hour - 1) * 60 + (0 if step == 60 else (minute - step) % 60)
    years = body[:, 0] if len(rows) * step > 366 * DAY_MINUTES else [""] * len(rows)
    stamps = [
        f"{d} {MONTH_NAMES[m - 1][:3]} {y}".strip() + f" {_interval(start, step)}"
        for y, m, d, start in zip(years, month, day, starts, strict=True)
    ]
    header = [f"field {position}" for position in range(1, body.shape[1] + 1)]
    for position, (name, missing) in EPW_COLUMNS.items():
        if position <= len(header):
            header[position - 1] = name
            body[[bool(re.fullmatch(rf"{missing}\.?0*", cell)) for cell in body[:, position - 1]], position - 1] = ""
    offset_minutes = round(float(grid.text[location, 8]) * 60)
    zone = f"UTC{'-' if offset_minutes < 0 else '+'}{_clock(abs(offset_minutes))}"
    return _table([*header, "time"], np.column_stack([body, np.array(stamps, dtype=object)]), rows, zone)


def _is_nem12(grid: CellGrid, firsts: list[str]) -> bool:
    if "200" not in firsts or "300" not in firsts or grid.text.shape[1] < 26:
        return False
    channel, day = firsts.index("200"), firsts.index("300")
    is_dated = re.fullmatch(r"\d{8}", _whole(tidy(grid.text[day, 1])))
    return bool(channel < day and is_dated and tidy(grid.text[channel, 7]).isalpha())


def _nem12(grid: CellGrid) -> CellGrid:
    """A 200 record opens a channel, a 300 holds a day of it, and a 400 the quality of some of that day's values."""
    days: list[Array] = []
    origins: list[int] = []
    for row, record in enumerate(map(tidy_column, grid.text)):
        record[:2] = [_whole(cell) for cell in record[:2]]
        if record[0] == "200":
            channel, step = record[[1, 4, 7]], int(float(record[8]))
            times = np.array([_interval(start, step) for start in range(0, DAY_MINUTES, step)], dtype=object)
        elif record[0] == "300":
            after = record[2 + len(times) :]
            quality = after[0] if len(after) else ""
            if re.match(r"[-\d.]", quality) or re.match("[A-Z]", record[2 : 2 + len(times)][-1]) or not quality:
                raise ValueError(f"row {row + 1} does not have {len(times)} values and then their quality")
            days.append(np.empty((len(times), 5), dtype=object))
            days[-1][:, :3], days[-1][:, 3] = channel, f"{record[1]} " + times
            days[-1][:, 4] = "" if quality == "N" else record[2 : 2 + len(times)]  # N: no data, written as 0
            origins += [row] * len(times)
        elif record[0] == "400" and record[3] == "N":
            days[-1][int(record[1]) - 1 : int(float(record[2])), 4] = ""
    return _table(["NMI", "channel", "unit", "time", "value"], np.vstack(days), np.array(origins), NEM12_ZONE)


def _table(header: list[str], body: Array, origins: Array, zone: str) -> CellGrid:
    if not len(body):
        raise ValueError("it has no values")
    check_size(*body.shape)
    text = np.vstack([np.array(header, dtype=object), body])
    return CellGrid(text, delimiter=",", row_numbers=np.append(0, origins + 1), top=1, zone=zone)


def _interval(start_minutes: int, length_minutes: int) -> str:
    return f"{_clock(start_minutes)}-{_clock(start_minutes + length_minutes)}"


def _clock(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"


def one_row_per_interval(table: Table) -> CellGrid | None:
    """Reshapes a table with a row for each day and a column for each time of day. None for any other table."""
    times = [column for column, name in enumerate(table.names) if _is_time_of_day(name)]
    if len(times) < FEWEST_TIMES:
        return None
    others = [column for column in range(len(table.names)) if column not in times and _is_key(table, column)]
    body, labels = table.grid.text[table.top :], [table.names[column] for column in times]
    if labels[-1] in ("00:00", "0:00", "00:00:00"):  # the midnight that ends the row's day
        labels[-1] = "24:00"
    header = [*(table.names[column] for column in others), "time of day", f"value {table.units[times[0]]}".strip()]
    keys = np.repeat(body[:, others], len(times), axis=0)
    text = np.column_stack([keys, np.tile(np.array(labels, dtype=object), len(body)), body[:, times].ravel()])
    origins = np.repeat(np.arange(len(body)) + table.row_number(0), len(times))
    # The titles stay above it, as they may name the unit or the zone.
    above = np.full((table.titles_end + 1, len(header)), "", dtype=object)
    above[:-1, 0], above[-1] = table.titles[: table.titles_end], header
    numbers = None
    if table.grid.numbers is not None:
        numbers = np.full((len(above) + len(text), len(header)), np.nan)
        numbers[len(above) :, -1] = table.grid.numbers[table.top :, times].ravel()
    row_numbers = np.r_[1 : len(above) + 1, origins]
    return replace(table.grid, text=np.vstack([above, text]), numbers=numbers, row_numbers=row_numbers, top=len(above))


def _is_time_of_day(name: str) -> bool:
    found = parts_of(shape_of(name))
    return found is not None and not {"day", "first"} & found[0].keys()


def _is_key(table: Table, column: int) -> bool:
    return bool(table.names[column]) and not TOTAL_WORDS.search(table.names[column].casefold())
