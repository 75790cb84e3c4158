"""Tables with a row for each day and a column for each time of day."""

import numpy as np

from sim.readers.cells import Grid, shape_of
from sim.readers.dates import parts_of
from sim.readers.table import Table
from sim.readers.time_columns import TOTAL_WORDS

FEWEST_TIMES = 23


def one_row_per_interval(table: Table) -> Grid | None:
    """None for any other table."""
    times = [column for column, name in enumerate(table.names) if _is_time_of_day(name)]
    if len(times) < FEWEST_TIMES:
        return None
    others = [column for column in range(len(table.names)) if column not in times and _is_key(table, column)]
    body, labels = table.grid.text[table.top :], [table.names[column] for column in times]
    if labels[-1] in ("00:00", "0:00", "00:00:00"):  # the midnight that ends the row's day
        labels[-1] = "24:00"
    header = [*(table.names[column] for column in others), "time of day", "value"]
    keys = np.repeat(body[:, others], len(times), axis=0)
    text = np.column_stack([keys, np.tile(np.array(labels, dtype=object), len(body)), body[:, times].ravel()])
    numbers = None
    if table.grid.numbers is not None:
        numbers = np.full((len(text) + 1, len(header)), np.nan)
        numbers[1:, -1] = table.grid.numbers[table.top :, times].ravel()
    origins = np.repeat(np.arange(len(body)) + table.row_number(0), len(times))
    return Grid(np.vstack([np.array(header, dtype=object), text]), numbers, table.grid.delimiter, np.append(0, origins))


def _is_time_of_day(name: str) -> bool:
    found = parts_of(shape_of(name))
    return found is not None and not {"day", "first"} & found[0].keys()


def _is_key(table: Table, column: int) -> bool:
    return bool(table.names[column]) and not TOTAL_WORDS.search(table.names[column].casefold())
