"""JSON that any parser accepts, and CSV that is safe to open in a spreadsheet."""

import csv
import io
import json
import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

# Text that looks escaped already is escaped too, so that reading undoes exactly what writing did.
FORMULA = re.compile(r"'*(\s*[=+\-@＝＋－＠]|[\t\r\n])")


def plain(data: Any) -> Any:
    """A copy made of JSON's own types, with None for a number that is not finite."""
    if isinstance(data, np.ndarray | np.generic):
        data = data.tolist()
    if isinstance(data, Mapping):
        return {key: plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [plain(value) for value in data]
    if isinstance(data, float):
        return data + 0.0 if math.isfinite(data) else None  # adding 0.0 turns -0.0 into 0.0
    return data


def write_atomically(path: Path, text: str) -> None:
    """Writes beside the file and then renames, so that an interrupted write leaves the earlier file whole."""
    partial = path.with_name(f".{path.name}.partial")
    partial.write_text(text, encoding="utf-8")
    partial.replace(path)


def write_json(path: Path, data: Any) -> None:
    """Replaces the file whole. It is ASCII, so it reads the same in every locale."""
    write_atomically(path, json.dumps(plain(data), indent=2, allow_nan=False) + "\n")


def write_csv(path: Path, frame: "pd.DataFrame") -> None:
    path.write_bytes(_first_bytes(str(_with_texts(frame, escaped).to_csv(index=False, lineterminator="\r\n"))))


def append_csv(path: Path, columns: "Mapping[str, Any] | pd.DataFrame") -> None:
    """Starts the file if it is missing or empty. The text is that of `write_csv`, which is slower for a few rows."""
    text = io.StringIO(newline="")
    with path.open("ab") as file:
        writer, is_new = csv.writer(text), not file.tell()
        if is_new:
            writer.writerow(map(escaped, columns))
        writer.writerows(zip(*(_cells(np.asarray(columns[name])) for name in columns), strict=True))
        file.write(_first_bytes(text.getvalue()) if is_new else text.getvalue().encode())


def _first_bytes(text: str) -> bytes:
    """Excel needs a byte-order mark to read UTF-8 and some programs trip on one, so only non-ASCII text gets it."""
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _cells(values: Any) -> list[Any]:
    cells = values.tolist() if values.dtype.kind in "biuf" else map(escaped, values.tolist())
    return [cell if cell == cell else "" for cell in cells]  # NaN is left empty


def read_records(path: Path) -> "pd.DataFrame":
    """What `write_csv` was given, to the last digit. Times stay text, as their offsets may differ."""
    import pandas as pd

    frame = pd.read_csv(
        path, encoding="utf-8-sig", float_precision="round_trip", keep_default_na=False, na_values="", low_memory=False
    )
    return _with_texts(frame, unescaped)


def escaped(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell


def unescaped(cell: Any) -> Any:
    return cell[1:] if isinstance(cell, str) and cell.startswith("'") and FORMULA.match(cell) else cell


def _with_texts(frame: "pd.DataFrame", change: Callable[[Any], Any]) -> "pd.DataFrame":
    changed = frame.copy()
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufcmM":
            changed.isetitem(position, frame.iloc[:, position].map(change))
    return changed.set_axis([change(name) for name in frame.columns], axis="columns")
