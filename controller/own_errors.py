"""Says where and when a user's policy raised an error. The error keeps its type and its traceback."""

import sysconfig
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("plant", "controller", "sim")
NOTE_START = "policy "


@contextmanager
def located(policy: str, when: Callable[[], str]) -> Iterator[None]:
    """Adds a note to any error, such as "policy mine:Mine at 2024-07-15T03:00+08:00, in mine.py, line 12"."""
    try:
        yield
    except Exception as error:
        error.add_note(f"{NOTE_START}{policy} {when()}{_place(error)}")
        raise


def described(error: BaseException) -> str:
    """One line with the error's type and text, and the note of `located` if it has one."""
    if isinstance(error, RuntimeError) and isinstance(error.__cause__, StopIteration):
        error = error.__cause__  # Python replaces it on its way out of a generator
    notes = [f"({note})" for note in getattr(error, "__notes__", ()) if note.startswith(NOTE_START)]
    return " ".join([*f"{type(error).__name__}: {error}".split(), *notes[-1:]])


def _place(error: Exception) -> str:
    """The user's last line that ran, rather than that of a library which it called."""
    if isinstance(error, SyntaxError) and error.filename and error.filename.endswith(".py"):
        return f", in {error.filename}, line {error.lineno}"
    standard, installed = Path(sysconfig.get_path("stdlib")).resolve(), {"site-packages", "dist-packages"}
    frames = [
        (file, frame)
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith("<frozen")
        and (file := Path(frame.filename).resolve()).suffix not in (".pyx", ".pxi")
        and not any(file.is_relative_to(ROOT / package) for package in PACKAGES)
        and (installed & set(file.parts) or not file.is_relative_to(standard))
    ]
    # A policy may be installed itself. Its file is the first, as we called it.
    own = [frame for file, frame in frames if file == frames[0][0] or not installed & set(file.parts)]
    return f", in {own[-1].filename}, line {own[-1].lineno}" if own else ""
