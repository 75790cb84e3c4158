"""Keeps a user's controller.py, plant.py or sim.py from standing in for our packages of the same names."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import NoReturn

ROOT = Path(__file__).resolve().parents[1]


def import_our_packages() -> None:
    """Takes `plant` and `controller` from beside `sim`, whatever comes first on the path."""
    for name in ("plant", "controller"):
        if name in sys.modules:
            file = getattr(sys.modules[name], "__file__", None)
            if file is None or Path(file).resolve().parents[1:2] != (ROOT,):
                raise ImportError(_clash(name, file or f"folder {name}"))
        elif (ours := PathFinder.find_spec(name, [str(ROOT)])) and ours.loader:
            package = sys.modules[name] = module_from_spec(ours)
            ours.loader.exec_module(package)
        if name in sys.modules:
            vars(sys.modules[name])["__getattr__"] = partial(no_attribute, name)


def no_attribute(package: str, name: str) -> NoReturn:
    """Names the clash when `from controller import MyPolicy` reaches our package and not the user's file.

    It does so only for names in that file, as libraries probe modules for others and expect an AttributeError.
    """
    if not name.startswith("_") and not PathFinder.find_spec(name, [str(ROOT / package)]):
        for file in (spec.origin for entry in sys.path if (spec := _other(package, entry)) and spec.origin):
            if name in re.findall(r"\w+", Path(file).read_text(encoding="utf-8", errors="replace")):
                raise ImportError(_clash(package, file))
    raise AttributeError(f"module '{package}' has no attribute '{name}'")


def _other(package: str, entry: str) -> ModuleSpec | None:
    """What an entry of sys.path holds under the package's name, unless that is ours."""
    return None if Path(entry).resolve() == ROOT else PathFinder.find_spec(package, [entry])


def _clash(package: str, file: str) -> str:
    fix = f"rename yours, or leave it unimported and name its policy as '{package}.py:Class'"
    return f"stationsim has a package named '{package}', which clashes with your {file}; {fix}"


@contextmanager
def ours_first() -> Iterator[None]:
    """Makes worker processes that start inside it find our `sim`. They import it afresh, along this sys.path."""
    before = list(sys.path)
    clashes = [index for index, entry in enumerate(before) if _other("sim", entry)]
    if clashes:
        sys.path.insert(clashes[0], str(ROOT))
    try:
        yield
    finally:
        sys.path[:] = before
