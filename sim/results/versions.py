"""Which code gave a result."""

import hashlib
import platform
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

PACKAGES = ("stationsim", "simpy", "cvxpy", "pyscipopt", "highspy", "numpy", "scipy", "pandas")


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in PACKAGES:
        with suppress(metadata.PackageNotFoundError):  # a checkout that is not installed, or an optional solver
            found[name] = metadata.version(name)
    return found | {"source": _source_digest()}


def _source_digest() -> str:
    """A version number stays the same while a checkout is edited; this does not."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in ("plant", "controller", "sim"):
        for path in sorted((root / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]
