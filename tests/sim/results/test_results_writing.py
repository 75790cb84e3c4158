import csv
import json

import numpy as np
import pandas as pd

from sim.writing import read_records, write_csv, write_json


def test_no_text_becomes_a_formula_and_reading_undoes_it(tmp_path):
    texts = ["=1+1", "+1", "-x", "@a", " =1", "\t1", "'=1", "'plain", "NA", "能源站", 'a,"b"']
    frame = pd.DataFrame({"=A.kw": texts, "能源站": [-0.1 - 0.2] * len(texts), "gaps": np.nan})
    write_csv(tmp_path / "t.csv", frame)
    assert (tmp_path / "t.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert not [row for row in rows if row[0].lstrip(" ")[0] in "=+-@\t"]
    assert rows[1][1] == "-0.30000000000000004"
    pd.testing.assert_frame_equal(read_records(tmp_path / "t.csv"), frame, check_exact=True)


def test_ascii_has_no_byte_order_mark(tmp_path):
    write_csv(tmp_path / "t.csv", pd.DataFrame({"time": [1]}))
    assert (tmp_path / "t.csv").read_bytes() == b"time\r\n1\r\n"


def test_json_has_no_number_that_is_not_finite(tmp_path):
    write_json(tmp_path / "s.json", {"gap": float("inf"), "all": np.array([1.5, np.nan]), "count": np.int64(2)})
    assert json.loads((tmp_path / "s.json").read_text()) == {"gap": None, "all": [1.5, None], "count": 2}
