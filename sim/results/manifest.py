"""Which command wrote each file of a results folder. A file is a command's only while it has the listed digest."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sim.writing import file_digest, write_json, writing

FORMAT = 2  # the first listed the files of the last command alone, and did not name it
SUMMARY = "summary.json"
COMMANDS = ("run", "plan", "dispatch", "montecarlo", "compare", "study")
Listing = dict[str, list[str]]  # a file's path within the folder, and its digest; two while it is being replaced


def moved_name(name: str, command: str) -> str:
    """Where a command's file goes when another command needs its name."""
    return f"from-{command}/{name}"


@dataclass(frozen=True)
class Manifest:
    """The files in `out` by command."""

    out: Path
    files: dict[str, Listing]

    @classmethod
    def read(cls, out: Path, path: Path) -> "Manifest":
        """Without a readable one, everything counts as the user's."""
        try:
            with writing(path):
                data = json.loads(path.read_bytes()) if path.is_file() else {}
            files = data["files"] if data.get("format") == FORMAT else {_command_of(out, data): data}
            return cls(out, {command: _listing(files[command]) for command in COMMANDS if files.get(command)})
        except (ValueError, LookupError, TypeError, AttributeError):
            return cls(out, {})

    def save(self, path: Path) -> None:
        write_json(path, {"format": FORMAT, "files": self.files})

    def writer(self, name: str) -> str | None:
        """The command whose file that is. None for the user's, and for one that is not there."""
        path, listed = self.out / name, [command for command, listing in self.files.items() if name in listing]
        with writing(path):
            if not listed or not path.is_file() or path.is_symlink():
                return None
            digest = file_digest(path)
        return next((command for command in listed if digest in self.files[command][name]), None)

    def replaced(self, command: str, new: Listing, displaced: dict[str, str]) -> "Manifest":
        """Once `command` has the `new` files. `displaced` has the writer of each file that made way for them."""
        files = {other: {name: own[name] for name in own if name not in new} for other, own in self.files.items()}
        for name, writer in displaced.items():
            files[writer][moved_name(name, writer)] = self.files[writer][name]
        return Manifest(self.out, files | {command: new})

    def joined(self, other: "Manifest") -> "Manifest":
        """What either lists."""
        files: dict[str, Listing] = {}
        for command, listing in (*self.files.items(), *other.files.items()):
            for name, digests in listing.items():
                files.setdefault(command, {}).setdefault(name, []).extend(digests)
        return Manifest(self.out, files)


def _listing(data: Any) -> Listing:
    inside = (name for name in data if not Path(name).anchor and ".." not in Path(name).parts)
    return {name: list(data[name]) for name in inside}


def _command_of(out: Path, names: Collection[str]) -> str:
    """The command that wrote the files of a manifest in the first format."""
    if "fans.csv" not in names:
        telling = {"timeseries.csv": "run", "setpoints.csv": "dispatch", "plan.csv": "plan"}
        return next((command for name, command in telling.items() if name in names), "study")
    try:
        return "compare" if len(json.loads((out / SUMMARY).read_bytes())["policies"]) > 1 else "montecarlo"
    except (OSError, ValueError, LookupError, TypeError):
        return "montecarlo"
