"""What Python can give and YAML cannot: pandas Series, and a policy's class.

Each is replaced by a token while the keys are merged, and put in its place once that is known.
A Series is then written out and read like a user's file, so that both obey the same rules.
"""

import csv
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from controller.own_code import PolicyRef, policy_ref
from sim.errors import InputError
from sim.scenario import limits
from sim.scenario.input_errors import InputErrors
from sim.scenario.nodes import Key, Node, from_data
from sim.scenario.spec import is_series

POLICY = ("controller", "policy")
SERIES = "series"  # {"series": values, "unit": "kWh"} gives a Series the keys of a file
LABEL = "the pandas Series"
LAYOUT = {"column": 2, "decimal": ".", "delimiter": ",", "encoding": "utf-8"}


class PythonValues:
    """The Series and classes of one scenario, while it is loaded."""

    def __init__(self, cleanup: ExitStack, errors: InputErrors) -> None:
        self.held: dict[str, Any] = {}  # by token
        self.policy: PolicyRef | None = None  # where a class was given
        self._cleanup = cleanup
        self._errors = errors
        self._files: list[str] = []

    def with_tokens(self, data: Any, depth: int = 0) -> Any:
        if depth > limits.NESTING:
            return data  # it is refused when it is read
        if isinstance(data, Mapping):
            return {name: self.with_tokens(item, depth + 1) for name, item in data.items()}
        if isinstance(data, list | tuple):
            return [self.with_tokens(item, depth + 1) for item in data]
        if _is_pandas_series(data) or isinstance(data, type) or hasattr(data, "decide"):
            token = f"\0{len(self.held)}"
            self.held[token] = data
            return token
        return data

    def placed(self, node: Node, key: Key = ()) -> Node:
        """The node, with what each of its tokens stands for."""
        if not self.held:
            return node
        if _is_pandas_series(inner := self.held.get(node.get(SERIES).text or "")) and _within_series(key):
            return self._as_file(inner, node, key)
        if isinstance(node.value, dict):
            return Node({name: self.placed(item, (*key, name)) for name, item in node.value.items()}, node.place)
        if isinstance(node.value, list):
            return Node([self.placed(item, (*key, index)) for index, item in enumerate(node.value)], node.place)
        if node.text not in self.held:
            return node
        value = self.held[node.text]
        if _is_pandas_series(value):  # elsewhere it is a list, as of holidays
            return self._as_file(value, node, key) if _within_series(key) else from_data(value, node.place)
        if key != POLICY:
            raise self._errors.fatal(node.place, key, "a class cannot be used; give numbers or text")
        self.policy = policy_ref(value)
        return Node(str(self.policy), node.place)

    def without_paths(self, data: Any) -> Any:
        """Messages or recorded inputs, with the Series named in place of their temporary files."""
        if isinstance(data, dict):
            return {name: self.without_paths(item) for name, item in data.items()}
        if isinstance(data, list | tuple):
            return type(data)(map(self.without_paths, data))
        for file in self._files if isinstance(data, str) else ():
            data = data.replace(file, LABEL)
        return data

    def _as_file(self, series: Any, node: Node, key: Key) -> Node:
        given = {name: item for name, item in node.entries.items() if name != SERIES}
        try:
            values, stamps = _values(series), None if "start" in given else _stamps(series)
        except InputError as error:
            raise self._errors.fatal(node.place, key, str(error)) from None
        file = Path(self._cleanup.enter_context(TemporaryDirectory(prefix="stationsim-")), "series.csv")
        self._files.append(str(file))
        with file.open("w", encoding="utf-8", newline="") as out:
            rows = csv.writer(out)
            # The name is the column's header, so a unit in it counts as in a file.
            rows.writerow(["time" if stamps else "row", series.name if isinstance(series.name, str) else "value"])
            rows.writerows(zip(stamps or range(len(values)), values, strict=True))
        layout = LAYOUT | {"file": file} | ({"time_column": 1} if stamps else {})
        return Node(given | from_data(layout, node.place).entries, node.place)


@contextmanager
def python_values(errors: InputErrors) -> Iterator[PythonValues]:
    with ExitStack() as cleanup:
        values = PythonValues(cleanup, errors)
        try:
            yield values
        except InputError as error:
            error.args = values.without_paths(error.args)
            raise


def _is_pandas_series(value: object) -> bool:
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].Series)


def _within_series(key: Key) -> bool:
    return any(is_series(key[:length]) for length in range(1, len(key) + 1))


def _values(series: Any) -> list[float | str]:
    if series.empty:
        raise InputError(f"{LABEL} is empty; supply the simulated period")
    try:
        if series.dtype.kind in "mMc":
            raise TypeError(f"they are {series.dtype}")
        numbers = series.astype("Float64")
    except (TypeError, ValueError) as error:
        raise InputError(f"{LABEL} holds values that are not numbers ({error}); convert them") from None
    return ["" if missing else float(number) for number, missing in zip(numbers, numbers.isna(), strict=True)]


def _stamps(series: Any) -> list[str]:
    """A plain index is refused: 48 values might be one day's half hours, or two days' hours."""
    index = series.index.to_timestamp() if hasattr(series.index, "to_timestamp") else series.index
    if index.nlevels > 1 or index.inferred_type not in ("datetime64", "datetime", "date", "time", "string"):
        form = f'{{"{SERIES}": values, "start": "2024-07-15", "step_minutes": 60}}'
        raise InputError(f"the index of {LABEL} holds no times; give it a DatetimeIndex, or write {form}")
    if index.hasnans:
        raise InputError(f"the index of {LABEL} has a missing time; drop that row")
    return [str(stamp) for stamp in index]
