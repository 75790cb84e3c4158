"""A scenario file merged over those that it extends."""

import re
from pathlib import Path

from sim.scenario import limits
from sim.scenario.input_errors import InputErrors, quoted, suggestion
from sim.scenario.nodes import Key, Node, Place
from sim.scenario.parsing import decode, parse
from sim.scenario.spec import FORMAT, is_series

BUNDLED = Path(__file__).resolve().parents[2] / "scenarios"


def locate(written: str, folder: Path) -> Path:
    """A path as someone wrote it, perhaps on Windows."""
    if written.startswith("~/"):
        return Path.home() / written[2:]
    path = folder / written
    return folder / written.replace("\\", "/") if "\\" in written and not _is_file(path) else path


def find(written: str, folder: Path = Path()) -> Path:
    """A bare name that is no file here means the bundled scenario."""
    path, bundled = locate(written, folder), BUNDLED / f"{written}.yaml"
    return bundled if re.fullmatch(r"[\w-]+", written) and not _is_file(path) and _is_file(bundled) else path


def read(path: Path, errors: InputErrors, chain: tuple[Path, ...] = (), allow_code: bool = False) -> Node:
    """`chain` holds the files that extend this one."""
    place = Place(str(path), path.parent)
    if not _is_file(path):
        raise errors.fatal(place, (), _not_found(path))
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_MB * 1_000_000 + 1)
    except OSError as error:
        raise errors.fatal(place, (), f"it cannot be read ({error.strerror})") from None
    if len(data) > limits.FILE_MB * 1_000_000:
        raise errors.fatal(place, (), f"it is larger than the limit of {limits.FILE_MB} MB; use file series")
    return extended(parse(decode(data, place, errors), place, errors), errors, (*chain, path), allow_code)


def extended(root: Node, errors: InputErrors, chain: tuple[Path, ...] = (), allow_code: bool = False) -> Node:
    _check_alone(root, errors, allow_code)
    named = root.get("extends")
    if named.value is None:
        return root
    if named.text is None:
        raise errors.fatal(named.place, ("extends",), "write the name of one file")
    base = find(named.text, named.place.folder)
    if not _is_file(base):
        raise errors.fatal(named.place, ("extends",), f"{base}: {_not_found(base)}")
    if any(base.samefile(path) for path in chain):
        circle = " -> ".join(path.name for path in (*chain, base))
        raise errors.fatal(named.place, ("extends",), f"the files form a cycle ({circle}); remove one `extends`")
    if len(chain) >= limits.EXTENDS:
        raise errors.fatal(named.place, ("extends",), f"past the limit of {limits.EXTENDS} files; merge some")
    return merge(read(base, errors, chain, allow_code), root)


def merge(base: Node, over: Node, key: Key = ()) -> Node:
    """Null removes a key. One that removes nothing stays, so that a misspelling of it is found."""
    if not isinstance(base.value, dict) or not isinstance(over.value, dict) or is_series(key):
        return over
    merged = dict(base.value)
    for name, node in over.value.items():
        if node.value is None and name in merged:
            del merged[name]
        else:
            merged[name] = merge(merged[name], node, (*key, name)) if name in merged else node
    return Node(merged, over.place)


def _check_alone(root: Node, errors: InputErrors, allow_code: bool) -> None:
    """What must hold of every file, whatever is merged over it."""
    if not isinstance(root.value, dict):
        problem = "it is empty" if root.value is None else "it is not a scenario"
        raise errors.fatal(root.place, (), f"{problem}; write YAML keys such as time, tariff and stations")
    version = root.get("format")
    if version.text and re.fullmatch(r"\d+(\.\d+)?", version.text) and float(version.text) > FORMAT:
        problem = f"it is format {version.text}, and this version reads format {FORMAT}; upgrade stationsim"
        raise errors.fatal(version.place, ("format",), problem)
    policy = root.get("controller", "policy")
    if policy.text and ":" in policy.text and not allow_code:
        problem = f"a scenario cannot name code unasked; if you trust {quoted(policy.text)}, add --set allow_code=true"
        errors.add(policy.place, ("controller", "policy"), problem)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def _not_found(path: Path) -> str:
    try:
        if path.exists():
            return "it is not a file; name the scenario's YAML file"
        nearby = [found.name for found in path.parent.glob("*.y*ml")]
    except (OSError, ValueError):
        nearby = []
    if not path.suffix:
        nearby += sorted(found.stem for found in BUNDLED.glob("*.yaml"))
    return f"there is no such file; {suggestion(path.name, nearby) if nearby else 'check the path'}"
