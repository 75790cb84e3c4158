"""A folder whose results are replaced whole, among files of the user's that are never touched.

A hidden manifest holds the digest of each file that we wrote. A file is ours only while it still has that digest.
"""

import hashlib
import json
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from sim.errors import InputError
from sim.scenario import Scenario, folder_name
from sim.writing import write_json

HIDDEN = ".stationsim"
SUMMARY = "summary.json"
Manifest = dict[str, list[str]]  # a file's path within the folder, and the digests that make it ours


def default_out(scenario: Scenario) -> Path:
    return Path("results", folder_name(scenario.name))


class ResultsFolder:
    """The folder of a command's results. It replaces only files that stationsim wrote."""

    def __init__(self, out: Path) -> None:
        self.out = Path(out)
        self._hidden = Path(out, HIDDEN)
        self._is_locked = False

    def work(self, name: str) -> Path:
        """A hidden folder that outlives the process, for a job that can resume."""
        return self._made(self._hidden / "work" / folder_name(name))

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keeps other processes out. The system lifts the lock if this one is killed."""
        if self._is_locked:
            yield
            return
        with (self._made(self._hidden) / "lock").open("ab") as file:
            if not _try_lock(file):
                raise InputError(f"{self.out}: another command is writing there; wait for it, or name another --out")
            self._is_locked = True
            try:
                yield
            finally:
                self._is_locked = False

    def check_free(self, names: Iterable[str]) -> None:
        """Refuses names that the user's files have taken. Call it before long work; `replacing` checks again."""
        manifest = self._manifest()
        taken = sorted({found for name in names if (found := self._obstacle(name, manifest))})
        if taken:
            raise InputError(
                f"{self.out}: the results would overwrite {', '.join(taken)}, which stationsim did not write or "
                "which changed since; move that away, or name another --out"
            )

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """An empty folder to write into. Its files replace the earlier results if the block ends without an error."""
        stage = self._hidden / "stage"
        with self.locked():
            self.check_free([SUMMARY])
            try:
                yield self._emptied(stage)
                self._publish(stage)
            finally:
                shutil.rmtree(stage, ignore_errors=True)

    def _publish(self, stage: Path) -> None:
        files = sorted((path for path in stage.rglob("*") if path.is_file()), key=lambda path: path == stage / SUMMARY)
        new = {path.relative_to(stage).as_posix(): [_digest(path)] for path in files}
        self.check_free(new)
        manifest, aside = self._manifest(), self._emptied(self._hidden / "replaced")
        old = sorted((name for name in manifest if self._is_ours(name, manifest)), key=lambda name: name != SUMMARY)
        # List old and new files as ours during the swap, so that a kill half way blocks no later command.
        self._save({name: manifest.get(name, []) + new.get(name, []) for name in (*old, *new)})
        # Remove the old summary first and add the new one last, so that a summary always means a complete set.
        _move_all([(self.out / name, aside / name) for name in old] + [(stage / name, self.out / name) for name in new])
        self._save(new)
        shutil.rmtree(aside, ignore_errors=True)
        for folder in {folder for name in old for folder in Path(name).parents[:-1]}:
            with suppress(OSError):  # it is not empty
                (self.out / folder).rmdir()

    def _obstacle(self, name: str, manifest: Manifest) -> str | None:
        for folder in Path(name).parents[:-1]:
            if os.path.lexists(self.out / folder) and not (self.out / folder).is_dir():
                return folder.as_posix()
        return name if os.path.lexists(self.out / name) and not self._is_ours(name, manifest) else None

    def _is_ours(self, name: str, manifest: Manifest) -> bool:
        path, is_inside = self.out / name, not Path(name).is_absolute() and ".." not in Path(name).parts
        is_plain = is_inside and path.is_file() and not path.is_symlink()
        return name in manifest and is_plain and _digest(path) in manifest[name]

    def _manifest(self) -> Manifest:
        try:
            listed = json.loads((self._hidden / "manifest.json").read_bytes())
            return {name: list(digests) for name, digests in listed.items()}
        except (OSError, ValueError, TypeError, AttributeError):
            return {}  # so everything counts as the user's

    def _save(self, manifest: Manifest) -> None:
        write_json(self._hidden / "manifest.json", manifest)

    def _emptied(self, folder: Path) -> Path:
        shutil.rmtree(folder, ignore_errors=True)
        return self._made(folder)

    def _made(self, folder: Path) -> Path:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.out}: results cannot go there ({error.strerror}); name another --out") from error
        return folder


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Moves every file, or on an error moves them all back."""
    begun = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists():
                target.replace(source)
        raise


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _try_lock(file: IO[bytes]) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        pass  # a file system without locks
    return True
