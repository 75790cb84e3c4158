"""Which code and libraries gave a result, so that results of changed inputs or code are never mixed."""

import hashlib
import json
import platform
import sys
import uuid
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from controller.interface import PolicyError
from controller.own_code import PolicyRef
from controller.own_errors import PACKAGES, ROOT
from controller.policies import BUILT_IN, policy_class
from sim.errors import InputError

LIBRARIES = ("stationsim", "simpy", "cvxpy", "pyscipopt", "highspy", "numpy", "scipy", "pandas")


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):  # a checkout that is not installed, or an optional solver
            found[name] = metadata.version(name)
    return found | {"source": product_hash()[:12]}


PRESENTATION = {"cli", "report", "statements.py", "wording.py"}  # the parts of sim/ that cannot change a run


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:24]


@cache
def product_hash() -> str:
    """Read once, so that it goes on describing the code that this process has loaded."""
    files = (file for package in PACKAGES for file in (ROOT / package).rglob("*.py"))
    return _source_hash(ROOT, (file for file in files if file.relative_to(ROOT).parts[1] not in PRESENTATION))


def code_hash(policy: PolicyRef) -> str:
    """Of the product, and of the file, module or package that holds a user's policy."""
    if policy in BUILT_IN:
        return product_hash()
    try:
        found = policy_class(policy)
    except PolicyError as error:
        raise InputError(str(error)) from error
    own = _users_hash(policy.partition(":")[0], found) if isinstance(policy, str) else policy.digest
    return digest(product_hash(), own)


@cache
def _users_hash(module: str, _loaded_class: object) -> str:
    """A reloaded module has a new class, and is read again."""
    package = getattr(sys.modules[module.partition(".")[0]], "__file__", None)
    if package and Path(package).name == "__init__.py":
        return _source_hash(Path(package).parent, Path(package).parent.rglob("*.py"))
    file = Path(getattr(sys.modules[module], "__file__", None) or "")
    return _source_hash(file.parent, [file]) if file.is_file() else uuid.uuid4().hex  # a notebook's has no file


def _source_hash(root: Path, files: Iterable[Path]) -> str:
    sources = {file.relative_to(root).as_posix(): file.read_bytes().replace(b"\r\n", b"\n") for file in files}
    return digest({name: hashlib.sha256(source).hexdigest() for name, source in sources.items()})


def libraries() -> dict[str, str]:
    """Another release of a solver may pick another of two equally good answers."""
    return {name: version for name, version in versions().items() if name != "source"}
