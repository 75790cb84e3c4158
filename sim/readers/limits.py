"""Sizes past which a file is refused, well above a year of 1-minute rows."""

from sim.errors import InputError

FILE_MB = 200
UNPACKED_MB = 400
ROWS = 3_000_000
COLUMNS = 2_000
CELLS = 30_000_000
CELL_CHARACTERS = 100


class TooLarge(InputError):
    pass


def check_size(rows: int, columns: int) -> None:
    sizes = {"rows": (rows, ROWS), "columns": (columns, COLUMNS), "cells": (rows * columns, CELLS)}
    for what, (size, limit) in sizes.items():
        if size > limit:
            raise TooLarge(f"it has more than the limit of {limit:,} {what}; export only what the scenario needs")
