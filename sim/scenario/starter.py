"""The files of `stationsim init`."""

import os
from importlib.resources import files
from pathlib import Path

from sim.errors import InputError

TEMPLATES = ("scenario.yaml", "profiles.csv")


def write_starter(folder: Path) -> list[Path]:
    """Writes a scenario, its CSV and the JSON Schema, in that order. Writes nothing if any of them exists."""
    from sim.scenario.schema import schema_text  # it brings in pandas

    templates = files("sim.scenario") / "templates"
    texts = {folder / name: (templates / name).read_text(encoding="utf-8") for name in TEMPLATES}
    texts[folder / "scenario.schema.json"] = schema_text()
    if taken := [path.name for path in texts if os.path.lexists(path)]:
        raise InputError(f"{folder}: it already holds {', '.join(taken)}; name another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in texts.items():
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
    except OSError as error:
        raise InputError(f"{folder}: it cannot be written to ({error.strerror}); name another folder") from error
    return list(texts)
