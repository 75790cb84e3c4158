"""The files of `stationsim init`: the small starter, or a copy of a bundled example."""

import os
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

from sim.errors import InputError
from sim.scenario.document import BUNDLED
from sim.scenario.input_errors import quoted, suggestion
from sim.writing import DISK_FULL, sync

SCENARIO, SCHEMA = "scenario.yaml", "scenario.schema.json"
TEMPLATES = (SCENARIO, "profiles.csv")
# Each bundled example, with the files that it reads.
EXAMPLES = {
    "campus": ("campus.csv",),
    "district_heating": ("district_heating.csv",),
    "summer": ("base.yaml", "summer.csv"),
    "spring": ("base.yaml", "spring.csv"),
    "winter": ("base.yaml", "winter.csv"),
}


def write_starter(folder: Path, example: str | None = None) -> list[Path]:
    """Writes a scenario, the files that it reads and the JSON Schema, in that order. It writes all of them or none."""
    from sim.scenario.schema import schema_text  # it brings in pandas

    named = _starter_texts() if example is None else _example_texts(example)
    texts = {folder / name: text for name, text in (named | {SCHEMA: schema_text()}).items()}
    if taken := [path.name for path in texts if os.path.lexists(path)]:
        raise InputError(f"{folder}: it already holds {', '.join(taken)}; name another folder")
    try:
        _write_all(folder, texts)
    except OSError as error:
        fix = "free some space, or name another folder" if error.errno in DISK_FULL else "name another folder"
        raise InputError(f"{folder}: it cannot be written to ({error.strerror}); {fix}") from error
    return list(texts)


def _write_all(folder: Path, texts: dict[Path, str]) -> None:
    """On an error it takes back what it made, as half a starter would block the next try."""
    made, begun = [path for path in (folder, *folder.parents) if not os.path.lexists(path)], []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in texts.items():
            with path.open("x", encoding="utf-8") as file:
                begun.append(path)
                file.write(text)
            sync(path)
    except BaseException:
        for undo in (*(path.unlink for path in begun), *(path.rmdir for path in made)):
            with suppress(OSError):
                undo()
        raise


def _starter_texts() -> dict[str, str]:
    templates = files("sim.scenario") / "templates"
    return {name: (templates / name).read_text(encoding="utf-8") for name in TEMPLATES}


def _example_texts(example: str) -> dict[str, str]:
    if example not in EXAMPLES:
        raise InputError(f"--example: there is no example {quoted(example)}; {suggestion(example, EXAMPLES)}")
    # The bundled file has no `name`, as every scenario that extends it would inherit that.
    head = f"# yaml-language-server: $schema={SCHEMA}\nname: my_{example}   # results go to results/<name>\n\n"
    scenario = head + (BUNDLED / f"{example}.yaml").read_text(encoding="utf-8")
    return {SCENARIO: scenario} | {name: (BUNDLED / name).read_text(encoding="utf-8") for name in EXAMPLES[example]}
