from dataclasses import dataclass, fields

import numpy as np
import pytest

from plant.meters import COST_LINES, Bill

KEYS = [field.name for field in fields(Bill)]


def test_the_table_lists_the_bills_fields_and_the_settlement():
    assert list(COST_LINES) == [*KEYS, "settlement"]


@pytest.mark.parametrize("key", KEYS)
def test_each_line_counts_in_the_total_with_its_sign(key):
    bill = Bill(**dict.fromkeys(KEYS, np.zeros(2)) | {key: np.array([3.0, 5.0])})
    assert bill.total.tolist() == ([-3, -5] if key in ("sale", "demand_response") else [3, 5])


def test_a_field_without_a_row_cannot_be_totalled():
    @dataclass(frozen=True, eq=False)
    class WithWater(Bill):
        water: np.ndarray

    with pytest.raises(KeyError, match="water"):
        _ = WithWater(*np.ones((len(KEYS) + 1, 2))).total
