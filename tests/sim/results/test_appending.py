"""Records that are appended day by day read as if pandas had written them at once."""

import numpy as np
import pandas as pd

from sim.writing import append_csv, write_csv


def test_appended_rows_match_a_whole_table(tmp_path):
    columns = {
        "time": np.array(["08:00", "=1+1", 'a,"b"']),
        "=Süd.on": np.array([0, 1, 1]),
        "a,b_kw": np.array([1e-8, np.nan, 0.1 + 0.2]),
        "cost": np.array([-1e16, np.inf, 5.0]),
    }
    write_csv(tmp_path / "whole.csv", pd.DataFrame(columns))
    for rows in (slice(2), slice(2, 3)):
        append_csv(tmp_path / "parts.csv", {name: values[rows] for name, values in columns.items()})
    assert (tmp_path / "parts.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()
