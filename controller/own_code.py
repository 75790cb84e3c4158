"""Finds a user's policy: in a module, in a file, or as a class. The last two travel to workers that lack them."""

import hashlib
import pickle
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, reduce
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from controller.interface import PolicyError
from controller.own_errors import PACKAGES, ROOT, located


@dataclass(frozen=True)
class PolicyFile:
    """A policy named by its file. It holds the source, so later edits and other disks do not matter."""

    name: str  # as the user wrote it
    path: Path
    source: bytes = field(repr=False)

    def __str__(self) -> str:
        return self.name

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.source.replace(b"\r\n", b"\n")).hexdigest()

    def load(self) -> Any:
        with _importing(self.name, str(self.path)):
            module = _executed(self.path, self.source)
        return _class_in(module, self.name)

    def __reduce__(self) -> tuple[Any, ...]:
        return _received_file, (self.name, str(self.path), self.source)  # Linux cannot unpickle a WindowsPath


def _received_file(name: str, path: str, source: bytes) -> PolicyFile:
    return PolicyFile(name, Path(path), source)


class PolicyClass:
    """A class that no other process could import: one of a script, a notebook or a function. It is sent whole."""

    def __init__(self, name: str, found: type) -> None:
        self.name = name
        self.digest = uuid.uuid4().hex  # it may rest on any variable, so no stored run is trusted
        self._found: type | None = found
        self._pickled = b""

    def __str__(self) -> str:
        return self.name

    def load(self) -> Any:
        if self._found is None:
            with _importing(self.name, "the class"):
                self._found = pickle.loads(self._pickled)
        return self._found

    def __getstate__(self) -> dict[str, Any]:
        import cloudpickle

        try:
            self._pickled = self._pickled or cloudpickle.dumps(self._found)
        except (pickle.PicklingError, TypeError) as error:
            fix = "use one worker, or put the class in a file and name it as file.py:Class"
            raise PolicyError(f"policy '{self.name}' cannot be sent to workers ({error}); {fix}") from error
        return vars(self) | {"_found": None}


OwnCode = PolicyFile | PolicyClass
PolicyRef = str | OwnCode  # text is one of ours, or `module:Class`; str() gives any one's name


def policy_ref(policy: object, folder: Path = Path()) -> PolicyRef:
    """From a name or a class. A file is read now, relative to `folder`."""
    if isinstance(policy, type):
        return _class_ref(policy)
    if not isinstance(policy, str):
        raise PolicyError(f"a policy is a name or a class, not a {type(policy).__name__}; give the class itself")
    place, colon, _ = policy.rpartition(":")  # the last colon, as a Windows path has one of its own
    if policy.endswith(".py"):
        raise PolicyError(f"policy '{policy}' names no class; write {policy}:Class")
    path = _file_named(place, folder) if colon else None
    if path is None:
        return policy
    try:
        return PolicyFile(policy, path.absolute(), path.read_bytes())
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise PolicyError(f"policy '{policy}': {path} cannot be read ({reason}); correct the path") from error


def _class_ref(policy: type) -> PolicyRef:
    name, module = f"{policy.__module__}:{policy.__qualname__}", sys.modules.get(policy.__module__)
    with suppress(PolicyError):
        if module and module.__spec__ and module.__name__ != "__main__" and _class_in(module, name) is policy:
            return name
    return PolicyClass(name, policy)


def _file_named(place: str, folder: Path) -> Path | None:
    """A user's module that is named like one of our packages cannot be imported, so it is read as a file too."""
    if place.endswith(".py"):
        written = place.replace("\\", "/")
        return Path.home() / written[2:] if written.startswith("~/") else folder / written
    if place.partition(".")[0] not in PACKAGES:
        return None
    stems = (Path(entry, *place.split(".")) for entry in (str(folder), *sys.path) if Path(entry).resolve() != ROOT)
    return next((file for stem in stems for file in (stem / "__init__.py", Path(f"{stem}.py")) if file.is_file()), None)


def load_class(policy: PolicyRef) -> Any:
    if not isinstance(policy, str):
        return policy.load()
    module = policy.rpartition(":")[0]
    if module.startswith(".") or "/" in module or "\\" in module:
        raise PolicyError(f"policy '{policy}': write a file's path with its .py, or a module's name without a folder")
    _search_last("")  # the working folder
    with _importing(policy, module):
        found = import_module(module)
    return _class_in(found, policy)


@cache
def _executed(path: Path, source: bytes) -> ModuleType:
    """Runs the file as a module. Its name is one of its own, so the file may be called anything."""
    module = ModuleType(f"stationsim_policy_{uuid.uuid4().hex}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses and pickle look for it there
    _search_last(str(path.parent))  # for the modules beside it
    exec(compile(source, str(path), "exec"), vars(module))
    return module


def _search_last(folder: str) -> None:
    if folder not in sys.path:
        sys.path.append(folder)


def _class_in(module: ModuleType, name: str) -> Any:
    place, _, attribute = name.rpartition(":")
    try:
        return reduce(getattr, attribute.split("."), module)
    except AttributeError:
        file, hidden = getattr(module, "__file__", None) or place, Path(f"{place}.py")
        is_hidden = hidden.is_file() and hidden.resolve() != Path(file).resolve()
        fix = f"it hides your {hidden}, so write {hidden}:{attribute}" if is_hidden else "correct the name"
        raise PolicyError(f"policy '{name}': {file} has no '{attribute}'; {fix}") from None


@contextmanager
def _importing(name: str, module: str) -> Iterator[None]:
    """A module that is missing is bad input. Any other error is raised by the user's code, and stays as it is."""
    try:
        with located(name, lambda: "as it was loaded"):
            yield
    except ImportError as error:
        if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
            fix = f"put {module}.py in the working folder or on PYTHONPATH, or name it by its path, as file.py:Class"
            raise PolicyError(f"policy '{name}': {error}; {fix}") from error
        fix = f"{module} was found but one of its imports fails, so install that or correct it"
        raise PolicyError(f"{error.__notes__[-1]}: {type(error).__name__}: {error}; {fix}") from error
