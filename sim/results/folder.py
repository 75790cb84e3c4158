"""A folder in which a command replaces its own earlier results whole, and removes nothing else.

The user's files are never touched. Another command's files stay too, but one whose name is needed, such as its
summary.json, moves to from-<command>/.
"""

import itertools
import os
import shutil
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from sim.errors import InputError
from sim.results.manifest import SUMMARY, Manifest, moved_name
from sim.scenario import Scenario, folder_name
from sim.writing import DISK_FULL, WriteError, file_digest, sync, writing

__all__ = ["SUMMARY", "ResultsFolder", "default_out"]

HIDDEN = ".stationsim"


def default_out(scenario: Scenario) -> Path:
    return Path("results", folder_name(scenario.name))


class _ResultsError(OSError, InputError):
    """Results cannot be written. The user can mend that, so it is told like bad input."""


class _LockedResultsError(_ResultsError, PermissionError):
    """The same, for a file that another program holds."""


class ResultsFolder:
    """A folder of results, as one command writes to it."""

    def __init__(self, out: Path, command: str) -> None:
        self.out, self.command = Path(out), command
        self._hidden = Path(out, HIDDEN)
        self._manifest_path = self._hidden / "manifest.json"
        self._is_locked = False
        self._kept = ""  # where finished results were left, as the end of a message

    def work(self, name: str) -> Path:
        """A hidden folder that outlives the process, for a job that can resume."""
        return self._made(self._hidden / "work" / folder_name(name))

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keeps other processes and threads out. The system lifts the lock if this process is killed."""
        if self._is_locked:
            yield
            return
        with _lock(self._made(self._hidden)) as is_held:
            if not is_held:
                raise InputError(f"{self.out}: another command is writing there; wait for it, or name another --out")
            self._is_locked = True
            try:
                yield
            except WriteError as error:
                kind = _LockedResultsError if isinstance(error, PermissionError) else _ResultsError
                told = kind(f"{error}, then run the command again. Any earlier results are as they were{self._kept}")
                told.errno = error.errno
                raise told from error
            except InputError as error:
                if self._kept:
                    raise InputError(f"{error}{self._kept}") from error
                raise
            finally:
                self._is_locked = False

    def check_free(self, names: Iterable[str]) -> None:
        """Refuses names that the user's files have taken. Call it before long work; `replacing` checks again."""
        manifest, names = self._manifest(), list(names)
        names += [moved_name(name, writer) for name, writer in self._displaced(names, manifest).items()]
        taken = sorted({found for name in names if (found := self._obstacle(name, manifest))})
        if taken:
            raise InputError(
                f"{self.out}: the results would overwrite {', '.join(taken)}, which stationsim did not write or "
                "which changed since; move that away, or name another --out"
            )

    def moves_told(self, stage: Path) -> list[str]:
        """A sentence for each other command whose files must make way for the staged ones and a summary."""
        displaced, told = self._displaced([SUMMARY, *_names_in(stage)], self._manifest()), []
        for writer in dict.fromkeys(displaced.values()):
            names = dict.fromkeys(Path(name).parts[0] for name in displaced if displaced[name] == writer)
            told.append(
                f"this folder also holds results of {writer}; moved to {moved_name('', writer)}: {', '.join(names)}"
            )
        return told

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """An empty folder to write into. Its files replace the earlier results if the block ends without an error."""
        stage = self._hidden / "stage"
        with self.locked():
            try:
                with writing(self.out):
                    yield self._emptied(stage)
                    for name in _names_in(stage):
                        sync(stage / name)
                    try:
                        self._publish(stage)
                    except (InputError, WriteError):
                        self._keep_unpublished(stage)
                        raise
            finally:
                shutil.rmtree(stage, ignore_errors=True)
            self._drop_unpublished()

    def _publish(self, stage: Path) -> None:
        new = {name: [file_digest(stage / name)] for name in _names_in(stage)}
        self.check_free(new)
        before, aside = self._manifest(), self._emptied(self._hidden / "replaced")
        old = [name for name in before.files.get(self.command, ()) if before.writer(name) == self.command]
        displaced = self._displaced(new, before)
        moved = {name: moved_name(name, writer) for name, writer in displaced.items()}
        after = before.replaced(self.command, new, displaced)
        leaving = {name: aside / name for name in old}
        leaving |= {name: self.out / target for name, target in moved.items()}
        # The old summary leaves first and the new one arrives last, so that a summary always means a complete set.
        moves = [(name, self.out / name, leaving[name]) for name in sorted(leaving, key=lambda name: name != SUMMARY)]
        moves += [(name, stage / name, self.out / name) for name in sorted(new, key=lambda name: name == SUMMARY)]
        # List the files at both their places during the swap, so that a kill half way blocks no later command.
        before.joined(after).save(self._manifest_path)
        try:
            self._move_all(moves)
        finally:
            self._prune([*old, *moved.values()])
        for folder in {target.parent for _, _, target in moves}:
            sync(folder)
        with suppress(WriteError):  # the joined list serves as well
            after.save(self._manifest_path)
        shutil.rmtree(aside, ignore_errors=True)

    def _move_all(self, moves: list[tuple[str, Path, Path]]) -> None:
        """Moves each named file from its source to its target, or on an error moves them all back."""
        begun = []
        try:
            for name, source, target in moves:
                with writing(self.out / name):
                    target.parent.mkdir(parents=True, exist_ok=True)
                    begun.append((source, target))
                    source.replace(target)
        except BaseException:
            for source, target in reversed(begun):
                if not source.exists():
                    target.replace(source)
            raise

    def _prune(self, names: list[str]) -> None:
        """Removes the folders of those files if they are empty, the deepest first."""
        for folder in sorted({folder for name in names for folder in Path(name).parents[:-1]}, reverse=True):
            with suppress(OSError):
                (self.out / folder).rmdir()

    def _keep_unpublished(self, stage: Path) -> None:
        """Keeps finished results that could not take their place."""
        self._drop_unpublished()
        places = (self._hidden / f"unpublished-{self.command}-{number}" for number in itertools.count(1))
        with suppress(OSError):
            kept = stage.rename(next(place for place in places if not place.exists()))
            self._kept = f". The new results are kept in {kept}"

    def _drop_unpublished(self) -> None:
        for folder in self._hidden.glob(f"unpublished-{self.command}-*"):
            shutil.rmtree(folder, ignore_errors=True)

    def _displaced(self, names: Iterable[str], manifest: Manifest) -> dict[str, str]:
        """Those of the names that other commands' files have, each with that command."""
        return {name: writer for name in names if (writer := manifest.writer(name)) not in (None, self.command)}

    def _obstacle(self, name: str, manifest: Manifest) -> str | None:
        for folder in Path(name).parents[:-1]:
            if os.path.lexists(self.out / folder) and not (self.out / folder).is_dir():
                return folder.as_posix()
        return name if os.path.lexists(self.out / name) and manifest.writer(name) is None else None

    def _manifest(self) -> Manifest:
        return Manifest.read(self.out, self._manifest_path)

    def _emptied(self, folder: Path) -> Path:
        with writing(folder):
            if folder.exists():
                shutil.rmtree(folder)
        return self._made(folder)

    def _made(self, folder: Path) -> Path:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise _unusable(self.out, error) from error
        return folder


def _names_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


_HELD: set[object] = set()  # the folders that this process has locked
_HELD_GUARD = threading.Lock()


@contextmanager
def _lock(folder: Path) -> Iterator[bool]:
    """Whether it got the lock. The system's lock belongs to the process, so threads are told apart here.

    A second thread must not even open the file, as closing it would lift the first one's lock.
    """
    status = folder.stat()
    identity = (status.st_dev, status.st_ino) if status.st_ino else folder.resolve()
    with _HELD_GUARD:
        is_free = identity not in _HELD
        _HELD.add(identity)
    if not is_free:
        yield False
        return
    try:
        with _opened(folder / "lock") as file:
            yield _try_lock(file)
    finally:
        _HELD.discard(identity)


def _opened(lock: Path) -> IO[bytes]:
    try:
        return lock.open("ab")
    except OSError as error:
        raise _unusable(lock.parents[1], error) from error


def _unusable(out: Path, error: OSError) -> InputError:
    fix = "free some space, or name another --out" if error.errno in DISK_FULL else "name another --out"
    return InputError(f"{out}: results cannot go there ({error.strerror}); {fix}")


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
